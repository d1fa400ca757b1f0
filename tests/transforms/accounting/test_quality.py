import numpy as np
import pytest

from tests.transforms.accounting.builders import at, only, record, run, term


def codes(result):
    return set(result.warnings["code"])


def message(result, code):
    return only(result.warnings, "message", code=code)


def every(step, start, end, asset):
    return [record(hour, hour, asset) for hour in range(start, end + 1, step)]


def test_assets_known_only_from_the_log():
    assert codes(run([record(0, 1)])) == {"assets_from_log_only"}
    assert codes(run([record(0, 1)], [term()])) == set()


def test_an_asset_missing_from_the_register_is_counted_and_named():
    result = run([record(0, 1, "stray")], [term()])
    assert only(result.fleets, "assets") == 2
    assert "stray" in message(result, "not_in_register")


@pytest.mark.parametrize(("left", "code"), [(50, "transfers"), (60, "id_in_several_fleets")])
def test_a_transfer_is_told_from_an_id_in_two_fleets(left, code):
    result = run([], [term("a", 0, left), term("a", 50, fleet="G")], window_hours=(0, 100))
    assert codes(result) == {code}
    assert only(result.lifetimes, "age_known", fleet="G") == (code != "transfers")


def test_settings_that_do_not_fit_the_records():
    log = [record(0, 1, "a", "Pumps"), record(0, 1, "b", "Pumps")]
    sections = {"Pumps": {"size": 1}, "Pump": {"size": 9}}
    result = run(log, fleet=sections, as_of=at(500), now=at(20))
    assert 'mean "Pumps"' in message(result, "unknown_fleet_section")
    assert {"size_too_small", "as_of_in_future"} <= codes(result)
    assert only(result.fleets, "assets", "as_of") == (2, at(20))


def test_a_failure_after_retirement_is_named():
    result = run([record(5, 6), record(70, 71)], [term("a", 0, 50)], window_hours=(0, 100))
    assert only(result.warnings, "code", "file", "row_number") == (
        "outside_service",
        "orders.csv",
        3,
    )


def test_the_other_reading_of_open_tickets_is_what_a_run_with_it_gives():
    log = [record(10), record(20, 24), record(60, None, "b"), record(1, 9, "c")]
    log.append(record(70, 80, kind="planned"))
    result = run(log, window_hours=(0, 100))
    for reading in ("down", "unknown"):
        other = only(run(log, window_hours=(0, 100), open_tickets=reading).fleets, "availability")
        wanted = f'"{reading}"`) would move availability from {238 / 290:.3%} to {other:.3%}'
        assert result.warnings["message"].str.contains(wanted, literal=True).sum() == 1
    assert only(result.warnings, "count", code="unknown_durations") == 1


def test_a_reading_of_open_tickets_that_would_not_show_is_no_warning():
    log = [record(10, 30), record(999.99, None, "b")]
    assert "open_tickets" not in codes(run(log, window_hours=(0, 1000)))
    log = [record(10, 30), record(980, None, "b")]
    assert "open_tickets" in codes(run(log, window_hours=(0, 1000)))


def test_planned_work_with_no_end_lasts_unless_later_work_follows():
    log = [record(10, kind="planned"), record(20, 21), record(90, kind="planned")]
    result = run(log, window_hours=(0, 100))
    assert only(result.assets, "planned_hours", "state") == (10, "planned")
    assert only(result.warnings, "count", code="planned_without_end") == 2


def test_a_stuck_alarm_is_named_by_file_and_row():
    usual = [record(hour, hour + 2) for hour in range(0, 500, 25)]
    stuck = record(100, 460, "b", load_id=2, row_number=77)
    result = run([*usual, stuck])
    assert only(result.warnings, "file", "row_number", code="dominant_downtime") == (
        "alarms.csv",
        77,
    )
    assert "90%" in message(result, "dominant_downtime")
    assert "dominant_downtime" not in codes(run(usual[:2]))


def test_long_records_that_overlap_count_once_towards_dominance():
    usual = [record(hour, hour + 2) for hour in range(0, 500, 25)]
    assert "dominant_downtime" not in codes(run([*usual, *[record(0, 30, "b")] * 3]))


def test_silent_assets_are_reported_with_their_exposure():
    log = every(48, 0, 4800, "a") + every(48, 0, 960, "scrapped") + every(48, 3600, 4800, "late")
    result = run(log)
    assert "(scrapped)" in message(result, "silent_end")
    assert "3,840 hours" in message(result, "silent_end")
    assert "3,600 hours" in message(result, "silent_start")
    for mended in (run(log, window="asset"), run(log, [term("late", 3590)], retire_after=200)):
        assert not codes(mended) & {"silent_start", "silent_end"}


def test_a_fleet_can_be_silent_though_no_single_asset_is():
    log = [record(hour, hour, f"unit {hour}") for hour in range(100)]
    assert "10,100 hours" in message(run(log, window_hours=(0, 200)), "silent_end")


def test_an_open_outage_is_not_silence():
    log = [*every(48, 0, 960, "a"), record(1000), *every(48, 0, 4800, "b")]
    assert "silent_end" not in codes(run(log))


def test_steady_fleets_with_unequal_assets_are_not_called_silent():
    rng = np.random.default_rng(0)
    log = [
        record(hour, hour, f"{fleet}-{asset}", f"F{fleet}")
        for fleet in range(40)
        for asset in range(10)
        for hour in rng.uniform(0, 8000, rng.poisson(rng.gamma(1, 8)))
    ]
    assert not codes(run(log, window_hours=(0, 8000))) & {"silent_start", "silent_end"}
