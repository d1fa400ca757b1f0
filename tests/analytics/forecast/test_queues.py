"""The queues against closed forms: machine repair, cold spares, Palm's theorem and Erlang's."""

import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.forecast.operations import erlang_c
from fleetlife.analytics.forecast.queues import Jobs, Shop, Store, run_queues

ROWS = 400


def simulate(shop, assets, mtbf, hours, *, work=0.0, lead=None, failed=True):
    """Exponential lives and work. The lead time is exponential only where there are benches."""
    rng, each = np.random.default_rng(1), int(1.3 * hours / mtbf) + 25
    row, lane, _ = np.indices((ROWS, assets, each)).reshape(3, -1)
    draws = rng.standard_exponential((3, len(row)))
    varies = any(store.benches for store in shop.stores)
    jobs = Jobs(
        row=row,
        lane=lane,
        gap=mtbf * draws[0],
        failed=np.full(len(row), failed),
        store=np.full(len(row), 0 if shop.stores else -1),
        lead=(lead or 0) * (draws[1] if varies else np.ones(len(row))),
        delay=np.zeros(len(row)),
        work=work * draws[2],
    )
    return jobs, run_queues(jobs, [shop], ROWS, hours, rng)


def mean_number(begin, end, hours):
    """How many are between the two times, on average, after a tenth of the `hours` has passed."""
    return (end.clip(hours / 10, hours) - begin.clip(hours / 10, hours)).sum() / (
        0.9 * hours * ROWS
    )


@pytest.mark.parametrize(
    ("crews", "availability"), [(1, 0.785418), (2, 0.896136), (None, 0.909091)]
)
def test_ten_machines_that_share_crews(crews, availability):
    jobs, times = simulate(Shop(crews), 10, 100, 4000, work=10)
    down = mean_number(times.arose, times.started + jobs.work, 4000)
    assert 1 - down / 10 == pytest.approx(availability, abs=0.004)


def test_ten_machines_with_two_cold_spares_that_two_crews_overhaul():
    pool = Store("unit", 1, 1, 10, benches=2)
    _, times = simulate(Shop(None, [pool]), 10, 100, 4000, lead=10)
    down = mean_number(times.arose, times.supplied, 4000)
    assert 1 - down / 10 == pytest.approx(0.975911, abs=0.0015)


def test_both_of_two_crews_are_busy_with_three_machines():
    jobs, times = simulate(Shop(2), 3, 10, 600, work=8)
    ended, moments = times.started + jobs.work, np.arange(60, 600, 10)
    at_work = [np.bincount(jobs.row, (times.started <= t) & (t < ended)) for t in moments]
    assert np.max(at_work) == 2
    assert np.mean(np.equal(at_work, 2)) == pytest.approx(336 / 761, abs=0.012)


def demands(store):
    """24 a year, in months, that do not wait for one another."""
    _, times = simulate(Shop(None, [store]), 1, 0.5, 240, lead=2, failed=False)
    settled = (times.arose > 24) & np.isfinite(times.arose)
    fill_rate = (times.supplied == times.arose)[settled].mean()
    return fill_rate, mean_number(times.arose, times.supplied, 240)


def test_a_base_stock_meets_palms_theorem():
    fill_rate, backorders = demands(Store("seal", 7, 1, 2))
    assert fill_rate == pytest.approx(0.948866, abs=0.004)
    assert backorders == pytest.approx(0.033627, abs=0.004)


def test_batches_give_the_mean_fill_rate_of_their_positions():
    fill_rate, _ = demands(Store("seal", 3, 5, 2))
    assert fill_rate == pytest.approx(stats.poisson.cdf(np.arange(3, 8), 4).mean(), abs=0.008)


def test_overhauls_under_way_keep_the_first_demands_waiting():
    pool = Store("unit", 1, 1, 100, recent=np.array([-70.0, -20.0]))
    jobs = Jobs(
        *(np.zeros(3, int), np.arange(3), np.array([5.0, 10, 15]), np.ones(3, bool)),
        *(np.zeros(3, int), np.full(3, 100.0), np.zeros(3), np.ones(3)),
    )
    times = run_queues(jobs, [Shop(1, [pool])], 1, 500, np.random.default_rng(0))
    assert times.supplied.tolist() == [30, 80, 105]


def test_unlogged_work_gives_erlangs_waiting():
    assert erlang_c(2, 1.0) == pytest.approx(1 / 3)
    shop = Shop(2, unlogged_rate=0.12, unlogged_hours=10.0)
    _, times = simulate(shop, 1, 100, 10_000, work=10, failed=False)
    done = np.isfinite(times.arose)
    waits = times.started[done] - times.arose[done]
    assert waits.mean() == pytest.approx(erlang_c(2, 1.3) * 10 / 0.7, rel=0.06)
