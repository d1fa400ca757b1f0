import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.life.figures import bounded_figures
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.laws import LimitedFailure, Lognormal, Mixture, Normal
from fleetlife.analytics.life.likelihood import LifeLikelihood, by_differences
from fleetlife.analytics.life.sample import Sample
from fleetlife.flows.on_demand.age_tables import fit_file, fit_lives


@pytest.mark.parametrize("family", [LimitedFailure, Mixture])
def test_derivatives_hold_under_censoring_and_truncation(family):
    law = family.from_logs(np.log([[2, 3, 0.2, 1.5, 20][: len(family.parameter_names())]]))
    sample = Sample.of([1, 0, 2, 9, 7], [1, 3, 4, np.inf, 7], entry=[0, 0, 1, 2, 3])
    for term in LifeLikelihood.of(sample).terms:
        assert term.jet(law) == pytest.approx(by_differences(term.total, law), abs=1e-4)


def test_a_mixture_agrees_with_scipy():
    law, ages = Mixture(2.0, 3.0, 0.25, 1.5, 20.0), np.array([0.01, 3, 60])
    expected = 0.2 * stats.weibull_min.sf(ages, 2, 0, 3) + 0.8 * stats.weibull_min.sf(
        ages, 1.5, 0, 20
    )
    assert law.survival(ages) == pytest.approx(expected)
    assert law.age_at(-np.log(expected)) == pytest.approx(ages)


@pytest.mark.parametrize("family", [Normal, Lognormal])
def test_tightly_grouped_lives_are_fitted(family):
    lives = np.random.default_rng(0).normal(1000, 1e-3, 200)
    fit = fit_law(family, Sample.of(lives, lives))
    assert fit.law.shape[0] == pytest.approx(lives.std() / 1000, rel=1e-4)


@pytest.mark.slow
def test_a_weak_few_are_found_and_the_mean_is_withheld():
    rng = np.random.default_rng(0)
    lives = rng.weibull(2.5, 1000) * np.where(rng.random(1000) < 0.12, 6000, 150_000)
    analysis = fit_lives(lives.clip(max=35_040), lives < 35_040, costs=(1, 10))
    assert analysis.replacement_ages["age"].item() is None
    fit = analysis.fits.filter("chosen").row(0, named=True)
    assert (fit["law"], fit["mttf"]) == ("mixture", None)


@pytest.mark.slow
def test_the_bounds_on_a_mixtures_b10_hold():
    rng, size = np.random.default_rng(10_000), (100, 500)
    lives = (rng.weibull(2.5, size) * np.where(rng.random(size) < 0.12, 6000, 150_000)).ravel()
    upper, group = np.where(lives < 35_040, lives, np.inf), np.arange(100).repeat(500)
    fit = fit_law(Mixture, Sample.of(lives.clip(max=35_040), upper, group=group))
    b10, least, most = bounded_figures(fit, 0.9)["b10"]
    assert np.nanmedian(b10) == pytest.approx(7550, rel=0.05)
    assert 0.82 <= np.mean((least < 7550) & (most > 7550)) <= 0.97


@pytest.mark.slow
def test_figures_below_the_ages_seen_are_flagged():
    lives = 12_000 * np.random.default_rng(0).weibull(3, 200)
    analysis = fit_lives(lives[lives > 8000], entry=8000)
    assert analysis.fits.filter("chosen")["b10_extrapolated"].item()
    assert "figure_extrapolated" in analysis.warnings["code"]


@pytest.mark.slow
def test_published_values(public_data):
    device, circuits, cages = (
        fit_file(public_data / "classics" / f"{name}.csv", ahead=300)
        for name in ("DeviceG", "LFP1370", "BearingCage")
    )
    assert device.samples["lifetimes", "failures"].row(0) == (30, 22)
    by_mode = device.fits.filter(law="weibull").drop_nulls("mode")["shape", "scale"].to_numpy()
    assert by_mode.ravel() == pytest.approx([0.671, 449.5, 4.337, 340.4], rel=1e-3)
    total, *modes = device.survivor_forecasts["failures"]
    assert total == pytest.approx(sum(modes))
    chosen = circuits.fits.filter("chosen")["weak_share", "shape", "scale"].row(0)
    assert chosen == pytest.approx((0.00674, 0.496, 28.37), rel=1e-3)
    forecast = cages.survivor_forecasts.row(0, named=True)
    assert forecast["failures"] == pytest.approx(5.058, rel=1e-3)
    # Chance alone would allow 2 to 9.
    assert forecast["failures_lower"] <= 2
    assert forecast["failures_upper"] > 9


def test_the_ball_bearings_mixture_reaches_the_higher_of_its_maxima():
    # Lieblein and Zelen (1956), in millions of revolutions. Another maximum lies at −112.48.
    lives = [17.88, 28.92, 33.0, 41.52, 42.12, 45.6, 48.4, 51.84, 51.96, 54.12, 55.56, 67.8]
    lives += [68.64, 68.64, 68.88, 84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.4]
    assert fit_law(Mixture, Sample.of(lives, lives)).loglik[0] > -112
