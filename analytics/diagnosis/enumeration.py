"""A tree's exact figures, summed over every true state and every check that can be misread.

P is the probability of a right diagnosis, and ρ its mean distance from the true state. The other
symbols are those of `Tree`.

States are equally likely, and their distance is the difference of their places in the row.
A misread check gives an outcome next to the right one. Past it, a check that is read rightly
points back towards the true state.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.diagnosis.tree import Check, Tree


def right_diagnosis(tree: Tree, p: ArrayLike) -> Floats:
    """P = Σ lᵢ·p^(μi) ÷ L: the probability that every reading on the way to the state is right.

    `p` is the probability of one right reading, of any shape; P has the same shape.
    """
    p = np.asarray(p, float)
    terms = (count * p ** (tree.group * depth) for depth, count in tree.counts.items())
    return np.asarray(sum(terms) / tree.states)


def deviation(tree: Tree, p: ArrayLike) -> Floats:
    """ρ: the mean distance, in states, from the true state, with at most one wrong reading.

    `p` is the probability of one right reading, of any shape; ρ has the same shape.
    """
    p = np.asarray(p, float)
    # A search's chance depends only on its length, so distances are gathered by that.
    distances: dict[int, float] = defaultdict(float)
    for _, states, share, nearest, _ in _misreadings(tree):
        distances[tree.depths[nearest]] += share * states * (states + 1) / 2
    terms = (total * p ** (tree.group * depth - 1) for depth, total in distances.items())
    return np.asarray(tree.group * (1 - p) * sum(terms) / tree.states)


def deviation_with_any_errors(tree: Tree, p: float) -> float:
    """ρ in states, with any number of wrong readings, each right with probability `p`."""
    right = p**tree.group
    # How far past a branch's nearest state a search ends, by (level, that state, direction).
    overshoot: dict[tuple[int, int, int], float] = defaultdict(float)
    for check in tree.checks:
        for step, edges in ((1, check.edges), (-1, tuple(e - 1 for e in reversed(check.edges)))):
            near = overshoot[check.level + 1, edges[0], step]
            far = abs(edges[1] - edges[0]) + overshoot[check.level + 1, edges[1], step]
            mean = right * near + (1 - right) * far if len(edges) > 2 else near
            overshoot[check.level, edges[0], step] = mean
    total = 0.0
    for check, states, share, nearest, step in _misreadings(tree):
        distance = (states + 1) / 2 + overshoot[check.level + 1, nearest, step]
        total += right**check.level * (1 - right) * share * states * distance
    return total / tree.states


def _misreadings(tree: Tree) -> Iterator[tuple[Check, int, float, int, int]]:
    """Each way to misread a check.

    Yields the check, the number of states in the right branch, this way's share of their
    misreadings, the nearest state of the wrong branch, and the direction in which it lies.
    """
    for check in tree.checks:
        edges, last = check.edges, len(check.edges) - 2
        for k in range(last + 1):
            states, share = edges[k + 1] - edges[k], 0.5 if 0 < k < last else 1.0
            if k > 0:
                yield check, states, share, edges[k] - 1, -1
            if k < last:
                yield check, states, share, edges[k + 1], 1
