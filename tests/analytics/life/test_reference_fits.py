"""Published fits, and awkward samples whose right treatment is known."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from fleetlife.analytics.life.figures import bounded_figures, mean_is_extrapolated
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.laws import LAWS, Exponential, Lognormal, Weibull
from fleetlife.analytics.life.sample import Sample
from tests.analytics.life.test_fitting import INF, weibull


def life_table(path):
    table = pl.read_csv(path)
    time, failed = table[:, 0].to_numpy(), table["Censoring Indicator"].str.starts_with("Fail")
    count = table["Count"] if "Count" in table.columns else 1
    return Sample.of(time, np.where(failed, time, INF), count=count)


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [
        ("BearingCage", 2.03532, 11792.2),
        ("Fan", 1.058446, 26296.85),
        ("ShockAbsorber", 3.16047, np.exp(10.2299)),
    ],
)
def test_classic_tables(public_data, name, shape, scale):
    found = weibull(life_table(public_data / "classics" / f"{name}.csv"))
    assert found[0] == pytest.approx(shape, rel=3e-6)
    assert found[1] == pytest.approx(scale, rel=5e-5)


def test_fan_log_likelihood(public_data):
    fit = fit_law(Weibull, life_table(public_data / "classics" / "Fan.csv"))
    assert fit.loglik[0] == pytest.approx(-135.15272, abs=1e-5)


def test_breakers_need_their_truncation(public_data):
    table = pl.read_csv(public_data / "relife-breakers" / "circuit_breaker.csv")
    time, failed, entry = (column.to_numpy() for column in table)
    upper = np.where(failed, time, INF)
    assert weibull(Sample.of(time, upper, entry=entry)) == pytest.approx((3.72675, 81.147), 1e-5)
    assert weibull(Sample.of(time, upper))[0] == pytest.approx(5.08, abs=0.005)


def test_pump_lives():
    time = [71.47, 105.29, 77.32, 145.61, 111.26, 83.26, 173.08, 22.65, 163.07, 43.17]
    assert weibull(Sample.of(time, time)) == pytest.approx((2.2451, 112.49), rel=1e-4)


def test_grouped_counts():
    ages = np.arange(0.0, 600, 100)
    sample = Sample.of(ages, [*ages[1:], INF], count=[2, 4, 6, 4, 2, 32])
    assert 1 / fit_law(Exponential, sample).law.scale[0] == pytest.approx(8.7861e-4, rel=1e-5)


def test_hours_and_seconds_give_the_same_shape():
    hours = np.array([2.0, 50, 900, 40000])
    shape, scale = weibull(Sample.of(hours, hours))
    assert (shape, scale) == pytest.approx(stats.weibull_min.fit(hours, floc=0)[::2], rel=1e-4)
    assert weibull(Sample.of(hours * 3600, hours * 3600)) == pytest.approx((shape, scale * 3600))


def test_fan_lognormal(public_data):
    law = fit_law(Lognormal, life_table(public_data / "classics" / "Fan.csv")).law
    assert (np.log(law.scale[0]), law.shape[0]) == pytest.approx((10.14324, 1.67959), abs=1e-5)


def test_turbine_wheels(public_data):
    table = pl.read_csv(public_data / "classics" / "TurbineWheel.csv", infer_schema=False)
    lower, upper, count = (
        table[:, i].str.strip_chars().cast(float, strict=False) for i in (0, 1, 3)
    )
    fit = fit_law(Lognormal, Sample.of(lower, upper.fill_null(INF), count=count))
    assert (np.log(fit.law.scale[0]), fit.law.shape[0]) == pytest.approx((3.6999, 0.7199), abs=1e-4)
    assert fit.loglik[0] == pytest.approx(-190.73, abs=0.005)


def test_one_failure_after_three_suspensions():
    sample = Sample.of([100, 200, 300, 400], [INF, INF, INF, 400])
    mean = np.ravel(bounded_figures(fit_law(Exponential, sample), 0.9)["mean"])
    assert mean == pytest.approx([1000, *(2000 / stats.chi2.ppf([0.95, 0.05], [4, 2]))])
    assert fit_law(Weibull, sample).status[0] == "no_finite_estimate"


@pytest.mark.parametrize("family", list(LAWS.values())[1:5])
def test_failures_all_at_one_age_leave_other_fleets_alone(family):
    ages = np.array([24, 24, 24, 10, 25, 31, 60])
    both = fit_law(family, Sample.of(ages, ages, group=[0, 0, 0, 1, 1, 1, 1]))
    assert both.status.tolist() == ["no_finite_estimate", "ok"]
    alone = fit_law(family, Sample.of(ages[3:], ages[3:]))
    assert both.law.logs()[1] == pytest.approx(alone.law.logs()[0], abs=1e-12)


def test_four_failures_among_many_suspensions():
    fit = fit_law(
        Weibull, Sample.of([10, 20, 30, 40, 50], [10, 20, 30, 40, INF], count=[1, 1, 1, 1, 200])
    )
    mean, lower, upper = np.ravel(bounded_figures(fit, 0.9)["mean"])
    assert 50 < lower < mean < upper < INF
    assert upper > 100 * lower
    assert mean_is_extrapolated(fit)[0]
