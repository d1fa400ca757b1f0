import numpy as np
import pytest
from scipy import integrate, stats

from fleetlife.analytics.forecast.fleet import AgeReplacement
from fleetlife.analytics.forecast.lives import BathtubLife, FittedLife, simulate_units, unit_risks
from fleetlife.analytics.life.laws import Bathtub, Gamma, Lognormal, Normal, Weibull
from tests.analytics.forecast.fleets import assert_mean, grid_at, states


def run(life, units, hours, replicates=2000, replacement=None):
    rng = np.random.default_rng(1)
    return simulate_units(life, units, grid_at(hours), replicates, rng, replacement)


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
def test_a_unit_fails_once_given_its_age(life, law):
    failures = run(life, states(40, age=80.0), [20, 70, 1e6], 1000).failures
    assert_mean(failures[:, :2], 40 * (1 - law.survival(np.array([100, 150])) / law.survival(80)))
    assert (failures[:, 2] == 40).all()


@pytest.mark.parametrize("shape", [0.5, 3])
def test_a_unit_of_unknown_age_has_the_stationary_residual_life(shape):
    survival = stats.weibull_min(shape, scale=1000).sf
    later, now = (integrate.quad(survival, start, np.inf)[0] for start in (700, 400))
    paths = run(FittedLife("weibull", shape, 1000), states(40, 400.0, age_known=False), [300])
    assert_mean(paths.failures, 40 * (1 - later / now))


def test_a_unit_far_past_its_law_fails_at_once():
    units = states(2, age=1000.0, age_known=np.array([True, False]))
    assert (run(FittedLife("weibull", 5, 100), units, [1], 100).failures == 2).all()


def test_a_unit_that_is_replaced_in_time_starts_afresh():
    sf = stats.weibull_min(3, scale=100).sf
    policy = AgeReplacement(60, down_hours=2)
    # Replacements begin at 40, 102 and 164 hours, and the last unit then runs for 34.
    paths = run(FittedLife("weibull", 3, 100), states(40, 20.0), [200], replacement=policy)
    reached = sf(60) / sf(20) * sf(60) ** np.arange(3)
    assert_mean(paths.replacements, 40 * reached.sum())
    assert_mean(paths.failures, 40 * (1 - reached[-1] * sf(34)))


@pytest.mark.parametrize("law", ["weibull", "lognormal", "gamma", "normal"])
def test_drawn_parameters_have_the_fitted_errors(law):
    fit = FittedLife(law, 2, 500, 0.02, 0.03, log_correlation=-0.7)
    logs = fit.draw(20_000, np.random.default_rng(0)).laws.logs()
    assert logs.mean(axis=0) == pytest.approx(np.log([2, 500]), abs=0.002)
    assert logs.std(axis=0) == pytest.approx([0.02, 0.03], rel=0.03)
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(-0.7, abs=0.02)


def test_the_risk_of_each_unit_follows_its_age_usage_and_retirement():
    sf = stats.weibull_min(3, scale=1000).sf
    known, retires_in = [True, True, False, True], [*[np.inf] * 3, 100]
    units = states(4, 500.0, known, retires_in=retires_in, usage_rate=[1, 0.5, 1, 1])
    later, now = (integrate.quad(sf, start, np.inf)[0] for start in (800, 500))
    survive = [sf(800) / sf(500), sf(650) / sf(500), later / now, sf(600) / sf(500)]
    risks = unit_risks(FittedLife("weibull", 3, 1000), units, 300, np.random.default_rng(0))
    assert risks == pytest.approx(1 - np.array(survive))
