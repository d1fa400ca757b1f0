import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from fleetlife.analytics.forecast.fleet import AgeReplacement, FleetModel
from fleetlife.analytics.forecast.lives import BathtubLife, FittedLife
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.analytics.forecast.replicate_limits import replicates_within_limit
from fleetlife.analytics.forecast.risks import renewal_risks
from fleetlife.analytics.forecast.sampling import new_keys
from fleetlife.analytics.forecast.simulation import simulate
from fleetlife.analytics.life.laws import Bathtub, Exponential, Gamma, Lognormal, Normal, Weibull
from fleetlife.analytics.repairable.renewal import renewal_curves
from tests.analytics.forecast.fleets import assert_mean, exponential_repairs, finished, states


def run(model, assets, hours, replicates=2000):
    hours = np.array(hours, dtype=float)
    return simulate(model, assets, hours, replicates, np.random.default_rng(1))


@pytest.mark.parametrize("starts_down", [False, True])
def test_exponential_fleet_follows_the_closed_form_availability(starts_down):
    # K_g(t) = K + (K_g(0) − K)·exp(−(λ + μ)t), with K = μ ÷ (λ + μ).
    failure_rate, repair_rate, hours = 1 / 100, 1 / 25, np.array([10.0, 50, 400])
    both = failure_rate + repair_rate
    steady = repair_rate / both
    up_hours = steady * hours + ((not starts_down) - steady) * -np.expm1(-both * hours) / both

    model = FleetModel(FittedLife("exponential", 1, 100), exponential_repairs(25))
    assets = states(50, age=70.0, down=starts_down, down_for_hours=5.0)
    paths = run(model, assets, hours)

    assert_mean(paths.assets_up / 50, steady + ((not starts_down) - steady) * np.exp(-both * hours))
    assert_mean(paths.availability, up_hours / hours)
    assert_mean(paths.failures, 50 * failure_rate * up_hours)


def plain_future(shape, scale, repairs, usage_rate, assets, horizon, rng):
    """One replicate, an event at a time, with conditioning by rejection."""

    def beyond(floor, draw):
        while (value := draw()) <= floor:
            pass
        return value - floor

    def life():
        return rng.weibullvariate(scale, shape)

    def residual_life():  # A uniform point of a length-biased life.
        return rng.random() * scale * rng.gammavariate(1 + 1 / shape, 1) ** (1 / shape)

    failures = down = 0
    for age, known, down_for, retires_in in assets:
        end, now = min(horizon, retires_in), 0
        if down_for:
            now = beyond(down_for, lambda: rng.choice(repairs))
            down += min(now, end)
            now += life() / usage_rate
        else:
            now = beyond(age, life if known else residual_life) / usage_rate
        while now < end:
            repair = rng.choice(repairs)
            failures, down = failures + 1, down + min(repair, end - now)
            now += repair + life() / usage_rate
    return failures, down


@pytest.mark.parametrize("shape", [0.5, 1, 3])
@pytest.mark.parametrize("horizon", [100, 1500])
def test_agrees_with_a_plain_simulation(shape, horizon):
    repairs = stats.lognorm(1, scale=10).ppf(np.arange(0.5, 3000) / 3000).tolist()
    assets = [
        (0.0, True, 0.0, math.inf),
        (90.0, True, 0.0, math.inf),
        (60.0, False, 0.0, math.inf),
        (0.0, False, 0.0, 700.0),
        (80.0, False, 20.0, math.inf),
        (0.0, True, 3.0, 8.0),
    ]
    rng = random.Random(2)
    plain = np.array(
        [plain_future(shape, 100, repairs, 0.5, assets, horizon, rng) for _ in range(3000)]
    )

    age, known, down_for, retires_in = map(np.array, zip(*assets, strict=True))
    model = FleetModel(FittedLife("weibull", shape, 100), finished(repairs))
    paths = run(
        model, states(6, age, known, down_for > 0, down_for, retires_in, 0.5), [horizon], 3000
    )

    for ours, theirs in zip((paths.failures, paths.down_hours), plain.T, strict=True):
        assert_mean(ours, theirs.mean(), stats.sem(theirs))
        assert ours.std() == pytest.approx(theirs.std(), rel=0.1)


def test_a_non_repairable_unit_fails_once_given_its_age():
    law = stats.weibull_min(3, scale=1000)
    model = FleetModel(FittedLife("weibull", 3, 1000), None)
    paths = run(model, states(40, age=800.0), [200, 50_000])
    assert_mean(paths.failures[:, 0], 40 * (1 - law.sf(1000) / law.sf(800)))
    assert (paths.failures[:, 1] == 40).all()


@pytest.mark.parametrize("shape", [0.5, 3])
def test_a_unit_of_unknown_age_has_the_stationary_residual_life(shape):
    survival = stats.weibull_min(shape, scale=1000).sf
    later, now = (integrate.quad(survival, start, np.inf)[0] for start in (700, 400))
    model = FleetModel(FittedLife("weibull", shape, 1000), None)
    paths = run(model, states(40, age=400.0, age_known=False), [300])
    assert_mean(paths.failures, 40 * (1 - later / now))


def test_a_unit_far_past_its_law_fails_at_once():
    model = FleetModel(FittedLife("weibull", 5, 100), None)
    paths = run(model, states(2, age=1000.0, age_known=np.array([True, False])), [1], 100)
    assert (paths.failures == 2).all()


def test_uncertainty_about_the_rate_widens_the_band():
    model = FleetModel(FittedLife("exponential", 1, 100, log_scale_se=0.2), finished([]))
    failures = run(model, states(10), [2000], 4000).failures
    expected = stats.lognorm(0.2, scale=200)  # The count is Poisson around this.
    assert_mean(failures, expected.mean())
    assert failures.var() == pytest.approx(expected.mean() + expected.var(), rel=0.1)


@pytest.mark.parametrize("law", ["weibull", "lognormal", "gamma", "normal"])
def test_drawn_parameters_have_the_fitted_errors(law):
    fit = FittedLife(law, 2, 500, 0.02, 0.03, log_correlation=-0.7)
    logs = fit.draw(20_000, np.random.default_rng(0)).laws.logs()
    assert logs.mean(axis=0) == pytest.approx(np.log([2, 500]), abs=0.002)
    assert logs.std(axis=0) == pytest.approx([0.02, 0.03], rel=0.03)
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(-0.7, abs=0.02)


def resampled(history, replicates, each):
    rng = np.random.default_rng(1)
    bits = new_keys(replicates * each, rng).reshape(each, replicates)
    return history.draw(replicates, rng).new(np.arange(replicates), bits)


def test_uncertainty_about_repairs_is_the_error_of_their_mean():
    hours = np.random.default_rng(0).lognormal(1, 1, 30)
    means = resampled(finished(hours), 2000, 1500).mean(axis=0)
    assert_mean(means, hours.mean())
    assert means.std() == pytest.approx(stats.sem(hours, ddof=0), rel=0.05)


def test_an_outage_longer_than_any_repair_is_as_likely_as_not_to_last_as_long_again():
    history = RepairHistory(np.array([1.0, 2, 3]), np.array([500.0]))
    rng = np.random.default_rng(0)
    hours = 500 + history.hours_left(np.array([500.0]), 10_000, rng)
    assert hours.min() >= 500
    assert np.median(hours) == pytest.approx(1000, rel=0.05)
    assert (resampled(history, 5000, 4) >= 500).mean() == pytest.approx(1 / 4, abs=0.02)


def test_a_fleet_that_fails_thousands_of_times_a_year():
    model = FleetModel(FittedLife("exponential", 1, 1.5), finished([0.5]))
    paths = run(model, states(2), [8760], 200)
    assert_mean(paths.failures, 2 * 8760 / 2)
    assert_mean(paths.availability, 0.75)


@pytest.mark.parametrize(
    ("mean_life", "replicates"), [(1e6, [1000, 1000]), (360, [450, 100]), (0.05, [100, 0])]
)
def test_replicates_and_then_horizons_give_way_to_the_draw_limit(mean_life, replicates):
    model = FleetModel(FittedLife("exponential", 1, mean_life), finished([]))
    hours, rng = np.array([720.0, 8760]), np.random.default_rng(0)
    reach = replicates_within_limit(model, states(95), hours, 1000, rng)
    assert reach == pytest.approx(replicates, rel=0.1)


@pytest.mark.parametrize(
    ("life", "law"),
    [
        *((FittedLife("weibull", shape, 100), Weibull(shape, 100)) for shape in (0.5, 1, 3)),
        (FittedLife("lognormal", 1.2, 60), Lognormal(1.2, 60)),
        (FittedLife("gamma", 2.5, 40), Gamma(2.5, 40)),
        (FittedLife("normal", 0.7, 100), Normal(0.7, 100)),
        (BathtubLife(0.5, 400, 4, 150, 10**9), Bathtub(0.5, 400, 4, 150)),
    ],
)
def test_agrees_with_the_renewal_equation(life, law):
    curves, at = renewal_curves(law, Exponential(25.0), 400, mission=12), [500, 1200, 4000]
    paths = run(FleetModel(life, exponential_repairs(25), 12), states(40), curves.time[at])
    assert_mean(paths.failures / 40, curves.expected_failures[at])
    assert_mean(paths.assets_up / 40, curves.availability[at])
    assert_mean(paths.point_readiness, curves.readiness[at])
    ready_hours = integrate.cumulative_trapezoid(curves.readiness, curves.time, initial=0)
    assert_mean(paths.ready_hours / 40, ready_hours[at])


def test_replacement_at_an_age_gives_the_renewal_reward_rates():
    law = stats.weibull_min(3, scale=100)
    cycle = integrate.quad(law.sf, 0, 60)[0] + 20 * law.cdf(60) + 2 * law.sf(60)
    model = FleetModel(FittedLife("weibull", 3, 100), finished([20]), 0, AgeReplacement(60, 2))
    paths = run(model, states(10), [3000, 6000], 300)
    cycles = 10 * 3000 / cycle
    assert_mean(np.diff(paths.failures), cycles * law.cdf(60))
    assert_mean(np.diff(paths.replacements), cycles * law.sf(60))
    assert_mean(np.diff(paths.down_hours), cycles * (20 * law.cdf(60) + 2 * law.sf(60)))


def test_the_risk_of_each_asset_follows_its_age_usage_and_state():
    sf = stats.weibull_min(3, scale=1000).sf
    model = FleetModel(FittedLife("weibull", 3, 1000), finished([100] * 9999))
    known, down = np.array([[1, 1, 0, 1, 1], [0, 0, 0, 1, 0]], bool)
    assets = states(5, 500.0, known, down, 40.0, [*[np.inf] * 4, 100], [1, 0.5, 1, 1, 1])
    later, now = (integrate.quad(sf, start, np.inf)[0] for start in (800, 500))
    survive = [sf(800) / sf(500), sf(650) / sf(500), later / now, sf(240), sf(600) / sf(500)]
    risks = renewal_risks(model, assets, 300, np.random.default_rng(0))
    assert risks == pytest.approx(1 - np.array(survive))


@given(
    shape=st.floats(0.3, 12),
    relative_variance=st.floats(0, 0.6),
    correlation=st.floats(-1, 1),
    repairs=st.none() | st.lists(st.floats(0, 5000), max_size=5),
    assets=st.lists(
        st.tuples(
            st.floats(0, 3000), st.booleans(), st.booleans(), st.floats(0, 900), st.floats(1, 4000)
        ),
        min_size=1,
        max_size=5,
    ),
)
def test_totals_only_grow_and_stay_within_the_time_in_service(
    shape, relative_variance, correlation, repairs, assets
):
    life = FittedLife("weibull", shape, 400, relative_variance, relative_variance, correlation)
    model = FleetModel(life, None if repairs is None else finished(repairs), mission_hours=24)
    columns = map(np.array, zip(*assets, strict=True))
    paths = run(model, states(len(assets), *columns), [24, 720, 2160], 30)
    assert (np.diff(paths.failures) >= 0).all()
    assert (np.diff(paths.down_hours) >= -1e-6).all()
    assert (paths.down_hours <= paths.service_hours + 1e-6).all()
    assert (paths.ready_hours <= paths.service_hours - paths.down_hours + 1e-6).all()
    assert (paths.assets_ready >= 0).all()
    assert (paths.assets_ready <= paths.assets_up).all()
    assert (paths.assets_up <= paths.in_service).all()
