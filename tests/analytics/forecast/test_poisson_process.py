import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.forecast.fleet import FleetModel, ModelRuns, ReplicatePool
from fleetlife.analytics.forecast.lives import FittedLife
from fleetlife.analytics.forecast.poisson_process import (
    Flow,
    PoissonProcess,
    serving_share,
    simulate_poisson,
)
from fleetlife.analytics.forecast.sampling import Sampler
from fleetlife.analytics.forecast.simulation import simulate
from tests.analytics.forecast.fleets import assert_mean, finished, states

HOURS = 24.0 * np.array([7, 14, 21, 30, 60, 90])
REPAIRS = stats.lognorm(1.4, scale=4).ppf(np.arange(0.5, 800) / 800)


def run(expected, assets, repairs=REPAIRS, shares=None, paired=False):
    shares = np.full(len(assets), 1 / len(assets)) if shares is None else shares
    means = np.diff(expected, prepend=0) * serving_share(shares, assets, HOURS)
    sampler, history = Sampler(np.random.default_rng(0), paired), finished(repairs)
    process = PoissonProcess((Flow(means, sampler.poisson(means), history),), shares, history, 24)
    return simulate_poisson(process, assets, HOURS, sampler, [expected[:, -1].mean()])


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("mean", [3, 2000])
def test_counts_have_the_distribution_of_the_ensemble(mean, paired):
    level = np.random.default_rng(1).gamma(5, mean / 5, (4000, 1))
    paths = run(level * HOURS / HOURS[-1], states(50), paired=paired)
    for counts, share in zip(paths.failures.T, HOURS / HOURS[-1], strict=True):
        law, values = stats.nbinom(5, 5 / (5 + mean * share)), np.arange(counts.max())
        observed = np.searchsorted(np.sort(counts), values, side="right") / len(counts)
        assert np.abs(observed - law.cdf(values)).max() < 1.63 / len(counts) ** 0.5


@pytest.mark.parametrize("assets", [20, 300])
def test_downtime_and_readiness_match_a_walk_through_every_event(assets):
    fleet = states(assets, down=np.arange(assets) < 1, down_for_hours=30.0)
    model = FleetModel(FittedLife("exponential", 1, 700), finished(REPAIRS), 24)
    walked = simulate(model, fleet, HOURS, 3000, np.random.default_rng(2))
    drawn = run(np.tile(walked.failures.mean(axis=0), (3000, 1)), fleet)
    for name in ("down_hours", "assets_up", "assets_ready", "ready_hours"):
        ours, theirs = (getattr(paths, name)[:, [3, 5]] for paths in (drawn, walked))
        assert_mean(ours, theirs.mean(axis=0), stats.sem(theirs) + 3e-4 * theirs.mean(axis=0))
        assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.12)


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


def test_the_monte_carlo_error_of_a_pool_is_the_scatter_of_its_mean():
    model = FleetModel(FittedLife("exponential", 1, 700), finished([]))
    rng, means, errors = np.random.default_rng(0), [], []
    for _ in range(200):
        far, near, other = (
            simulate(model, states(3), HOURS[:steps], count, rng)
            for steps, count in ((2, 30), (1, 40), (2, 50))
        )
        pooled = ReplicatePool((ModelRuns(100, (far, near)), ModelRuns(50, (other,)))).collect(
            lambda f: f.failures
        )
        means.append(pooled.band()["mean"])
        errors.append(pooled.monte_carlo_error)
    assert np.mean(errors, axis=0) == pytest.approx(np.std(means, axis=0), rel=0.15)
