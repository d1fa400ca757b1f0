"""Figures that contradict each other are not published."""

import shutil

import pytest

from fleetlife.flows.contradictions import withhold_contradictions
from fleetlife.flows.steps.publish import report_and_publish
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.settings import Settings
from fleetlife.warehouse.build import building
from fleetlife.warehouse.consistency import find_breaches
from tests.project import NOW


@pytest.fixture
def build(project, demo_workspace):
    project.workspace.root.mkdir()
    shutil.copy(demo_workspace.database, project.workspace.database)
    with building(project.workspace, Settings(), NOW) as build:
        yield build


def spoil(build, table, column, value):
    """Change the first row that has a figure in the column."""
    row = f"rowid = (SELECT min(rowid) FROM {table} WHERE {column} IS NOT NULL)"
    build.warehouse.execute(f"UPDATE {table} SET {column} = {value} WHERE {row}")


def test_the_demo_has_no_contradiction_and_rounding_or_a_null_makes_none(build):
    assert build.warehouse.rows("FROM warnings WHERE code = 'figures_contradict'") == []
    spoil(build, "fleet_summary", "up_hours", "up_hours * (1 + 1e-13)")
    spoil(build, "fleet_summary", "operational_readiness", "availability + 1e-13")
    spoil(build, "fits", "shape_upper", "NULL")
    assert find_breaches(build.warehouse) == []


def test_only_the_figures_at_fault_are_withheld(build):
    faults = {
        ("fleet_summary", "operational_readiness"): "availability + 1e-6",
        ("fleet_periods", "mtbf_upper"): "mtbf_lower / 2",
        ("forecasts", "p50"): "p90 + 1",
        ("forecast_curves", "failures_p10"): "failures_p90 + 1",
        ("system_curves", "reliability_lower"): "2",
    }

    def known():
        return [build.warehouse.rows(f"SELECT count(*), count({c}) FROM {t}")[0] for t, c in faults]

    before = known()
    for (table, column), value in faults.items():
        spoil(build, table, column, value)
    withhold_contradictions(build)
    assert known() == [(rows, figures - 1) for rows, figures in before]
    said = build.warehouse.rows("SELECT message FROM warnings WHERE code = 'figures_contradict'")
    assert len(said) == len(faults)
    assert "`fleet_summary`, `operational_readiness` exceeds `availability`" in said[0][0]


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("fleet_summary", "up_hours", "up_hours + 0.01"),
        ("fleet_periods", "observed_hours", "observed_hours + 0.01"),
        ("asset_summary", "planned_hours", "-1"),
    ],
)
def test_hours_that_do_not_add_up_fail_the_run(build, table, column, value):
    spoil(build, table, column, value)
    with pytest.raises(FleetlifeError, match=f"`{table}`, the hours do not add up"):
        report_and_publish(build)
