from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl
import pytest
from scipy import integrate, optimize, stats

from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.intensity.model import CalendarFactor, IntensityModel, Repeats, Shock, Step
from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.findings import bad_actors_of, findings_of, part_findings
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.transforms.analyses.model.subjects import Modelled, Subject
from fleetlife.transforms.analyses.replacement import replacement_advice
from tests.support.story_study import accounted, told
from tests.transforms.analyses.life.frames import estimate, observations

INDICES = {"fleet": "F", "life_unit": "hours", "since": datetime(2021, 1, 1)}
PLANNED = Clock("renewal", "mode")


def near(value, factor=1.05):
    return Estimate(value, value / factor, value * factor)


def fleet(shape=3.0, scale=5000.0, *, life=9000.0, ends="failure", mode=None, error=0.02, **parts):
    """Twenty new assets, each with nine equal lives, under a model that is given, not fitted."""
    asset, is_last = np.arange(200) // 10, np.arange(200) % 10 == 9
    lives = np.where(is_last, life / 2, life)
    events = {"failure": np.zeros(200, bool), ends: ~is_last}
    days = np.tile(np.arange(10.0), 20)
    makes = {"make": np.arange(20) % 2}
    episodes = Episodes(asset, lives, days, days + 1, 0 * days, events, np.zeros(20), groups=makes)
    model = IntensityModel(180, Clock(), near(scale), shape and near(shape))
    model = replace(model, covariance=((error**2, 0), (0, error**2)), **parts)
    names = pl.Series([f"U{number}" for number in range(20)])
    return Modelled(Subject(INDICES, mode, episodes, names, {"make": ["A", "B"]}), model)


def advise(fitted, failure_cost=10):
    costs = {"planned_cost": 1, "failure_cost": failure_cost}
    advice = replacement_advice([fitted], Settings(fleet={"F": {"replacement": costs}}))
    return advice.replacement_ages.row(0, named=True), advice.replacement_ages_by_group


def cheapest(factors, failure_cost):
    def rate(age, factor):
        survival = stats.weibull_min(3, scale=5000 / factor ** (1 / 3)).sf
        cost = survival(age) + failure_cost * (1 - survival(age))
        return cost / integrate.fixed_quad(survival, 0, age, n=30)[0]

    return optimize.minimize_scalar(
        lambda age: np.mean([rate(age, factor) for factor in factors]), bounds=(100, 8000)
    )


def test_the_age_is_that_of_direct_integration_with_repeats_and_unlike_assets():
    row, _ = advise(fleet(frailty_variance=near(0.5), repeats=Repeats(48, near(0.2))))
    best = cheapest(stats.gamma.ppf((np.arange(16) + 0.5) / 16, 2, scale=0.5), 10 / 0.8)
    assert (row["policy"], row["action"], row["extrapolated"]) == ("age", "start", False)
    assert (row["age"], row["cost_rate"]) == pytest.approx((best.x, best.fun), rel=0.01)


def test_each_make_gets_an_age():
    row, groups = advise(fleet(groups={"make": (near(8.0), near(1.0))}))
    assert groups["age"].to_list() == pytest.approx([1912 / 2, 1912], rel=1e-3)
    assert row["age"] == pytest.approx(cheapest([1, 8], 10).x, rel=1e-3)
    assert "1,910 h for “B”" in row["reason"]


def test_the_overhaul_period_is_that_published_for_the_transformers():
    row, _ = advise(fleet(1.9945, 24_366, clock=Clock("age"), age_or_calendar=True), 15)
    assert (row["policy"], row["age"]) == ("overhaul", pytest.approx(6285, rel=1e-3))
    assert "age, not the calendar" in row["reason"]


@pytest.mark.parametrize(
    ("in_use", "action", "age"),
    [(1900, "keep", 1900), (4000, "shorten", 1912), (800, "lengthen", 1000)],
)
def test_a_programme_is_changed_only_for_a_clear_gain_and_by_steps(in_use, action, age):
    row, _ = advise(fleet(life=in_use, ends="planned", clock=PLANNED))
    assert (row["action"], row["interval_in_use"]) == (action, in_use)
    assert (row["age"], row["extrapolated"]) == (pytest.approx(age, rel=1e-3), age == 1000)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"shape_range": near(1.0)}, "none_pays"),
        ({"shape_range": near(1.0, 1.8)}, "unclear"),
        ({"shape_range": near(1.0), "life": 500.0, "ends": "planned"}, "unclear"),
        ({"shape": 3.0, "is_adequate": False}, "poor_fit"),
    ],
)
def test_no_age_pays_only_if_the_bounds_and_the_ages_seen_say_so(changes, status):
    row, _ = advise(fleet(**{"shape": None} | changes))
    assert (row["status"], row["age"]) == (status, None)


def test_a_mode_does_not_repeat_its_fleet_and_needs_more_evidence():
    step = CalendarFactor((Step(Estimate(59, 50, 70), near(0.25)),))
    modes = [
        fleet(None, mode="quiet", ends="other_failure", calendar=step),
        fleet(mode="clear"),
        fleet(mode="faint", ends="other_failure"),
    ]
    modes[2] = replace(modes[2], model=replace(modes[2].model, shape=Estimate(1.5, 1.1, 2.0)))
    found = findings_of([fleet(None, calendar=step), *modes], Settings())
    assert found.select("mode", "code").rows() == [(None, "rate_change"), ("clear", "wear_out")]
    assert found["found_at"][0] == datetime(2021, 3, 1)
    assert found["message"][0].startswith("The failure rate fell by 75% (74% to 76%) around 1 Mar")


@pytest.mark.parametrize("has_meter", [False, True])
def test_only_a_fleet_with_no_meter_is_told_that_use_could_explain_a_worse_make(has_meter):
    fitted = fleet(None, groups={"make": (near(1.0), near(4.0))})
    subject = replace(fitted.subject, has_meter=has_meter)
    [message] = findings_of([Modelled(subject, fitted.model)], Settings())["message"]
    assert ("With no meter" in message) != has_meter


def test_messages_name_the_column_the_shock_and_the_doubt():
    shocks = CalendarFactor(shocks=(Shock(3, 4, 18, 20),))
    makes = {"make": (near(1.0), near(4.0))}
    fitted = fleet(2.0, clock=Clock("age"), age_or_calendar=True, groups=makes, calendar=shocks)
    said = dict(findings_of([fitted], Settings())["code", "message"].rows())
    assert "over time" in said["trend"]
    assert "by make: “B” fails 4 times as often" in said["unlike_assets"]
    assert "10% of failures" in said["common_cause"]
    assert findings_of([fleet(None)], Settings()).is_empty()


@pytest.mark.slow
def test_bad_actors_are_unlike_assets_and_not_old_or_unlucky_ones():
    stories = {}
    for name in ("ageing_register", "storms", "repeats", "two_makes", "unlike"):
        stories |= told(name, range(2))
    accounts, settings = accounted(stories)
    actors = bad_actors_of(model_fleets(accounts, settings), 0.9)
    assert set(actors.filter("is_bad_actor")["fleet"]) == {"unlike 0", "unlike 1"}
    totals = actors.group_by("fleet").agg(pl.sum("expected_failures") / pl.sum("failures"))
    assert totals["expected_failures"].to_list() == pytest.approx([1] * 10, abs=0.1)


@pytest.mark.slow
def test_parts_that_are_never_repaired_get_findings_and_honest_advice():
    rng = np.random.default_rng(0)
    lives = {
        "mixed": np.where(np.arange(600) < 120, 1000, 25_000) * rng.weibull(2.5, 600),
        "wearing": 1000 * rng.weibull(3, 100),
        "early": 1000 * rng.weibull(0.6, 100),
        "steady": rng.exponential(1000, 400),
        "few": rng.exponential(1000, 8),
    }
    costs = {name: {"replacement": {"planned_cost": 1, "failure_cost": 10}} for name in lives}
    lifetimes = pl.concat(observations(name, times) for name, times in lives.items())
    laws = estimate(lifetimes, settings={"fleet": costs}, repairable=False)
    fleets = pl.DataFrame({"fleet": list(lives), "repairable": False, "life_unit": "hours"})
    found = part_findings(laws.fits, fleets, Settings())
    assert dict(found["fleet", "code"].rows()) == {
        "mixed": "two_populations",
        "wearing": "wear_out",
        "early": "early_failures",
    }
    assert found.filter(fleet="mixed")["estimate"].item() == pytest.approx(0.2, abs=0.02)
    status = dict(laws.replacement_ages["fleet", "status"].rows())
    expected = {"wearing": "ok", "early": "none_pays", "steady": "none_pays", "few": "unclear"}
    assert status.items() >= expected.items()
    best = laws.replacement_ages.filter(fleet="wearing").select("age", "cost_rate").row(0)
    curve = laws.replacement_curves.filter(fleet="wearing").sort("cost_rate")
    assert curve.select("age", "cost_rate").row(0) == pytest.approx(best)


def test_a_few_assets_are_not_excused_by_a_make_of_their_own():
    fitted = fleet(None, 9000, groups={"make": (near(1.0), near(5.0))})
    is_bad = np.arange(20) < 2
    episodes = fitted.subject.episodes
    life = episodes.life / np.where(is_bad, 5, 1)[episodes.asset]
    episodes = replace(episodes, life=life, groups={"make": 1 * is_bad})
    fitted = replace(fitted, subject=replace(fitted.subject, episodes=episodes))
    assert bad_actors_of([fitted], 0.9).filter("is_bad_actor")["asset"].to_list() == ["U0", "U1"]


def test_the_cost_curve_is_lowest_at_the_advised_age_and_follows_the_integral():
    costs = {"planned_cost": 1, "failure_cost": 10}
    ages, _, curve = replacement_advice([fleet()], Settings(fleet={"F": {"replacement": costs}}))
    assert curve.sort("cost_rate")["age"][0] == pytest.approx(ages["age"].item(), rel=0.05)
    survival = stats.weibull_min(3, scale=5000).sf
    for age, rate, low, high in curve.select("age", "^cost_rate.*$").rows():
        exact = (10 - 9 * survival(age)) / integrate.fixed_quad(survival, 0, age, n=30)[0]
        assert low <= rate <= high
        assert rate == pytest.approx(exact, rel=0.02)


def test_clusters_are_repeat_failures_and_several_steps_are_one_finding():
    steps = Step(near(3.0), near(4.0)), Step(near(6.0), near(0.1))
    excess = Repeats(48, near(0.2))
    fitted = fleet(0.6, keeps_falling=False, early_excess=excess, calendar=CalendarFactor(steps))
    found = findings_of([fitted], Settings())
    assert found["code"].to_list() == ["rate_change", "repeat_failures"]
    assert found["message"][0].startswith("The log thins out around 7 Jan 2021")
    assert "rose around 4 Jan 2021" in found["message"][0]


@pytest.mark.parametrize(
    ("basis", "failures", "is_named"),
    [("log", 40, True), ("register", 40, False), ("log", 180, False)],
)
def test_assets_coming_or_going_are_named_where_the_log_cannot_test_that(basis, failures, is_named):
    fitted = fleet(None, failures=failures, calendar=CalendarFactor((Step(near(6.0), near(0.4)),)))
    indices = INDICES | {"asset_basis": basis, "window_rule": "log"}
    fitted = replace(fitted, subject=replace(fitted.subject, indices=indices))
    assert ("came or went" in findings_of([fitted], Settings())["message"].item()) == is_named
