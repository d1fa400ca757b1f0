"""Figures that contradict each other are not published."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from fleetlife.flows.nightly import run_nightly
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.tables.catalogue import FLEET_INDICES, RESULTS
from fleetlife.schemas.tables.findings import FLEET_STAKES
from fleetlife.transforms import consistency
from fleetlife.transforms.consistency import withhold_contradictions
from tests.project import NOW

TABLES = {table.name: table for table in (*RESULTS, FLEET_STAKES)}


@pytest.fixture
def frames(demo_workspace):
    with demo_workspace.read() as warehouse:
        found = {table: warehouse.select(table) for table in (*RESULTS, FLEET_STAKES)}
    return found | {FLEET_INDICES: found[TABLES["fleet_summary"]]}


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


def test_the_demos_risks_count_age_from_the_overhaul_that_renews(frames):
    used, kind = pl.col("life_used"), pl.col("kind")
    since = used.max() - used.filter(kind.is_in(["failure", "planned"])).max()
    pumps = frames[TABLES["asset_events"]].filter(fleet="Fire-engine pumps")
    ages = pumps.group_by("asset").agg(since=since).join(frames[TABLES["asset_risks"]], "asset")
    assert ages.height > 20
    assert ages["age"].to_list() == pytest.approx(ages["since"].to_list())


def test_only_the_figures_at_fault_are_withheld(frames):
    faults = {
        ("fleet_summary", "operational_readiness"): "availability + 1e-6",
        ("fleet_periods", "mtbf_upper"): "mtbf_lower / 2",
        ("forecasts", "p50"): "p90 + 1",
        ("forecast_curves", "failures_p10"): "failures_p90 + 1",
        ("system_curves", "reliability_lower"): "-0.5",
    }

    def known(of):
        return [(of[TABLES[t]].height, of[TABLES[t]][column].count()) for t, column in faults]

    for (table, column), value in faults.items():
        spoil(frames, table, column, value)
    checked, said = withhold_contradictions(frames)
    assert known(checked) == [(rows, figures - 1) for rows, figures in known(frames)]
    assert len(said) == len(faults)
    assert "`fleet_summary`, `operational_readiness` exceeds `availability`" in said[0].message


def change(frames, table, where, **values):
    rows = frames[TABLES[table]]
    assert rows.sql(f"SELECT * FROM self WHERE {where}").height
    frames[TABLES[table]] = rows.with_columns(
        pl.when(pl.sql_expr(where)).then(pl.sql_expr(value)).otherwise(column).alias(column)
        for column, value in values.items()
    )


def said_of(frames):
    return [each.message.partition(", so ")[0] for each in withhold_contradictions(frames)[1]]


@pytest.mark.parametrize(
    ("table", "column", "value", "fault"),
    [
        ("replacement_ages", "saving_lower", "-1.2e14", "are out of range"),
        ("fleet_summary", "availability_upper", "1.01", "are out of range"),
        ("fleet_summary", "mtbf_upper", "exp(mtbf)", "are out of range"),
        ("replacement_ages", "age_lower", "age_upper", "are one point"),
    ],
)
def test_bounds_that_say_nothing_are_withheld(frames, table, column, value, fault):
    spoil(frames, table, column, value)
    checked, [said] = withhold_contradictions(frames)
    assert fault in said.message
    assert checked[TABLES[table]][column].count() == frames[TABLES[table]][column].count() - 1


@pytest.mark.parametrize(
    ("table", "column", "value", "fault"),
    [
        ("overview", "latest", "highest * 1.001", "does not lie among their own"),
        ("overview", "latest", "lowest * 0.999", "does not lie among their own"),
        ("fleet_stakes", "failures_per_year", "1e3", "more is at stake than"),
        ("fleet_stakes", "down_hours_per_year", "1e5", "more is at stake than"),
        ("fleet_stakes", "cost_per_year", "1.1 * fleet_cost_per_year", "more cost is at stake"),
        ("findings", "estimate_upper", "1e9", "are out of range"),
    ],
)
def test_a_statement_falls_whole(frames, table, column, value, fault):
    spoil(frames, table, column, value)
    checked, [said] = withhold_contradictions(frames)
    assert fault in said.message
    assert checked[TABLES[table]].height == frames[TABLES[table]].height - 1


RADIOS = "fleet = 'Radios'"


def with_trend(frames, ratio):
    """The radios, with a trend as their one finding."""
    found = frames[TABLES["findings"]].filter(fleet="Radios").head(1)
    frames[TABLES["findings"]] = found.with_columns(
        mode=pl.lit(None, pl.String),
        code=pl.lit("trend"),
        measure=pl.lit("yearly_ratio"),
        estimate=ratio,
    )
    return frames


def test_a_trend_must_go_the_way_of_the_counts(frames):
    assert said_of(with_trend(frames, 1.2)) == []
    middle = frames[TABLES["fleet_periods"]].filter(fleet="Radios")["period_start"].median()
    where = f"{RADIOS} AND period_start < DATE '{middle:%Y-%m-%d}'"
    change(frames, "fleet_periods", where, failures="2 * failures")
    assert said_of(with_trend(frames, 0.8)) == []
    [said] = said_of(with_trend(frames, 1.2))
    assert said.endswith("a trend runs against the counts in `fleet_periods`")


def test_a_yearly_ratio_needs_a_year(frames):
    periods = TABLES["fleet_periods"]
    frames[periods] = frames[periods].filter(fleet="Radios", grain="day").tail(42)
    assert any("longer than the log" in said for said in said_of(with_trend(frames, 0.8)))


def test_mttf_agrees_with_mtbf_or_says_why_not(frames):
    longer = {name: f"45 * {name}" for name in ("mttf", "mttf_lower", "mttf_upper")}
    change(frames, "fleet_summary", RADIOS, **longer)
    checked, [said] = withhold_contradictions(frames)
    assert "MTTF is far from MTBF" in said.message
    assert checked[TABLES["fleet_summary"]].filter(fleet="Radios")["mttf"].item() is None
    change(frames, "fleet_summary", RADIOS, mttf_basis="'without common causes'")
    assert said_of(frames) == []


@pytest.mark.parametrize(
    ("table", "where", "column"),
    [
        ("forecasts", "metric = 'failures'", "mean"),
        ("mode_forecasts", "metric = 'failures' AND mode = 'Display'", "mean"),
        ("spares", "mode = 'Display'", "expected_failures"),
    ],
)
def test_a_forecast_far_above_the_record_needs_a_finding(frames, table, where, column):
    change(frames, table, f"{RADIOS} AND {where}", **{column: f"20 * {column}"})
    checked, [said] = withhold_contradictions(frames)
    assert (said.fleet, "far above the record" in said.message) == ("Radios", True)
    assert checked[TABLES[table]][column].count() < frames[TABLES[table]][column].count()
    change(frames, "findings", RADIOS, code="'wear_out'")
    assert said_of(frames) == []


def test_a_modes_late_burst_is_no_ground_for_a_year_of_them(frames):
    events = frames[TABLES["asset_events"]]
    burst = events.filter(fleet="Radios", kind="failure").sort("at").tail(14)
    frames[TABLES["asset_events"]] = pl.concat([events, burst.with_columns(mode=pl.lit("New"))])
    where = f"{RADIOS} AND mode = 'Antenna' AND horizon_days = 365"
    change(frames, "spares", where, mode="'New'", expected_failures="195")
    assert len(said_of(frames)) == 1


def test_the_rarer_modes_together_are_not_set_against_the_failures_with_no_mode(frames):
    change(frames, "asset_events", f"{RADIOS} AND mode = 'Water ingress'", mode="NULL")
    change(frames, "spares", f"{RADIOS} AND mode = 'Antenna'", mode="NULL", expected_failures="400")
    assert said_of(frames) == []


def test_a_run_publishes_its_pages_without_what_a_check_withholds(project, monkeypatch):
    never = replace(
        consistency._BETWEEN_TABLES[TABLES["forecasts"]][0], is_broken=pl.col("mean") >= 0
    )
    monkeypatch.setitem(consistency._BETWEEN_TABLES, TABLES["forecasts"], [never])
    monkeypatch.setattr(consistency, "_rules", consistency._rules.__wrapped__)
    days = pl.date_range(date(2023, 1, 1), date(2024, 6, 1), "9d", eager=True)
    log = [f"A{n % 7},{day} 08:00,{day} 12:00" for n, day in enumerate(days)]
    project.write("log.csv", "\n".join(["asset,started_at,ended_at", *log]))
    project.configure("forecast = { replicates = 100, backtest_origins = 0 }")
    warnings = run_nightly(project.request("log.csv"), now=NOW).warnings
    assert "figures_contradict" in {each["code"] for each in warnings}
    assert project.rows("SELECT count(*) > 0, count(mean) FROM forecasts") == [(True, 0)]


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
