import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.life.fitting import fit_law
from fleetlife.analytics.life.goodness import LEVEL, assess_fit
from fleetlife.analytics.life.laws import Exponential, Weibull
from fleetlife.analytics.life.replicates import Design, simulate
from fleetlife.analytics.life.sample import Sample
from tests.analytics.life import simulated


def assess(family, sample):
    return assess_fit(fit_law(family, sample), simulated.generators(sample.groups))


def test_complete_samples_get_the_classical_statistics():
    sample = simulated.complete(np.random.default_rng(1), 1.7, 1, 40)
    law = fit_law(Weibull, sample).law
    known = {"c": law.shape[0], "loc": 0, "scale": law.scale[0]}
    peer = [
        stats.goodness_of_fit(
            stats.weibull_min, sample.lower, known_params=known, statistic=name, n_mc_samples=9
        ).statistic
        for name in ("ks", "ad")
    ]
    assert assess(Weibull, sample).statistic[0] == pytest.approx(peer)


def test_counts_are_the_same_as_repeated_rows():
    time, count = np.array([3.0, 7, 8, 12, 20]), [2, 1, 30, 4, 3]
    upper = np.where([True, True, False, True, False], time, np.inf)
    counted = assess(Weibull, Sample.of(time, upper, count=count))
    repeated = assess(Weibull, Sample.of(np.repeat(time, count), np.repeat(upper, count)))
    assert counted.statistic == pytest.approx(repeated.statistic)
    assert counted.p_value == pytest.approx(repeated.p_value)


@pytest.mark.parametrize(("family", "shape"), [(Exponential, 1.0), (Weibull, 2.0)])
@pytest.mark.parametrize(
    ("observe", "size"),
    [
        (simulated.complete, 20),
        (simulated.censored, 30),
        (simulated.censored, 600),
        (simulated.truncated, 40),
        (simulated.renewing, 12),
        (simulated.rounded, 12),
    ],
)
def test_a_true_law_is_rejected_one_time_in_twenty(observe, size, family, shape):
    p_value = assess(family, observe(np.random.default_rng(2), shape, 500, size)).p_value
    tested = p_value[~np.isnan(p_value).any(axis=1)]
    assert len(tested) > 480
    # Three standard errors of a share of 500.
    assert (tested <= LEVEL).mean(axis=0) == pytest.approx([LEVEL, LEVEL], abs=0.03)


def test_anderson_darling_tells_a_lognormal_from_a_weibull():
    time = np.random.default_rng(3).lognormal(size=20_000)
    result = assess(Weibull, Sample.of(time, time, group=np.arange(len(time)) // 100))
    assert np.mean(result.deciding_p <= LEVEL) > 0.8


@pytest.mark.parametrize("observe", [simulated.truncated, simulated.renewing, simulated.rounded])
def test_wear_is_seen_through_every_kind_of_window(observe):
    result = assess(Exponential, observe(np.random.default_rng(4), 3.0, 40, 150))
    assert np.mean(result.deciding_p <= LEVEL) > 0.9


def test_clear_verdicts_stop_early():
    sample = simulated.complete(np.random.default_rng(5), 3.0, 50, 60)
    assert np.median(assess(Weibull, sample).replicates) < 40
    assert (assess(Exponential, sample).replicates == 99).all()


def test_a_huge_fleet_with_few_failures_is_simulated_in_few_rows():
    time = np.arange(1.0, 22)
    sample = Sample.of(time, [*time[:-1], np.inf], count=[1] * 20 + [10**7], limit=21)
    law = fit_law(Exponential, sample).law
    replicates, _ = simulate([Design.of(sample, law)], law, simulated.generators(1), 200)
    assert (replicates.total() == 10**7 + 20).all()
    assert replicates.failures.mean() == pytest.approx(20, abs=1)
    assert len(replicates.group) < 200 * 110


def test_replicates_are_rounded_like_the_data():
    sample = simulated.rounded(np.random.default_rng(6), 1.0, 1, 40, step=20)
    law = fit_law(Exponential, sample).law
    replicates, _ = simulate([Design.of(sample, law)], law, simulated.generators(1), 50)
    failures = replicates.rows(replicates.failed)
    assert set(failures.upper % 20) == {0}
    assert set(failures.upper - failures.lower) == {20, 40}
