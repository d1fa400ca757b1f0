"""A fleet whose records stop, beside one whose records go on."""

import numpy as np
import polars as pl
import pytest

from fleetlife.analytics.dispersion import silence_p_value
from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.transforms.analyses.model.present import mtbf_now
from tests.transforms.accounting.builders import at, only, record, run, term
from tests.transforms.accounting.test_ambiguities import accounted

END, STOP = 7200, 7200 - 60 * 24


def records(fleet, until, since=0, count=150, **more):
    hours = np.random.default_rng(0).uniform(since, until, count - 1).round().tolist()
    return [
        record(hour, hour + 1, f"{fleet}{number % 10}", fleet, **more)
        for number, hour in enumerate([*hours, until])
    ]


LIVE = records("live", END)
LOG = LIVE + records("dead", STOP)


def alerted(accounts):
    return [(each.fleet, each.severity) for each in accounts.alerts if each.code == "silent_fleet"]


@pytest.mark.parametrize(
    "settings",
    [
        {"window": "fleet"},
        {"window": "asset"},
        {"window": "asset", "as_of": at(END)},
        {"retire_after": "20d"},
        {"service_hours": "Mon-Fri 07:00-15:00"},
    ],
)
def test_a_dead_feed_is_an_alert_under_any_rule(settings):
    assert alerted(run(LOG, **settings)) == [("dead", "high")]


def test_the_silence_is_marked_and_kept_out_of_the_model():
    accounts = run(LOG)
    assert alerted(accounts) == [("dead", "high")]
    silent = accounts.periods.filter("is_silent", grain="day")
    assert (set(silent["fleet"]), silent.height, silent["failures"].sum()) == ({"dead"}, 60, 0)
    dead = next(each for each in model_fleets(accounts, Settings()) if each.subject.fleet == "dead")
    assert not dead.model.calendar.steps
    before = only(run(records("dead", STOP)).fleets, "mtbf")
    assert mtbf_now(dead, 0.9).value == pytest.approx(before, rel=0.01)


def test_either_answer_settles_the_question():
    [asked] = accounted(LOG).ambiguities()
    assert (asked.code, asked.fleet) == ("records_stopped", "dead")
    for answer in asked.answers:
        settled = accounted(LOG, fleet={"dead": answer.settings})
        assert not settled.ambiguities()
        assert settled.fleets().select(pl.col("silent_since").count()).item() == 0


@pytest.mark.parametrize(("days", "expected"), [(250, [("dead", "medium")]), (400, [])])
def test_a_closed_fleet_stops_being_news(days, expected):
    last = END - 24 * days
    assert alerted(run(LIVE + records("dead", last, last - 5000))) == expected


def test_a_silence_with_a_reason_is_no_alert():
    assets = [f"dead{number}" for number in range(10)]
    assert not alerted(run(LOG, [term(asset, None, STOP + 2, "dead") for asset in assets]))
    assert not alerted(run(LOG + [record(STOP, END, a, "dead", kind="planned") for a in assets]))
    last_season = records("dead", STOP - 8760, -8760)
    assert not alerted(run(LOG + last_season))


def test_planned_work_shows_life_only_in_the_source_of_the_failures():
    assert not alerted(run(LOG + records("dead", END, kind="planned")))
    assert alerted(run(LOG + records("dead", END, kind="planned", load_id=2)))


@pytest.mark.parametrize("count", [3, 30, 200])
@pytest.mark.parametrize("bursty", [0.0, 0.5])
def test_false_alarms_keep_to_their_rate(count, bursty):
    rng = np.random.default_rng(count)
    gaps = rng.exponential(size=(2000, count))
    gaps *= np.where(rng.random(gaps.shape) < bursty * (count > 3), 0.1, 1)
    chances = np.array([silence_p_value(each, rng.exponential()) for each in gaps])
    assert (chances < 0.01).mean() < 0.02
