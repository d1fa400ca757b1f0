"""The awkward exports in tests/cases give their right values, or raise the right question."""

import tomllib
from datetime import datetime
from pathlib import Path

import pytest

from fleetlife.flows.on_demand.trial_readings import preview_files
from fleetlife.flows.request import RunRequest
from fleetlife.flows.setup.starter import Starter
from fleetlife.flows.steps.fleets import work_on_fleets
from fleetlife.flows.steps.load import load_and_validate
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.fleet_state import Depth
from fleetlife.warehouse.build import building

FOLDER = Path(__file__).parents[1] / "cases"
# After the last date in any case.
NOW = datetime(2026, 6, 1)
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())


def accounted(project, **given):
    """The fleets' indices and the questions. Nothing is published, so the workspace stays empty."""
    request = RunRequest(workspace=project.workspace.root, **given)
    with building(project.workspace, request.settings(), NOW) as build:
        work_on_fleets(build, load_and_validate(build, request), Depth.ACCOUNTS)
        fleets = build.warehouse.select(FLEET_SUMMARY)
        assert build.warehouse.rows("FROM warnings WHERE code = 'figures_contradict'") == []
        return fleets, build.warehouse.rows("SELECT message FROM questions")


@pytest.mark.parametrize("name", CASES)
def test_case(project, name):
    case, config = CASES[name], FOLDER / name / "fleetlife.toml"
    given = {"config": config} if config.exists() else {"files": [FOLDER / name]}
    fleets, questions = accounted(project, **given)

    for column, right in case.get("right", {}).items():
        assert fleets[column].sum() == pytest.approx(right, rel=0.01), column
    for column in case.get("empty", ()):
        assert fleets[column].is_null().all(), column
    if "asks" in case:
        assert any(case["asks"] in message for (message,) in questions), questions


@pytest.mark.parametrize("name", list(CASES)[::8])
@pytest.mark.thorough
def test_the_settings_that_init_writes_settle_no_question_and_raise_none(project, name):
    config = project.folder / "fleetlife.toml"
    starter = Starter([FOLDER / name], config, project.workspace.root, NOW)
    _, still_asked = preview_files(project.request(), NOW)
    assert [x.message for x in still_asked] == [x.message for x in starter.questions]
