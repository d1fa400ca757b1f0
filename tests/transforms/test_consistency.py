"""Figures that contradict each other are not published."""

import polars as pl
import pytest

from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.tables.catalogue import RESULTS
from fleetlife.transforms.consistency import withhold_contradictions

TABLES = {table.name: table for table in RESULTS}


@pytest.fixture
def frames(demo_workspace):
    with demo_workspace.read() as warehouse:
        return {table: warehouse.select(table) for table in RESULTS}


def spoil(frames, table, column, value):
    """Change the first row that has a figure in the column."""
    is_first = pl.int_range(pl.len()) == pl.col(column).is_not_null().arg_max()
    spoilt = pl.when(is_first).then(pl.sql_expr(value)).otherwise(column).alias(column)
    frames[TABLES[table]] = frames[TABLES[table]].with_columns(spoilt)


def test_the_demo_has_no_contradiction_and_rounding_or_a_null_makes_none(frames):
    assert "figures_contradict" not in frames[TABLES["warnings"]]["code"]
    spoil(frames, "fleet_summary", "up_hours", "up_hours * (1 + 1e-13)")
    spoil(frames, "fleet_summary", "operational_readiness", "availability + 1e-13")
    spoil(frames, "fits", "shape_upper", "NULL")
    assert withhold_contradictions(frames)[1] == []


def test_only_the_figures_at_fault_are_withheld(frames):
    faults = {
        ("fleet_summary", "operational_readiness"): "availability + 1e-6",
        ("fleet_periods", "mtbf_upper"): "mtbf_lower / 2",
        ("forecasts", "p50"): "p90 + 1",
        ("forecast_curves", "failures_p10"): "failures_p90 + 1",
        ("system_curves", "reliability_lower"): "2",
    }

    def known(of):
        return [(of[TABLES[t]].height, of[TABLES[t]][column].count()) for t, column in faults]

    for (table, column), value in faults.items():
        spoil(frames, table, column, value)
    checked, said = withhold_contradictions(frames)
    assert known(checked) == [(rows, figures - 1) for rows, figures in known(frames)]
    assert len(said) == len(faults)
    assert "`fleet_summary`, `operational_readiness` exceeds `availability`" in said[0].message


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("fleet_summary", "up_hours", "up_hours + 0.01"),
        ("fleet_periods", "observed_hours", "observed_hours + 0.01"),
        ("asset_summary", "planned_hours", "-1"),
    ],
)
def test_hours_that_do_not_add_up_fail_the_run(frames, table, column, value):
    spoil(frames, table, column, value)
    with pytest.raises(FleetlifeError, match=f"`{table}`, the hours do not add up"):
        withhold_contradictions(frames)
