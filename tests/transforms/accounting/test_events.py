import pytest

from tests.transforms.accounting.builders import only, reading, record, run, term


def job(start, end=None, **more):
    return record(start, start if end is None else end, kind="planned", **more)


def events(accounts):
    return accounts.events.select("event", "kind", "mode", "life_used").rows()


def test_events_lie_on_the_life_used_and_a_repair_is_no_planned_job():
    log = [
        job(-300, mode="seal"),
        job(-200, mode="seal"),
        record(-60, -50, mode="shaft"),
        job(10, 15, mode="seal"),
        record(30, 40, mode="seal"),
        record(35, 38, mode="shaft"),
        job(30, mode="seal"),
        job(36),
        job(40, mode="belt"),
        job(70),
    ]
    accounts = run(log, [term(entered=-1000)], (0, 100))
    assert events(accounts) == [
        (0, "failure", "shaft", -50),
        (0, "planned", "seal", -200),
        (1, "start", None, 0),
        (2, "planned", "seal", 10),
        (3, "failure", "seal", 25),
        (3, "failure", "shaft", 25),
        (3, "planned", "belt", 25),
        (4, "planned", None, 55),
        (5, "end", None, 85),
    ]
    assert only(accounts.assets, "failures", "exposure", "entry_age") == (1, 85, 1000)


def test_two_outages_with_no_life_between_them_stay_two_events():
    accounts = run([job(10, 30), record(15, 16), record(20, 21)], window_hours=(0, 100))
    assert accounts.events.filter(kind="failure")["event"].to_list() == [2, 3]
    assert only(accounts.assets, "entry_age") is None


def test_an_asset_that_comes_back_goes_on_from_where_it_left():
    register = [term(entered=0, left=20), term(entered=50)]
    used = run([record(60, 60)], register, (0, 100)).events["life_used"]
    assert used.to_list() == [0, 20, 20, 30, 70]


def test_a_meter_measures_events_and_the_age_at_entry():
    meters = [reading(-500, 0), reading(0, 1000), reading(500, 6000)]
    log = [job(-100), record(200, 200)]
    accounts = run(log, [term(entered=-500)], (0, 500), meters=meters, life_unit="km")
    assert accounts.events["life_used"].to_list() == pytest.approx([-200, 0, 2000, 5000])
    assert only(accounts.assets, "entry_age") == pytest.approx(1000)
