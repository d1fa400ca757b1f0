import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlife.analytics.diagnosis import (
    FaultSearch,
    _holds_from,
    deviation_bound,
    deviation_with_any_errors,
    enumerated_deviation,
    enumerated_right_diagnosis,
    greatest_deviation,
    published_deviation,
    tree_from_depths,
    tree_from_lists,
)
from fleetlife.schemas.errors import DataError

RECEIVER = {5: 14, 6: 35, 7: 2}
TRANSMITTER = {2: 2, 4: 1, 5: 10, 6: 5, 7: 5, 8: 2}
CHAIN = dict.fromkeys(range(1, 24), 1) | {24: 2}

branches = st.recursive(st.just("s"), lambda b: st.lists(b, min_size=2, max_size=4), max_leaves=8)
nested_lists = st.lists(branches, min_size=2, max_size=4)


@pytest.mark.parametrize(
    ("depths", "outcomes", "group", "check", "allowed", "mean", "for_deviation", "for_time"),
    [
        (RECEIVER, 2, 1, 3, 25, 5.7647, 0.98022, 0.98032),
        ({3: 6, 4: 45}, 3, 1, 3, 25, 3.8824, 0.95982, 0.90056),
        ({3: 6, 4: 45}, None, 2, 3, 25, 3.8824, 0.94930, 0.94898),
        (TRANSMITTER, 2, 1, 3.5, 30, 5.56, 0.95575, 0.96395),
    ],
)
def test_the_reference_table(
    depths, outcomes, group, check, allowed, mean, for_deviation, for_time
):
    tree = tree_from_depths(depths, outcomes, group)
    found = FaultSearch(tree, False, tree.mean_checks * check + 5).requirement(allowed)
    assert tree.mean_checks == pytest.approx(mean, abs=5e-5)
    assert found.for_deviation == pytest.approx(for_deviation, abs=5e-6)
    assert found.for_time == pytest.approx(for_time, abs=5e-6)
    assert found.probability == max(found.for_deviation, found.for_time)
    assert found.set_by == ("time" if for_time > for_deviation else "deviation")


@pytest.mark.parametrize(("m", "depth"), [(2, 1), (2, 3), (2, 8), (3, 4), (5, 2)])
def test_enumeration_equals_the_formula_for_perfect_trees(m, depth):
    tree, p = tree_from_depths({depth: m**depth}, m), 0.93
    formula = (depth + (m**depth - 1) / (m - 1)) / 2 * (1 - p) * p ** (depth - 1)
    assert enumerated_deviation(tree, p) == pytest.approx(formula)
    assert published_deviation(tree, p) == pytest.approx(formula)
    greatest = 2 * formula if m > 2 else (2**depth - 1) * (1 - p) * p ** (depth - 1)
    assert greatest_deviation(tree, p) == pytest.approx(greatest)
    assert deviation_with_any_errors(tree, p) <= deviation_bound(tree, p)


@pytest.mark.parametrize(
    ("depths", "low", "high"),
    [(RECEIVER, 0.505, 0.545), (TRANSMITTER, 0.765, 1.055), (CHAIN, 5.35, 5.45)],
)
def test_the_estimate_is_too_low_for_unbalanced_trees(depths, low, high):
    tree = tree_from_depths(depths)
    p = FaultSearch(tree, False).requirement(None).probability
    assert low <= enumerated_deviation(tree, p) <= high


def test_a_chain_follows_its_approximation():
    found = enumerated_deviation(tree_from_depths(CHAIN), 1 - 1e-6)
    assert found == pytest.approx(1e-6 * (25**2 - 1) / 6, rel=0.01)


def size(branch):
    return sum(map(size, branch)) if isinstance(branch, list) else 1


def searches(branch, truth, p, group, start=0):
    """Every way a search can go: where it ends, its chance, and its wrong readings."""
    if not isinstance(branch, list):
        yield start, 1.0, 0
        return
    starts = [start + size(branch[:k]) for k in range(len(branch))]
    right = sum(first <= truth for first in starts[1:])
    beside = [k for k in (right - 1, right + 1) if 0 <= k < len(branch)]
    one_wrong = group * (1 - p) * p ** (group - 1)
    turns = [(right, p**group, 0), *((k, one_wrong / len(beside), 1) for k in beside)]
    if group > 1:
        turns += [(k, (1 - p**group - one_wrong) / len(beside), 2) for k in beside]
    for k, chance, wrong in turns:
        for end, later_chance, later_wrong in searches(branch[k], truth, p, group, starts[k]):
            yield end, chance * later_chance, wrong + later_wrong


@given(nested_lists, st.floats(0.5, 1), st.sampled_from([1, 3]))
def test_enumeration_equals_walking_every_search(root, p, group):
    tree = tree_from_lists(root, group=group)
    distance, chance, wrong = np.array(
        [
            (abs(end - truth), chance / tree.states, wrong)
            for truth in range(tree.states)
            for end, chance, wrong in searches(root, truth, p, group)
        ]
    ).T
    assert enumerated_right_diagnosis(tree, p) == pytest.approx(chance[distance == 0].sum())
    assert enumerated_deviation(tree, p) == pytest.approx((distance * chance)[wrong < 2].sum())
    assert deviation_with_any_errors(tree, p) == pytest.approx(distance @ chance)


@given(nested_lists)
def test_a_tree_is_rebuilt_from_its_depths(root):
    tree = tree_from_lists(root)
    rebuilt = tree_from_depths(tree.counts, tree.outcomes)
    passed = np.zeros(tree.states, int)
    for check in rebuilt.checks:
        assert 2 <= len(check.edges) - 1 <= tree.outcomes
        passed[check.edges[0] : check.edges[-1]] += 1
    assert passed.tolist() == sorted(tree.depths)
    assert [check.level for check in rebuilt.checks].count(0) == 1


def test_the_least_probability_lies_past_the_last_crossing():
    search = FaultSearch(tree_from_depths({4: 16}), False)
    found = search.requirement(None)
    least = found.probability
    assert search.deviation(0.3) < 0.5 < search.deviation(found.floor)
    assert search.deviation(least) == pytest.approx(0.5)
    assert search.deviation(np.linspace(least, 1, 1000)).max() <= 0.5


def test_an_early_stretch_where_a_condition_holds_is_passed_over():
    assert _holds_from(lambda p: (p < 0.9) | (p >= 0.91), 0.6) == pytest.approx(0.91, abs=1e-10)


def test_the_floor_and_the_time_limit():
    search = FaultSearch(tree_from_depths({1: 2}), True, flawless_time=8)
    assert (search.requirement(100).probability, search.requirement(100).set_by) == (0.6, "floor")
    assert search.requirement(10).probability == pytest.approx(0.8)
    assert search.requirement(8).probability == pytest.approx(1)
    assert search.requirement(7.9).probability is None


@pytest.mark.parametrize(
    ("depths", "form"),
    [({3: 8}, "perfect"), ({2: 3, 3: 2}, "minimal"), (CHAIN, "maximal"), (RECEIVER, "arbitrary")],
)
def test_forms(depths, form):
    assert tree_from_depths(depths).form == form


@pytest.mark.parametrize("depths", [{2: 5}, {1: 2, 90: 1}, {0: 1, 2: 2}, {3: 1}, {2: -1, 3: 5}])
def test_impossible_depths_are_refused(depths):
    with pytest.raises(DataError):
        tree_from_depths(depths)
