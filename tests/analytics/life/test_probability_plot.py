import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.life.classical import (
    REASONS,
    fit_by_moments,
    fit_by_rank_regression,
    plotting_positions,
    sample_moments,
)
from fleetlife.analytics.life.laws import (
    PLOTTABLE_LAWS,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Weibull,
)
from fleetlife.analytics.life.sample import Sample
from tests.analytics.life import simulated

TIME = 100 * np.sqrt(-np.log([0.60, 0.33, 0.55, 0.12, 0.29, 0.50, 0.05, 0.95, 0.07, 0.83]))
PUMP = Sample.of(TIME, TIME)


def regression(family, sample, ranks="median"):
    return fit_by_rank_regression(family, sample, plotting_positions(sample)[ranks])


def by_moments(family, sample):
    return fit_by_moments(family, sample, sample_moments(sample))


def test_the_pump_of_the_reference():
    law = regression(Weibull, PUMP, "mean").law
    assert (law.shape[0], law.scale[0]) == pytest.approx((1.5595, 117.89), rel=5e-5)
    assert law.survival(1.2)[0] == pytest.approx(0.9992, abs=5e-5)
    assert law.mean()[0] == pytest.approx(105.96, abs=5e-3)
    assert law.mean()[0] / (law.mean()[0] + 4) == pytest.approx(0.9636, abs=5e-5)


def test_survivors_raise_later_ranks_as_johnson_does():
    sample = Sample.of([1, 2, 3, 4], [1, np.inf, 3, np.inf], count=[1, 2, 2, 1])
    # Six units; after the survivors leave, each step is (7 − 1) ÷ (1 + 3).
    ranks = np.array([1, 2.5, 4])
    assert plotting_positions(sample)["mean"].share_failed == pytest.approx(ranks / 7)
    assert plotting_positions(sample)["median"].share_failed == pytest.approx((ranks - 0.3) / 6.4)


@pytest.mark.parametrize("observe", [simulated.censored, simulated.truncated])
def test_the_plot_finds_the_law_in_each_group_alone(observe):
    sample = observe(np.random.default_rng(1), 2.0, 3, 4000)
    law = regression(Weibull, sample).law
    assert law.shape == pytest.approx([2] * 3, rel=0.15)
    assert regression(Weibull, sample.one(2)).law.shape[0] == pytest.approx(law.shape[2])


@pytest.mark.parametrize(
    ("truth", "peer"),
    [
        (Exponential(7.0), stats.expon(scale=7)),
        (Lognormal(0.5, 7.0), stats.lognorm(0.5, scale=7)),
        (Normal(0.1, 7.0), stats.norm(7, 0.7)),
    ],
)
def test_a_law_is_straight_on_its_own_plot(truth, peer):
    time = peer.ppf(np.arange(1, 10) / 10)
    fit = regression(type(truth), Sample.of(time, time), "mean")
    assert fit.law.logs()[0] == pytest.approx(truth.logs())
    assert fit.r_squared[0] == pytest.approx(1)


@pytest.mark.parametrize("family", PLOTTABLE_LAWS)
def test_groups_with_no_line_say_why(family):
    sample = Sample.of([5, 24, 24], [5, 24, 24], group=[0, 1, 1], groups=3)
    fit = regression(family, sample)
    assert fit.status.tolist() == ["too_few_failures", "no_spread", "too_few_failures"]
    assert np.isnan(fit.law.scale).all()
    assert not regression(family, Sample.of([], [])).ok.any()


def test_moments_agree_with_scipy():
    count = np.arange(1, 11)
    moments, time = sample_moments(Sample.of(TIME, TIME, count=count)), np.repeat(TIME, count)
    assert moments.standard_error[0] == pytest.approx(stats.sem(time))
    assert moments.central[0] == pytest.approx(stats.moment(time, [2, 3, 4]))
    assert moments.raw[0] == pytest.approx(stats.moment(time, [2, 3, 4], center=0))


@pytest.mark.parametrize(
    ("family", "peer"),
    [(Weibull, stats.weibull_min), (Lognormal, stats.lognorm), (Gamma, stats.gamma)],
)
def test_the_law_by_moments_has_the_mean_and_variance_of_the_sample(family, peer):
    law = by_moments(family, PUMP).law
    matched = peer(law.shape[0], scale=law.scale[0])
    assert matched.stats() == pytest.approx((TIME.mean(), TIME.var(ddof=1)))


def test_moments_refuse_a_censored_sample_by_name():
    fit = by_moments(Weibull, Sample.of([1, 2, 3], [1, 2, np.inf]))
    assert fit.status[0] == "not_complete"
    assert "censored" in REASONS[fit.status[0]]
