"""The rules of the bookkeeping, each on a case small enough to check by eye."""

import math
from dataclasses import fields
from datetime import date

import pytest

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import ASSET_PERIODS
from fleetlife.transforms.frames import schema_of
from tests.support.accounts import account, records_of
from tests.transforms.accounting.builders import NOW, asset_periods, at, only, record, run, term


def test_overlapping_records_are_one_failure_linked_to_every_row():
    log = [record(11, 14, cost=1), record(8, 12, mode="seal", cost=2), record(9, 10, mode="motor")]
    result = run(log)
    assert only(result.fleets, "failures", "down_hours") == (1, 6)
    assert only(result.outages, "mode", "cost", "records", "duration_hours") == ("seal", 3, 3, 6)
    assert result.outage_links["row_number"].to_list() == [2, 3, 4]


@pytest.mark.parametrize(("gap", "expected"), [(0, (2, 5)), (2, (1, 7)), (1.9, (2, 5))])
def test_merge_gap_joins_repeat_visits(gap, expected):
    result = run([record(0, 1), record(1, 2), record(4, 7)], merge_gap=gap)
    assert only(result.fleets, "failures", "down_hours") == expected


def test_downtime_is_split_over_months_and_the_failure_is_not():
    result = run([record("2025-01-31 20:00", "2025-02-01 06:00")])
    for periods in (result.periods, asset_periods(result)):
        months = periods.filter(grain="month").sort("period_start")
        assert months.select("failures", "down_hours").rows() == [(1, 4), (0, 6)]


@pytest.mark.parametrize(
    ("reading", "expected"),
    [("auto", (3, 5, 1, 0, 10)), ("unknown", (3, 5, 1, 0, 10)), ("down", (1, None, 0, 1, 90))],
)
def test_a_ticket_that_was_never_closed(reading, expected):
    log = [record(10), record(20, 24), record(40, 46)]
    fleets = run(log, window_hours=(0, 100), open_tickets=reading).fleets
    columns = ("failures", "mttr_hours", "unknown_durations", "open_outages", "down_hours")
    assert only(fleets, *columns) == expected


def test_an_open_outage_is_down_until_as_of():
    result = run([record(10, 12), record(70)], window_hours=(0, 100))
    assert only(result.assets, "state", "down_for_hours", "down_hours") == ("down", 30, 32)
    assert only(result.outages, "ended_at", "duration_hours", state="open") == (None, 30)


def test_a_repair_across_a_clock_change_takes_elapsed_time():
    # 01:00 to 04:00 in Berlin, on a day of 23 hours.
    log = [record("2025-03-30 00:00", "2025-03-30 02:00")]
    result = run(log, window_hours=("2025-03-29", "2025-04-01"), timezone="Europe/Berlin")
    day = {"grain": "day", "period_start": date(2025, 3, 30)}
    assert only(result.periods, "down_hours", "observed_hours", **day) == (2, 23)


def test_a_day_whose_midnight_is_skipped():
    log = [record("2018-11-04 02:30", "2018-11-04 03:30")]
    result = run(log, window_hours=("2018-11-03", "2018-11-06"), timezone="America/Sao_Paulo")
    days = result.periods.filter(grain="day").select("observed_hours", "down_hours")
    assert days.rows() == [(24, 0.5), (23, 0.5), (24, 0)]


def test_nothing_after_as_of_is_known():
    log = [record(10, 500), record(48, 49, "b"), record(600, 601, "c")]
    result = run(log, window_hours=(0, 48))
    assert only(result.fleets, "assets", "failures", "down_hours", "repairs") == (1, 1, 38, 0)
    assert only(result.outages, "state", "ended_at") == ("open", None)
    assert result.periods.filter(grain="day").height == 2
    assert date(2025, 1, 1) not in result.periods["period_start"]


def test_an_outage_from_before_the_window_gives_downtime_but_no_failure():
    result = run([record(-5, 3)], window_hours=(0, 10))
    assert only(result.fleets, "failures", "down_hours", "mttr_hours") == (0, 3, None)
    assert only(result.lifetimes, "started_at", "time", "age_known") == (at(3), 7, True)


def test_ids_are_text():
    assert only(run([record(0, 1, name) for name in ("007", "7", "12_03_4")]).fleets, "assets") == 3


def test_planned_work_is_no_failure_and_yields_to_corrective_work():
    log = [record(10, 20, kind="planned"), record(15, 25), record(30, 90, kind="ignored")]
    result = run(log, window_hours=(0, 100))
    assert only(result.fleets, "failures", "up_hours", "planned_hours") == (1, 85, 5)
    assert only(result.fleets, "availability", "technical_utilization") == (85 / 95, 0.85)
    assert result.stoppages.select("kind", "hours").rows() == [("planned", 5), ("down", 10)]


@pytest.mark.parametrize(
    ("window", "expected"),
    [("log", (3, 200)), ("fleet", (3, 100)), ("asset", (1, 22))],
)
def test_what_stands_in_for_an_unset_window(window, expected):
    log = [record(10, 11), record(30, 31), record(59, 60, "b"), record(0, 100, fleet="G")]
    fleets = run(log, window=window).fleets
    assert only(fleets, "failures", "observed_hours", fleet="F") == expected


def test_service_before_the_log_is_age_and_not_exposure():
    register = [term("old", -9000), term("undated"), term("new", 40), term("gone", -50, -1)]
    result = run([record(50, 50, "old")], register, window_hours=(0, 100))
    assert only(result.fleets, "assets", "exposure") == (3, 260)
    assert result.lifetimes.select("asset", "time", "age_known").rows() == [
        ("new", 60, True),
        ("old", 50, False),
        ("old", 50, True),
        ("undated", 100, False),
    ]


def test_size_adds_the_assets_that_never_failed():
    result = run([record(0, 10)], window_hours=(0, 100), fleet={"F": {"size": 4}})
    assert only(result.fleets, "assets", "mtbf", "asset_basis") == (4, 390, "size")
    assert result.lifetimes["time"].sum() == 390
    assert result.warnings.is_empty()


def test_the_register_gives_the_fleet_on_the_day():
    register = [term("a", 0, 50, "F"), term("a", 50, None, "G")]
    log = [record(10, 11, fleet=None), record(50, 52, fleet=None), record(1, 4, "x", None)]
    fleets = run(log, register, window_hours=(0, 100)).fleets
    assert fleets.select("fleet", "down_hours", "observed_hours").rows() == [
        ("F", 1, 50),
        ("G", 2, 50),
        ("all", 3, 100),
    ]


def test_a_register_with_no_fleets_follows_the_log():
    result = run([record(0, 10)], [term("a", fleet=None), term("b", fleet=None)])
    assert only(result.fleets, "fleet", "assets") == ("F", 2)


def test_retire_after_ends_observation_unless_the_register_knows_better():
    log = [record(5, 10), record(5, 10, "b"), record(90, 95, "c")]
    result = run(log, [term("b", None, 70), term("d")], window_hours=(0, 100), retire_after=20)
    assert result.assets.select("observed_hours", "state").rows() == [
        (30, "retired"),
        (70, "retired"),
        (100, "up"),
        (100, "up"),
    ]


def test_a_stale_source_raises_an_alert_and_earns_no_more_exposure():
    log = [record(0, 10), record(990, 995, fleet="G", load_id=2)]
    result = run(log, as_of="now", now=at(1000), stale_after=48)
    assert result.fleets["as_of"].to_list() == [at(58), at(1000)]
    assert [(a.code, a.fleet, a.subject) for a in result.alerts] == [
        ("stale_source", "F", "orders")
    ]
    assert run(log, now=at(1000), stale_after=48).alerts == []


def test_a_log_with_no_ends_has_mtbf_and_no_availability():
    log = [record(hour, has_end_column=False, date_only=True) for hour in (0, 48, 48, 120)]
    result = run(log, window="asset")
    assert only(result.fleets, "status", "failures", "mtbf") == ("no_repair_times", 2, 60)
    for frame in (result.fleets, result.assets, result.periods, asset_periods(result)):
        assert frame["failures"].sum() > 0
        for column in ("down_hours", "mttr_hours", "availability", "technical_utilization"):
            assert frame[column].is_null().all()
    assert result.lifetimes.select("time_lower", "time_upper", "resolution").rows() == [
        (24, 72, 24),
        (48, 96, 24),
    ]


def test_availability_is_unknown_when_every_duration_is():
    fleets = run([record(10)], window_hours=(0, 100), open_tickets="unknown").fleets
    assert only(fleets, "status", "availability") == ("no_repair_times", None)


def test_a_zero_length_life_is_an_interval():
    lives = run([record(0, 1), record(5.25, 6)]).lifetimes
    assert lives.select("time_lower", "time_upper").rows() == [(0, 1 / 60), (4.25, 4.25)]


def test_with_no_failures_mtbf_has_only_a_lower_bound():
    fleets = run([record(1, 1, kind="planned")], window_hours=(0, 1000)).fleets
    assert only(fleets, "status", "mtbf", "mtbf_upper") == ("no_failures", None, None)
    assert only(fleets, "mtbf_lower") == pytest.approx(1000 / -math.log(0.05))


def test_hours_per_day_scales_life_and_not_availability():
    result = run([record(48, 72)], window_hours=(0, 96), hours_per_day=6)
    assert only(result.fleets, "mtbf", "availability") == (18, 0.75)
    assert result.lifetimes.select("time", "limit_time").rows() == [(12, 24), (6, 6)]
    assert only(result.fleets, "readiness_exponential") == pytest.approx(0.75 * math.exp(-1 / 3))


def test_a_non_repairable_asset_gives_one_truncated_life():
    register = [term("a", -100), term("b", 10, 60), term("c"), term("dead", -100)]
    log = [record(30), record(50, 55), record(-1, -1, "dead")]
    result = run(log, register, window_hours=(0, 100), repairable=False)
    assert result.lifetimes.select("entry", "time", "limit_time", "failed", "age_known").rows() == [
        (100, 130, 200, True, True),
        (0, 50, 50, False, True),
        (0, 100, 100, False, False),
    ]
    assert result.assets["state"].to_list() == ["failed", "retired", "up"]
    assert only(result.fleets, "mtbf", "availability", "mttr_hours") == (180, None, None)
    assert only(result.warnings, "row_number", code="outside_service") == 3


def test_a_fleet_whose_rows_were_all_refused_does_not_look_faultless():
    fleets = run([record(0, 1)], [term(fleet="G")], refused=("F", "G")).fleets
    assert fleets.select("fleet", "failures").rows() == [("F", 1), ("G", None)]
    assert only(fleets, "status", "availability", fleet="G") == ("refused", None)


@pytest.mark.parametrize(
    "case",
    [
        {"register": [term()]},
        {"log": [record(0, 1)], "since": at(50)},
        {"log": [record(5, 6)], "as_of": at(0)},
        {"log": [record(5)]},
    ],
)
def test_a_fleet_with_no_observed_time_has_a_status(case):
    assert only(run(**case).fleets, "status", "mtbf") == ("not_observed", None)


def test_no_records_give_empty_tables_of_the_usual_shape():
    nothing, something = account(records_of(), Settings(), NOW), run([record(0, 1)])
    assert nothing.alerts == []
    for table in (each for each in fields(nothing) if each.name != "alerts"):
        assert getattr(nothing, table.name).is_empty()
        assert getattr(nothing, table.name).schema == getattr(something, table.name).schema
    assert asset_periods(nothing).schema == schema_of(ASSET_PERIODS)


def test_a_large_fleet_over_many_years_does_not_overflow():
    window = ("1995-01-01", "2025-01-01")
    fleets = run([record(0, 1)], window_hours=window, fleet={"F": {"size": 20_000}}).fleets
    assert only(fleets, "observed_hours") == 20_000 * 10_958 * 24
