from dataclasses import replace

import numpy as np
import pytest

from fleetlife.analytics.episodes import Clock
from fleetlife.analytics.intensity.model import CalendarFactor, Step
from fleetlife.transforms.analyses.findings import bad_actors_of
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.transforms.analyses.replacement import replacement_advice
from tests.support.story_study import accounted, told
from tests.support.story_truths import cost_rates
from tests.transforms.analyses.advice.test_advice import advise, fleet, near


def with_episodes(fitted, **changes):
    episodes = replace(fitted.subject.episodes, **changes)
    return replace(fitted, subject=replace(fitted.subject, episodes=episodes))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "action"),
    [("bathtub", "start"), ("eight_parts", "start"), ("harmful_service", "stop")],
)
def test_the_observed_curve_gives_nearly_the_best_policy_and_its_true_saving(name, action):
    stories = told(name, range(1))
    accounts, settings = accounted(stories)
    [fitted], [story] = model_fleets(accounts, settings), stories.values()
    [row] = replacement_advice([fitted], settings).replacement_ages.to_dicts()
    assert (row["law"], row["action"]) == ("observed", action)
    advised, best, present = cost_rates(story.causes, row["age"] or np.inf, {})
    assert advised < 1.1 * best
    assert (row["saving_on_use"] or row["saving"]) == pytest.approx(1 - advised / present, abs=0.08)


@pytest.mark.parametrize(
    "rise",
    [
        {"shape": 2.0, "clock": Clock("age")},
        {"shape": None, "calendar": CalendarFactor((Step(near(5.0), near(3.0)),))},
    ],
)
def test_a_rise_among_assets_of_unknown_age_gets_no_overhaul(rise):
    fitted = with_episodes(fleet(**rise, age_or_calendar=True), entry_age=np.full(20, np.nan))
    row, _ = advise(fitted)
    assert (row["status"], row["age"]) == ("unclear", None)
    assert "register with dates" in row["reason"]


@pytest.mark.parametrize(("entry_age", "status"), [(0, "none_pays"), (90_000, "unclear")])
def test_a_flat_rate_among_old_assets_does_not_rule_wear_out(entry_age, status):
    flat = fleet(None, shape_range=near(1.0))
    row, _ = advise(with_episodes(flat, entry_age=np.full(20, float(entry_age))))
    assert row["status"] == status


@pytest.mark.parametrize(("serviced", "is_account"), [(19, True), (10, False), (0, False)])
def test_what_is_never_serviced_among_serviced_assets_may_be_an_account(serviced, is_account):
    fitted = fleet(None, 9000, frailty_variance=near(0.5))
    asset, day = np.divmod(np.arange(2000), 100)
    fails = (day % 10 == 0) | ((asset == 19) & (day % 10 < 8))
    ends_in = {"failure": fails, "planned": (asset < serviced) & (day % 5 == 1)}
    rows = {"asset": asset, "life": np.full(2000, 900.0), "resolution": 0.0 * day}
    fitted = with_episodes(fitted, **rows, day_from=1.0 * day, day_to=day + 1.0, ends_in=ends_in)
    worst = bad_actors_of([fitted], 0.9).row(0, named=True)
    flags = worst["asset"], worst["may_be_account"], worst["is_bad_actor"]
    assert flags == ("U19", is_account, not is_account)
