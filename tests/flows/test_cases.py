"""The awkward exports in tests/cases give their right values, or raise the right question."""

import tomllib
from pathlib import Path

import pytest

from fleetlife.flows.request import RunRequest
from fleetlife.flows.steps.accounts import keep_accounts
from fleetlife.flows.steps.load import load_and_validate
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.warehouse.build import building
from tests.project import NOW

FOLDER = Path(__file__).parents[1] / "cases"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())


@pytest.mark.parametrize("name", CASES)
def test_case(project, name):
    case, config = CASES[name], FOLDER / name / "fleetlife.toml"
    given = {"config": config} if config.exists() else {"files": [FOLDER / name]}
    request = RunRequest(workspace=project.workspace.root, **given)
    with building(project.workspace, request.settings(), NOW) as build:
        fleets = keep_accounts(build, load_and_validate(build, request))[FLEET_INDICES]
        questions = build.warehouse.rows("SELECT message FROM questions")

    for column, right in case.get("right", {}).items():
        assert fleets[column].sum() == pytest.approx(right, rel=0.01), column
    for column in case.get("empty", ()):
        assert fleets[column].is_null().all(), column
    if "asks" in case:
        assert any(case["asks"] in message for (message,) in questions), questions
