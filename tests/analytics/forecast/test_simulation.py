"""The simulator against closed forms, the renewal equation and a plain walk through every event."""

import random
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from fleetlife.analytics.episodes import Clock
from fleetlife.analytics.forecast.fleet import BASE_CASE, AgeReplacement, Scenario
from fleetlife.analytics.forecast.parts import FailureSource, Part, PlannedRenewals
from fleetlife.analytics.forecast.sampling import named_generator
from fleetlife.analytics.forecast.simulation import FleetSimulator, PastRepairs
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.life.laws import Weibull
from fleetlife.analytics.repairable.renewal import kijima_failures, renewal_curves
from tests.analytics.forecast.fleets import assert_mean, grid_at, quantiles, states

RENEWAL = Clock("renewal")


def simulator(assets, shape, scale, repairs=(), clock=RENEWAL, evidence=1e9, error=0.0, **more):
    """A fleet with one source of failures. A `shape` of None is a constant hazard."""
    model = IntensityModel(
        1000,
        clock,
        Estimate(scale, scale, scale),
        shape and Estimate(shape, shape, shape),
        covariance=((error**2, 0), (0, error**2)),
    )
    ones, hours = (
        np.ones(len(assets)),
        np.random.default_rng(0).permutation(np.array(repairs, float)),
    )
    part = Part(model, assets.age, assets.age_known, ones, np.inf * ones, evidence, **more)
    return FleetSimulator(
        states=assets,
        life=None,
        sources=[FailureSource(None, part, 1000, 100, 1.0, True)],
        ensemble=None,
        past_repairs=PastRepairs(hours, hours < 0, np.zeros(len(hours), int)),
        has_windows=True,
        observed_days=1000,
        availability=1.0,
        failures_per_up_hour=1 / Weibull(shape or 1.0, scale).mean(),
        mission_hours=24,
        working_hours=lambda days: 24 * days,
        generator=partial(named_generator, 1, name="fleet"),
    )


def run(fleet, hours, replicates=2000, scenario=BASE_CASE):
    [paths] = fleet.simulate(grid_at(hours), replicates, [scenario])
    return paths


@pytest.mark.parametrize("shape", [0.5, 1.0, 3.0])
def test_failures_follow_the_renewal_equation(shape):
    curves, at = renewal_curves(Weibull(shape, 100.0), None, 400), [500, 1200, 4000]
    paths = run(simulator(states(40), shape, 100), curves.time[at])
    assert_mean(paths.failures / 40, curves.expected_failures[at])


@pytest.mark.parametrize("kept", [0.3, 1.0])
def test_failures_under_partial_repair_follow_kijimas_equation(kept):
    hours, clock = np.array([100.0, 300]), Clock("virtual", age_kept=kept)
    [expected] = kijima_failures((hours[None] / 100) ** 2, np.array([2.0]), kept)
    assert_mean(run(simulator(states(10), 2.0, 100, clock=clock), hours).failures, 10 * expected)


def test_a_constant_hazard_gives_the_steady_availability_and_readiness():
    # K = MTBF ÷ (MTBF + MTTR), and an asset that is up lasts a mission with chance exp(−τ ÷ MTBF).
    fleet = simulator(states(50), None, 400, quantiles(stats.expon(scale=25)))
    paths, steady = run(fleet, [500, 1000, 1500]), 400 / 425
    assert_mean(paths.step_availability[:, 1:], steady)
    assert_mean(paths.assets_up[:, 1:], 50 * steady)
    assert_mean(paths.point_readiness[:, 1:], steady * np.exp(-24 / 400))
    assert_mean(paths.failures[:, -1], 50 * 1500 * steady / 400)


def plain_future(shape, scale, repairs, usage_rate, assets, horizon, rng):
    """One replicate of lives and repairs in turn, with conditioning by rejection."""

    def beyond(floor, draw):
        while (value := draw()) <= floor:
            pass
        return value - floor

    life = partial(rng.weibullvariate, scale, shape)
    failures = down = 0
    for age, down_for, retires_in in assets:
        end, now = min(horizon, retires_in), 0
        if down_for:
            now = beyond(down_for, lambda: rng.choice(repairs))
            down += min(now, end)
        now += beyond(age, life) / usage_rate
        while now < end:
            repair = rng.choice(repairs)
            failures, down = failures + 1, down + min(repair, end - now)
            now += repair + life() / usage_rate
    return failures, down


@pytest.mark.parametrize("shape", [0.5, 1.0, 3.0])
@pytest.mark.parametrize("horizon", [300, 1500])
def test_agrees_with_a_plain_simulation_that_waits_for_each_repair(shape, horizon):
    repairs = quantiles(stats.lognorm(1, scale=3)).tolist()
    assets = [(0.0, 0.0, np.inf), (90.0, 0.0, np.inf), (30.0, 0.0, 750.0), (0.0, 6.0, np.inf)] * 2
    rng = random.Random(2)
    plain = np.array(
        [plain_future(shape, 100, repairs, 1, assets, horizon, rng) for _ in range(2000)]
    )
    age, down_for, retires_in = np.array(assets).T
    fleet = simulator(states(8, age, True, down_for > 0, down_for, retires_in), shape, 100, repairs)
    paths = run(fleet, np.linspace(0, horizon, 7)[1:])
    # Repairs only slow the use of life, so the agreement is close and not exact.
    for ours, theirs in zip((paths.failures, paths.down_hours), plain.T, strict=True):
        assert ours[:, -1].mean() == pytest.approx(theirs.mean(), rel=0.04)
        assert ours[:, -1].std() == pytest.approx(theirs.std(), rel=0.15)


def test_uncertainty_about_the_rate_widens_the_band():
    failures = run(simulator(states(10), None, 100, evidence=25), [2000], 4000).failures
    assert_mean(failures, 200)
    assert failures.var() == pytest.approx(200 + 200**2 / 25, rel=0.1)


def test_a_part_that_fails_thousands_of_times_a_year_goes_on_at_its_pace():
    paths = run(simulator(states(2), 2.0, 1.5), [8760], 200)
    assert paths.failures.mean() == pytest.approx(2 * 8760 / Weibull(2.0, 1.5).mean(), rel=0.02)


@pytest.mark.parametrize(("scale", "replicates"), [(1e6, 1000), (100, 198), (0.05, 40)])
def test_replicates_give_way_to_the_number_of_lives(scale, replicates):
    assert len(run(simulator(states(101), 1.0, scale), [900], 1000).failures) == replicates


def test_replacement_at_an_age_gives_the_renewal_reward_rates():
    law, scenario = stats.weibull_min(3, scale=100), Scenario(replacement=AgeReplacement(60, 0.1))
    paths = run(simulator(states(10), 3.0, 100, [0.5]), [1000, 2500], 500, scenario)
    down = 0.5 * law.cdf(60) + 0.1 * law.sf(60)
    cycles = 10 * 1500 / (integrate.quad(law.sf, 0, 60)[0] + down)
    found = [
        np.diff(each).mean() for each in (paths.failures, paths.replacements, paths.down_hours)
    ]
    assert found == pytest.approx(cycles * np.array([law.cdf(60), law.sf(60), down]), rel=0.03)


def test_swaps_and_planned_work_renew_a_part_before_it_fails():
    def survival(age):
        return np.exp(-((age / 100) ** 3) - age / 150)

    failing = integrate.quad(lambda age: 3 * age**2 / 100**3 * survival(age), 0, 90)[0]
    fleet = simulator(states(10), 3.0, 100, planned=PlannedRenewals.at_age(90), swap_rate=1 / 150)
    failures = np.diff(run(fleet, [500, 2000]).failures)
    assert_mean(failures, 10 * 1500 * failing / integrate.quad(survival, 0, 90)[0])


def test_the_risk_of_each_asset_follows_its_age_usage_and_retirement():
    sf = stats.weibull_min(3, scale=1000).sf
    assets = states(3, 500.0, retires_in=[np.inf, np.inf, 100], usage_rate=[1, 0.5, 1])
    risks = simulator(assets, 3.0, 1000).risks(300 / 24)
    assert risks == pytest.approx(1 - sf([800, 650, 600]) / sf(500))


@given(
    shape=st.floats(0.3, 12),
    error=st.floats(0, 0.6),
    repairs=st.lists(st.floats(0, 5000), max_size=5),
    assets=st.lists(
        st.tuples(
            st.floats(0, 3000), st.booleans(), st.booleans(), st.floats(0, 900), st.floats(1, 4000)
        ),
        min_size=1,
        max_size=5,
    ),
)
def test_totals_only_grow_and_stay_within_the_time_in_service(shape, error, repairs, assets):
    columns = map(np.array, zip(*assets, strict=True))
    fleet = simulator(states(len(assets), *columns), shape, 400, repairs, error=error)
    paths = run(fleet, [24, 720, 2160], 30)
    assert (np.diff(paths.failures) >= 0).all()
    assert (np.diff(paths.down_hours) >= -1e-6).all()
    assert (paths.down_hours <= paths.service_hours + 1e-6).all()
    assert (paths.ready_hours <= paths.service_hours - paths.down_hours + 1e-6).all()
    assert (paths.assets_ready >= 0).all()
    assert (paths.assets_ready <= paths.assets_up).all()
    assert (paths.assets_up <= paths.in_service).all()
