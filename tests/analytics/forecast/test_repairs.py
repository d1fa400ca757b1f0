import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.forecast.fleet import by_step
from fleetlife.analytics.forecast.repairs import (
    Flow,
    RepairBootstrap,
    RepairHistory,
    Spells,
    Workshop,
)
from fleetlife.analytics.forecast.sampling import Sampler, new_keys
from tests.analytics.forecast.fleets import assert_mean, finished, grid_at, quantiles, states

HOURS = 24.0 * np.array([7, 14, 21, 30, 60, 90])
REPAIRS = quantiles(stats.lognorm(1.4, scale=4), 800)


def run(expected, assets, repairs=REPAIRS, shares=None, paired=False):
    shares = np.full(len(assets), 1 / len(assets)) if shares is None else shares
    sampler, history = Sampler(np.random.default_rng(0), paired), finished(repairs)
    workshop = Workshop(assets, shares, history, 24, grid_at(HOURS))
    means = by_step(expected) * workshop.serving_share()
    flow = Flow(means, sampler.poisson(means), history)
    return workshop.simulate([flow], None, [expected[:, -1].mean()], sampler)


def resampled(history, replicates, each):
    rng = np.random.default_rng(1)
    bits, replicate = new_keys(replicates * each, rng), np.tile(np.arange(replicates), each)
    return RepairBootstrap(history, 0, replicates, rng).hours(replicate, bits).reshape(each, -1)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("mean", [3, 2000])
def test_counts_have_the_distribution_of_the_ensemble(mean, paired):
    level = np.random.default_rng(1).gamma(5, mean / 5, (4000, 1))
    paths = run(level * HOURS / HOURS[-1], states(50), paired=paired)
    for counts, share in zip(paths.failures.T, HOURS / HOURS[-1], strict=True):
        law, values = stats.nbinom(5, 5 / (5 + mean * share)), np.arange(counts.max())
        observed = np.searchsorted(np.sort(counts), values, side="right") / len(counts)
        assert np.abs(observed - law.cdf(values)).max() < 1.63 / len(counts) ** 0.5


def test_a_retiring_asset_takes_its_share_of_the_flow_with_it():
    fleet = states(2, retires_in=np.array([HOURS[-1] / 2, np.inf]))
    paths = run(np.tile(HOURS / 21.6, (500, 1)), fleet, [1], np.array([0.8, 0.2]))
    assert_mean(paths.failures[:, -1], 100 * (0.8 / 2 + 0.2))
    assert paths.assets_up[:, -1].max() == 1


def test_no_step_holds_more_downtime_than_the_fleet_has_time():
    paths = run(np.tile(HOURS / 100, (500, 1)), states(1), [10, 400])
    steps = np.diff(paths.down_hours, prepend=0)
    assert (steps >= -1e-6).all()
    assert (steps <= np.diff(HOURS, prepend=0) + 1e-6).all()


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


def test_regular_failures_keep_the_mean_and_lose_their_share_of_the_variance():
    means = np.tile([0.3, 40, 60], (8000, 1))
    totals = Sampler(np.random.default_rng(0)).counts(means, np.array(0.75)).cumsum(axis=1)
    assert_mean(totals, [0.3, 40.3, 100.3])
    assert totals[:, -1].var() == pytest.approx(25.3, rel=0.06)


def test_independent_or_equal_repairs_have_no_spells():
    rng = np.random.default_rng(0)
    assert sum(Spells.of(rng.lognormal(1, 2, 300)) is not None for _ in range(500)) <= 3
    assert [Spells.of(np.ones(count)) for count in (0, 1, 50)] == [None] * 3


def test_spells_give_the_scatter_of_the_mean_stay_in_a_simulated_queue():
    rng, load, found, sums = np.random.default_rng(0), 0.7, [], []
    for _ in range(400):
        reported, work = rng.exponential(1 / load, 1200).cumsum(), rng.exponential(1, 1200)
        done = np.maximum.accumulate(reported - work.cumsum() + work) + work.cumsum()
        stays = (done - reported)[200:]
        sums.append(stays[:200].mean() / stays[200:].mean())
        if len(found) < 40:
            found.append(Spells.of(stays[200:]).factors(np.array([200.0]), 500, rng).std())
    assert np.mean(found) == pytest.approx(np.std(sums), rel=0.2)
