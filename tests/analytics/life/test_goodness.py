from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.goodness import assessment
from fleetlife.analytics.life.goodness.assessment import TESTS, assess_fit
from fleetlife.analytics.life.goodness.bootstrap import (
    ObservationScheme,
    simulate,
)
from fleetlife.analytics.life.laws import (
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Weibull,
)
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.thresholds import FIT_TEST_LEVEL
from tests.analytics.life import simulated
from tests.support.fit_test_rejections import study
from tests.support.life_samples import UNKNOWN_AGES, Case, Rounded


def assess(family, sample):
    return assess_fit(fit_law(family, sample), simulated.generator_of(sample.groups))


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
    assert assess(Weibull, sample).statistic[0, :2] == pytest.approx(peer)


def test_counts_are_the_same_as_repeated_rows():
    time, count = np.array([3.0, 7, 8, 12, 20]), [2, 1, 30, 4, 3]
    upper = np.where([True, True, False, True, False], time, np.inf)
    counted = assess(Weibull, Sample.of(time, upper, count=count))
    repeated = assess(Weibull, Sample.of(np.repeat(time, count), np.repeat(upper, count)))
    assert counted.statistic == pytest.approx(repeated.statistic, nan_ok=True)
    assert counted.p_value == pytest.approx(repeated.p_value, nan_ok=True)


@pytest.mark.parametrize(("family", "shape"), [(Exponential, 1.0), (Weibull, 2.0)])
@pytest.mark.parametrize(
    ("observe", "size"),
    [
        (simulated.complete, 20),
        (simulated.censored, 600),
        (simulated.truncated, 40),
        (simulated.renewing, 100),
    ],
)
@pytest.mark.slow
def test_a_true_law_is_rejected_one_time_in_twenty(observe, size, family, shape):
    p_value = assess(family, observe(np.random.default_rng(2), shape, 500, size)).p_value[:, :2]
    tested = p_value[~np.isnan(p_value).any(axis=1)]
    assert len(tested) > 480
    # Three standard errors of a share of 500.
    assert (tested <= FIT_TEST_LEVEL).mean(axis=0) == pytest.approx(
        [FIT_TEST_LEVEL, FIT_TEST_LEVEL], abs=0.03
    )


def test_anderson_darling_tells_a_lognormal_from_a_weibull():
    time = np.random.default_rng(3).lognormal(size=20_000)
    result = assess(Weibull, Sample.of(time, time, group=np.arange(len(time)) // 100))
    assert np.mean(result.deciding_p <= FIT_TEST_LEVEL) > 0.8


@pytest.mark.parametrize("observe", [simulated.truncated, simulated.renewing, simulated.rounded])
def test_wear_is_seen_through_every_kind_of_window(observe):
    result = assess(Exponential, observe(np.random.default_rng(4), 3.0, 40, 150))
    assert np.mean(result.deciding_p <= FIT_TEST_LEVEL) > 0.9


def test_clear_verdicts_stop_early():
    sample = simulated.complete(np.random.default_rng(5), 3.0, 50, 60)
    assert np.median(assess(Weibull, sample).replicates) < 40
    wrong = assess(Exponential, sample)
    assert wrong.at_floor.all()
    assert (wrong.deciding_p == 0.01).all()
    assert wrong.replicates[:, 1].max() == 0


def test_a_huge_fleet_with_few_failures_is_simulated_in_few_rows():
    time = np.arange(1.0, 22)
    sample = Sample.of(time, [*time[:-1], np.inf], count=[1] * 20 + [10**7], limit=21)
    law = fit_law(Exponential, sample).law
    replicates, _ = simulate([ObservationScheme.of(sample, law)], law, simulated.generators(1), 200)
    assert (replicates.total() == 10**7 + 20).all()
    assert replicates.failures.mean() == pytest.approx(20, abs=1)
    assert len(replicates.group) < 200 * 110


def test_replicates_are_rounded_like_the_data():
    sample = simulated.rounded(np.random.default_rng(6), 1.0, 1, 40, step=20)
    law = fit_law(Exponential, sample).law
    replicates, _ = simulate([ObservationScheme.of(sample, law)], law, simulated.generators(1), 50)
    failures = replicates.rows(replicates.failed)
    assert set(failures.upper % 20) == {0}
    assert set(failures.upper - failures.lower) == {20, 40}


def test_pearson_counts_equally_likely_cells():
    sample = simulated.complete(np.random.default_rng(1), 1.7, 1, 40)
    chance = 1 - fit_law(Weibull, sample).law.survival(sample.lower)
    peer = stats.chisquare(np.histogram(chance, 8, (0, 1))[0])
    result = assess(Weibull, sample)
    assert result.statistic[0, 2] == pytest.approx(peer.statistic)
    assert result.degrees[0, 2] == 5


def test_each_test_says_why_it_was_not_made_and_asks_for_no_idle_generator():
    time = np.random.default_rng(1).weibull(2, 73)
    sample = Sample.of(time, time, group=np.repeat([0, 1, 2, 3], [3, 10, 30, 30]))
    only = dict(zip([1, 2], simulated.generators(2), strict=True))
    result = assess_fit(fit_law(Weibull, sample), only.__getitem__, wanted=np.arange(4) < 3)
    assert result.status.tolist() == [
        ["too_few_failures"] * 3,
        ["ok", "ok", "too_few_cells"],
        ["ok"] * 3,
        ["not_applicable"] * 3,
    ]
    assert (np.isnan(result.p_value) == (result.status != "ok")).all()


@pytest.mark.parametrize("truth", [Weibull(0.7, 9.0), Lognormal(1.2, 9.0), Gamma(3.0, 9.0)])
def test_the_large_sample_law_agrees_with_the_bootstrap(truth, monkeypatch):
    sample = Case(80, "half censored").simulate(truth, 12, np.random.default_rng(1))
    fit = fit_law(type(truth), sample)
    monkeypatch.setattr(assessment, "_ENOUGH_WORSE", 50)
    quick = assess_fit(fit, simulated.generator_of(12)).p_value
    monkeypatch.setattr(assessment, "FAILURES_FOR_LIMIT_TEST", 10**9)
    full = assess_fit(fit, simulated.generator_of(12)).p_value
    assert np.mean(quick - full) == pytest.approx(0, abs=0.08)
    assert np.corrcoef(quick.ravel(), full.ravel())[0, 1] > 0.8


@pytest.mark.parametrize("size", [14, 150])
@pytest.mark.parametrize("observe", [simulated.truncated, simulated.renewing, simulated.rounded])
def test_row_order_the_unit_and_other_groups_change_nothing(observe, size):
    rng = np.random.default_rng(8)
    sample = observe(rng, 1.5, 3, size)
    alone = sample.one(2)
    alone = alone.rows(rng.permutation(len(alone.group)))
    times = ("lower", "upper", "entry", "limit", "resolution")
    alone = replace(alone, **{name: 3600 * getattr(alone, name) for name in times})
    result = assess_fit(fit_law(Weibull, alone), simulated.generators(3)[2:].__getitem__)
    assert result.p_value[0] == pytest.approx(assess(Weibull, sample).p_value[2], nan_ok=True)


def test_failures_without_a_limit_are_censored_like_the_survivors():
    sample = simulated.censored(np.random.default_rng(9), 2.0, 1, 600)
    sample = replace(sample, limit=np.full(600, np.inf))
    law = fit_law(Weibull, sample).law
    replicates, _ = simulate(
        [ObservationScheme.of(sample, law, 600)], law, simulated.generators(1), 100
    )
    assert replicates.failures.mean() == pytest.approx(sample.failures[0], rel=0.03)


def test_a_coarse_clock_does_not_condemn_a_large_sample():
    sample = Rounded(1500, "rounded").simulate(Weibull(2.0, 100.0), 12, np.random.default_rng(1))
    assert np.median(assess(Weibull, sample).deciding_p) > 0.2


def test_the_quick_calibration_study():
    power, *sizes = study(300, [Case(20, "half censored"), Case(200, UNKNOWN_AGES)])
    assert [row[test] for row in sizes for test in TESTS] == pytest.approx(
        [FIT_TEST_LEVEL] * 12, abs=0.04
    )
    assert power["met"]


def test_a_truncated_neighbour_does_not_change_the_test_of_a_normal_law():
    entry = np.repeat([0.0, 20.0], 40)
    sample = simulated.lives(np.random.default_rng(1), 1.5, 2, 40, entry=entry)
    alone = assess(Normal, sample.one(0))
    assert assess(Normal, sample).statistic[0] == pytest.approx(alone.statistic[0])


def test_a_lifetime_of_unknown_age_starts_with_no_hazard_spent_even_under_a_wide_normal_law():
    sample = Sample.of([0.2] * 3, [0.2, np.inf, np.inf], age_known=False, limit=0.2)
    design = ObservationScheme.of(sample, Normal(np.array([1.6]), np.array([1.0])))
    assert (design.hazard_at_entry == 0).all()
    assert (design.chance_of_failure > 0).all()
