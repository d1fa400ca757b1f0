"""The published estimates, which need only a tree's depths.

`p` is the probability of one right reading; an array gives a result of the same shape. The other
symbols are those of `Tree`. ρ is the mean distance, in states, of the diagnosis from the truth.
"""

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.diagnosis.tree import Tree


def right_diagnosis(tree: Tree, p: ArrayLike) -> Floats:
    """The probability of a right diagnosis, P = p^(μK)."""
    return np.asarray(p, float) ** (tree.group * tree.mean_checks)


def deviation(tree: Tree, p: ArrayLike) -> Floats:
    """ρ = (1 − p) ÷ 2(m − 1) · Σ lᵢ·(1 + (i(m − 1) − 1) ÷ mⁱ)·p^(μi − 1).

    It allows for at most one wrong reading, and is too low for unbalanced trees.
    """
    p, m = np.asarray(p, float), tree.outcomes
    terms = (
        count * (1 + (depth * (m - 1) - 1) / m**depth) * p ** (tree.group * depth - 1)
        for depth, count in tree.counts.items()
    )
    return np.asarray((1 - p) / (2 * (m - 1)) * sum(terms))


def greatest_deviation(tree: Tree, p: float) -> float | None:
    """ρ_max = ((L − 1) ÷ (m − 1) + K)·(1 − p)·p^(μK − 1), without the added K if m = 2.

    None unless the tree is perfect.
    """
    if tree.form != "perfect":
        return None
    reach = (tree.states - 1) / (tree.outcomes - 1) + (tree.mean_checks if tree.outcomes > 2 else 0)
    return float(reach * (1 - p) * p ** (tree.group * tree.mean_checks - 1))


def deviation_bound(tree: Tree, p: float) -> float:
    """(L + K − 1)(1 − P) ÷ 2: the bound on ρ with any number of wrong readings."""
    return (tree.states + tree.mean_checks - 1) / 2 * (1 - float(right_diagnosis(tree, p)))
