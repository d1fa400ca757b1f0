import itertools
from dataclasses import asdict

import numpy as np
import pytest

from fleetlife.analytics.systems.sampling import METHODS, compare_methods, estimate, trials_needed
from fleetlife.reports.charts.style import save_picture
from fleetlife.reports.charts.systems import comparison_picture
from fleetlife.schemas.errors import DataError
from tests.support.reference_system import EXACT, reference_q, reference_works

Q = np.r_[np.linspace(0.15, 0.45, 12), 0, 1]
VARIANTS = [(method, True) for method in METHODS] + [("uniform", False), ("weight", False)]


def not_monotone(states):
    return ((~states[:, :7]).sum(axis=1) % 3 != 2) | (states[:, 9] & states[:, 12]) | states[:, 13]


def enumerated(works, q):
    states = np.array(list(itertools.product([False, True], repeat=len(q))))
    return np.where(states, 1 - q, q).prod(axis=1)[~works(states)].sum()


TRUTH = enumerated(not_monotone, Q)


def runs(works, q, method, trials, seeds, **options):
    return [
        estimate(works, q, method, trials=trials, rng=np.random.default_rng(seed), **options)
        for seed in range(seeds)
    ]


def coverage(results, truth):
    return np.mean([r.lower <= truth <= r.upper for r in results])


def assert_unbiased(results, truth):
    values = np.array([r.failure_probability for r in results]) / truth
    assert abs(values.mean() - 1) < 3.5 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize(("method", "repeats"), VARIANTS)
@pytest.mark.slow
def test_each_method_is_unbiased_and_its_errors_hold(method, repeats):
    results = runs(not_monotone, Q, method, 1500, 200, repeats=repeats)
    assert min(r.failing_states for r in results) >= 100
    assert_unbiased(results, TRUTH)
    assert coverage(results, TRUTH) >= 0.85
    misses = np.array([r.failure_probability - TRUTH for r in results])
    assert np.median([r.standard_error for r in results]) == pytest.approx(misses.std(), rel=0.2)
    assert all(r.error_bound_before > 1.645 * misses.std() for r in results)


@pytest.mark.parametrize("method", ["accelerated", "weight", "weight-probability"])
@pytest.mark.slow
def test_rare_failures_are_unbiased_and_covered(method):
    truth = 7.407366779490e-19
    results = runs(reference_works, reference_q(20, 1e-5), method, 15_000, 100)
    assert_unbiased(results, truth)
    assert coverage(results, truth) >= 0.83
    assert np.median([r.upper / r.lower for r in results]) < 1.5


@pytest.mark.parametrize("method", ["accelerated", "weight", "weight-probability"])
def test_400_parts(method):
    (found,) = runs(reference_works, reference_q(400, 1e-5), method, 30_000, 1)
    assert found.failure_probability == pytest.approx(7.106134630435e-12, rel=0.3, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("trials", [20, 333, 5000])
def test_pilots_count_as_trials(method, trials):
    judged = []

    def counted(states):
        judged.append(len(states))
        return reference_works(states)

    (found,) = runs(counted, reference_q(40, 1e-5), method, trials, 1)
    assert sum(judged) == found.trials <= trials
    assert found.upper >= EXACT * 0.9


@pytest.mark.parametrize("method", METHODS)
def test_no_failure_gives_an_upper_bound(method):
    (found,) = runs(lambda s: np.ones(len(s), bool), np.full(30, 0.01), method, 2000, 1)
    assert found.failure_probability == found.lower == 0
    assert min(found.upper, found.standard_error) > 0
    assert "No failing state" in found.note


def test_few_failures_are_said_to_be_few():
    results = runs(lambda s: s[:, 0], [0.005, 0.3], "direct", 2000, 100)
    assert all("Few failing" in r.note for r in results)
    assert coverage(results, 0.005) >= 0.88


def test_heavy_weights_widen_the_error():
    for found in runs(reference_works, reference_q(40, 1e-5), "uniform", 5000, 10):
        assert found.failing_states > 100
        assert "heavy" in found.note
        assert found.lower <= EXACT <= found.failure_probability + 2 * found.standard_error


@pytest.mark.parametrize("method", ["accelerated", "weight", "weight-probability"])
def test_a_rare_single_point_of_failure_is_found(method):
    q = np.r_[1e-13, reference_q(40, 1e-5)]
    (found,) = runs(lambda s: s[:, 0] & reference_works(s[:, 1:]), q, method, 20_000, 1)
    assert found.failure_probability == pytest.approx(1e-13 + EXACT, rel=0.2, abs=0)


@pytest.mark.parametrize("method", ["uniform", "weight", "weight-probability"])
def test_exhausted_states_are_exact(method):
    (found,) = runs(not_monotone, Q, method, 5000, 1, repeats=False)
    assert found.lower == found.upper == pytest.approx(TRUTH, rel=1e-12)
    assert (found.standard_error, found.trials) == (0, 4096)


def test_certain_parts_need_one_trial():
    (found,) = runs(lambda s: s.all(axis=1), [0, 1], "weight", 100, 1)
    assert (found.lower, found.upper, found.trials) == (1, 1, 1)


@pytest.mark.parametrize("method", METHODS)
def test_the_planned_trials_are_enough(method):
    trials = trials_needed(not_monotone, Q, method, 0.1, per_layer=1000)
    assert trials < 30_000
    results = runs(not_monotone, Q, method, trials, 40)
    assert np.mean([abs(r.failure_probability / TRUTH - 1) <= 0.1 for r in results]) >= 0.8


def test_direct_sampling_needs_the_textbook_number():
    needed = trials_needed(reference_works, reference_q(40, 1e-5), "direct", 0.01)
    assert needed == pytest.approx(164.5**2 / EXACT, rel=0.1)


@pytest.mark.parametrize(
    "wrong",
    [{"method": "exakt"}, {"trials": 0}, {"gamma": -1}, {"confidence": 90}, {"q": [np.nan]}],
)
def test_bad_arguments_are_named(wrong):
    given = {"q": Q, "method": "accelerated", "trials": 100} | wrong
    with pytest.raises(DataError, match=next(iter(wrong))):
        estimate(not_monotone, rng=np.random.default_rng(0), **given)


@pytest.mark.parametrize("exact", [TRUTH, None])
def test_comparison_and_its_picture(exact, tmp_path):
    rng, clock = np.random.default_rng(0), itertools.count().__next__
    rows = compare_methods(not_monotone, Q, exact, trials=3000, rng=rng, clock=clock)
    assert [(row.method, row.seconds) for row in rows[::4]] == [(m, 1) for m in METHODS]
    assert rows[0].actual_error == (exact and abs(rows[0].failure_probability - exact))
    save_picture(comparison_picture(list(map(asdict, rows))), tmp_path / "errors.svg", "Errors")
    drawn = (tmp_path / "errors.svg").read_text()
    assert "weight-probability" in drawn
    assert ("Actual error" in drawn) == (exact is not None)


@pytest.mark.parametrize("seed", [1, 3])
def test_acceleration_covers_parts_of_very_unequal_q(seed):
    rng = np.random.default_rng(seed)
    q = 10 ** rng.uniform(-7, -0.5, 16)
    cuts = [rng.choice(16, rng.integers(3, 6), replace=False) for _ in range(12)]

    def works(states):
        return np.all([states[:, cut].any(axis=1) for cut in cuts], axis=0)

    assert coverage(runs(works, q, "accelerated", 4000, 40), enumerated(works, q)) >= 0.85
