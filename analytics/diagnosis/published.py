"""The published estimates, which need only a tree's depths."""

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.diagnosis.tree import Tree


def right_diagnosis(tree: Tree, p: ArrayLike) -> Floats:
    """P = p^(μK)."""
    return np.asarray(p, float) ** (tree.group * tree.mean_checks)


def deviation(tree: Tree, p: ArrayLike) -> Floats:
    """ρ, with at most one wrong reading. It is too low for unbalanced trees."""
    p, m = np.asarray(p, float), tree.outcomes
    terms = (
        count * (1 + (depth * (m - 1) - 1) / m**depth) * p ** (tree.group * depth - 1)
        for depth, count in tree.counts.items()
    )
    return np.asarray((1 - p) / (2 * (m - 1)) * sum(terms))


def greatest_deviation(tree: Tree, p: float) -> float | None:
    """ρ_max, which is known only for perfect trees."""
    if tree.form != "perfect":
        return None
    reach = (tree.states - 1) / (tree.outcomes - 1) + (tree.mean_checks if tree.outcomes > 2 else 0)
    return float(reach * (1 - p) * p ** (tree.group * tree.mean_checks - 1))


def deviation_bound(tree: Tree, p: float) -> float:
    """The bound on ρ with any number of wrong readings."""
    return (tree.states + tree.mean_checks - 1) / 2 * (1 - float(right_diagnosis(tree, p)))
