import itertools
import math

import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.systems import state_vectors as g
from fleetlife.schemas.errors import DataError

Q = np.array([0.1, 0.5, 0.0, 0.7, 1.0, 0.3, 0.2])


def stacked(batches):
    return np.concatenate(list(batches))


def numbers(states):
    return states @ (1 << np.arange(states.shape[1]))


def distinct(n, weight, count, rng, batch=None):
    options = {"rng": rng, "repeats": False, "batch": batch}
    if weight is None:
        return stacked(g.uniform_vectors(n, count, **options))
    return stacked(g.uniform_vectors_of_weight(n, weight, count, **options))


def assert_law(states, law):
    seen = np.bincount(numbers(states), minlength=len(law))
    assert not seen[law == 0].any()
    assert stats.chisquare(seen[law > 0], law[law > 0] / law.sum() * len(states)).pvalue > 1e-3


def test_ordered_generators_list_everything_in_order():
    every = stacked(g.all_vectors(9, batch=100))
    assert numbers(every).tolist() == list(range(512))
    for weight in range(10):
        listed = stacked(g.all_vectors_of_weight(9, weight, batch=17))
        assert np.array_equal(listed, every[every.sum(axis=1) == weight])


def test_ordered_generators_start_rightly_on_400_parts():
    assert numbers(next(g.all_vectors(400, batch=5))[:, :9]).tolist() == [0, 1, 2, 3, 4]
    first = next(g.all_vectors_of_weight(400, 300, batch=2))
    assert first.sum(axis=1).tolist() == [300, 300]
    assert first[0, :300].all()
    assert first[1, 299:301].tolist() == [False, True]


def test_generators_with_repeats_follow_their_laws():
    rng, every, count = np.random.default_rng(0), stacked(g.all_vectors(7)), 40_000
    law = np.where(every, 1 - Q, Q).prod(axis=1)
    assert_law(stacked(g.independent_vectors(Q, count, rng=rng)), law)
    assert_law(stacked(g.uniform_vectors(7, count, rng=rng)), np.ones(128))
    for weight in (2, 3, 5):
        layer = every.sum(axis=1) == weight
        assert_law(stacked(g.uniform_vectors_of_weight(7, weight, count, rng=rng)), layer * 1.0)
        assert_law(stacked(g.probable_vectors_of_weight(Q, weight, count, rng=rng)), law * layer)


def test_probable_vectors_survive_probabilities_that_underflow():
    rng = np.random.default_rng(0)
    states = stacked(g.probable_vectors_of_weight(np.full(400, 1e-9), 100, 500, rng=rng))
    assert (states.sum(axis=1) == 100).all()
    assert states[:, :200].mean() == pytest.approx(0.25, abs=0.005)


@pytest.mark.parametrize(("n", "weight"), [(10, None), (21, None), (12, 5), (45, 40)])
def test_without_repeats_a_full_run_gives_each_vector_once(n, weight):
    size = 2**n if weight is None else math.comb(n, weight)
    batches = np.array_split(distinct(n, weight, size, np.random.default_rng(0)), 20)
    assert np.diff(np.sort(np.concatenate([numbers(batch) for batch in batches]))).all()
    assert sum(map(len, batches)) == size


@pytest.mark.parametrize(
    ("n", "weight"),
    [(25, None), (62, None), (63, None), (400, None), (40, 34), (66, 33), (400, 385)],
)
def test_large_sets_are_drawn_uniformly_and_never_twice(n, weight):
    count, share = 10_000, 0.5 if weight is None else weight / n
    states = distinct(n, weight, count, np.random.default_rng(1), batch=3000)
    assert len({row.tobytes() for row in np.packbits(states, axis=1)}) == count
    assert weight is None or (states.sum(axis=1) == weight).all()
    scores = (states - share) / math.sqrt(share * (1 - share))
    assert np.abs(scores.sum(axis=0)).max() < 4.5 * math.sqrt(count)
    assert np.abs((scores[1:] * scores[:-1]).sum(axis=0)).max() < 5 * math.sqrt(count)


@pytest.mark.parametrize(("n", "weight"), [(2, None), (4, 2)])
def test_without_repeats_every_ordered_pair_is_equally_likely(n, weight):
    rng, size = np.random.default_rng(2), 4 if weight is None else 6
    pairs = [tuple(numbers(distinct(n, weight, 2, rng))) for _ in range(1500)]
    counts = [len(list(same)) for _, same in itertools.groupby(sorted(pairs))]
    assert len(counts) == size * (size - 1)
    assert stats.chisquare(counts).pvalue > 1e-3


def test_the_first_draw_from_a_large_set_is_uniform_over_seeds():
    firsts = [numbers(distinct(22, None, 1, np.random.default_rng(s)))[0] for s in range(600)]
    assert stats.kstest(np.array(firsts) / 2**22, "uniform").pvalue > 1e-3


def test_impossible_requests_are_refused_at_once():
    rng = np.random.default_rng(0)
    with pytest.raises(DataError, match="Only 8"):
        g.uniform_vectors(3, 9, rng=rng, repeats=False)
    with pytest.raises(DataError, match="Give 0 to 3"):
        g.all_vectors_of_weight(3, 4)
    with pytest.raises(DataError, match="cannot be working"):
        g.probable_vectors_of_weight(Q, 7, 1, rng=rng)
