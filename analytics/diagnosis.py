"""Fault-finding trees: how accurate each reading must be for a search to end at the true state.

A tree of checks over states that lie in a row is built from nested lists or from depths. Its
figures come by enumeration, or from the published estimates; `FaultSearch` turns either into the
least probability of a right reading.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.arrays import Floats
from fleetlife.schemas.errors import DataError

# Far beyond any real procedure; they keep a mistyped number from exhausting time or memory.
MOST_STATES = 100_000
MOST_DEPTH = 1000
MOST_OUTCOMES = 1000

# Within half a place of the true state, the module that is swapped still holds the fault.
MOST_DEVIATION = 0.5


@dataclass(frozen=True)
class Check:
    """One check in a tree, made after `level` others.

    Outcome k narrows the search to the states in range(edges[k], edges[k + 1]).
    """

    level: int
    edges: tuple[int, ...]


@dataclass(frozen=True)
class Tree:
    """A fault-finding procedure: checks of up to m outcomes, each reading μ parameters."""

    depths: tuple[int, ...]  # how many checks find each state
    checks: tuple[Check, ...]  # children before their parent
    outcomes: int  # m
    group: int  # μ

    @property
    def states(self) -> int:
        """L: how many states the tree tells apart."""
        return len(self.depths)

    @cached_property
    def counts(self) -> dict[int, int]:
        """lᵢ: how many states are found after i checks."""
        return dict(sorted(Counter(self.depths).items()))

    @cached_property
    def mean_checks(self) -> float:
        """K = Σ i·lᵢ ÷ L, the states being equally likely."""
        return sum(self.depths) / self.states

    @property
    def form(self) -> str:
        """The shape: perfect, minimal, maximal or arbitrary.

        A perfect tree has one depth, a minimal one two adjacent depths, and a maximal one a single
        check at each level.
        """
        spread = max(self.counts) - min(self.counts)
        if spread < 2:
            return "minimal" if spread else "perfect"
        return "maximal" if len(self.checks) == max(self.counts) else "arbitrary"


def tree_from_lists(root: Sequence[object], outcomes: int | None = None, group: int = 1) -> Tree:
    """Build a tree from nested lists. `outcomes` is m, by default the widest check's; `group` is μ.

    Each list is a check, and holds its outcomes in order: a state's name, or another list.
    """
    depths: list[int] = []
    checks: list[Check] = []

    def visit(branches: Sequence[object], level: int) -> None:
        if len(branches) < 2:
            raise DataError(
                f"A check needs two outcomes or more, and {list(branches)!r:.60} has "
                f"{len(branches)}. Remove its brackets."
            )
        edges = [len(depths)]
        for branch in branches:
            if isinstance(branch, list | tuple):
                visit(branch, level + 1)
            else:
                depths.append(level + 1)
            edges.append(len(depths))
        checks.append(Check(level, tuple(edges)))

    visit(root, 0)
    widest = max(len(check.edges) - 1 for check in checks)
    outcomes = _outcomes(outcomes, group, default=widest)
    if widest > outcomes:
        raise DataError(
            f"One check has {widest} outcomes, but checks may have only {outcomes}. "
            f"Split it, or raise `{'group' if group > 1 else 'outcomes'}`."
        )
    return Tree(tuple(depths), tuple(checks), outcomes, group)


def tree_from_depths(
    counts: Mapping[int, int], outcomes: int | None = None, group: int = 1
) -> Tree:
    """Build a tree in which `counts[i]` states are found after i checks.

    Many trees have these depths; in this one the states lie in order of depth.
    """
    outcomes = _outcomes(outcomes, group, default=2)
    counts = {depth: count for depth, count in sorted(counts.items()) if count}
    _refuse_impossible(counts, outcomes)
    depths = tuple(depth for depth, count in counts.items() for _ in range(count))
    # With fewer checks than this at a level, a check above it would have only one outcome.
    fewest = [1]
    for level in range(1, depths[-1]):
        fewest.append(max(1, 2 * fewest[-1] - counts.get(level, 0)))
    checks: list[Check] = []
    edges = [len(depths)]
    for level in reversed(range(depths[-1])):
        edges = [*range(edges[0] - counts.get(level + 1, 0), edges[0]), *edges]
        branches = len(edges) - 1
        needed = max(-(-branches // outcomes), min(fewest[level], branches // 2))
        cuts = [branches * k // needed for k in range(needed + 1)]
        checks += [Check(level, tuple(edges[low : high + 1])) for low, high in pairwise(cuts)]
        edges = [edges[cut] for cut in cuts]
    return Tree(depths, tuple(checks), outcomes, group)


def _outcomes(given: int | None, group: int, default: int) -> int:
    """m: μ + 1 for a group check, else the number given or the default."""
    if not 1 <= group < MOST_OUTCOMES:
        raise DataError(f"A check reads from 1 to {MOST_OUTCOMES - 1} parameters, not {group}.")
    if given is not None and not 2 <= given <= MOST_OUTCOMES:
        raise DataError(f"A check has from 2 to {MOST_OUTCOMES} outcomes, not {given}.")
    if group > 1 and given not in (None, group + 1):
        raise DataError(
            f"A group check of {group} parameters has {group + 1} outcomes, not {given}. "
            "Leave `outcomes` out."
        )
    return group + 1 if group > 1 else given or default


def _refuse_impossible(counts: Mapping[int, int], outcomes: int) -> None:
    """Raise `DataError` if the depths are out of range or break Kraft's inequality."""
    for depth, count in counts.items():
        if not 1 <= depth <= MOST_DEPTH or count < 0:
            raise DataError(
                f"{depth}:{count} cannot be: a depth is from 1 to {MOST_DEPTH}, "
                "and a count is not negative."
            )
    if not 2 <= (states := sum(counts.values())) <= MOST_STATES:
        raise DataError(f"A tree tells apart from 2 to {MOST_STATES:,} states, not {states:,}.")
    if (share := sum(Fraction(n, outcomes**depth) for depth, n in counts.items())) > 1:
        raise DataError(
            f"No tree has these depths: checks of {outcomes} outcomes cannot tell so many states "
            f"apart so soon. Σ lᵢ/mⁱ may be at most 1, and is {float(share - 1):.4g} above it. "
            "Put some states deeper, or give the checks more outcomes."
        )


def enumerated_right_diagnosis(tree: Tree, p: ArrayLike) -> Floats:
    """P = Σ lᵢ·p^(μi) ÷ L: the probability that every reading on the way to the state is right.

    `p` is the probability of one right reading, of any shape; P has the same shape.
    """
    p = np.asarray(p, float)
    terms = (count * p ** (tree.group * depth) for depth, count in tree.counts.items())
    return np.asarray(sum(terms) / tree.states)


def enumerated_deviation(tree: Tree, p: ArrayLike) -> Floats:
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


def published_right_diagnosis(tree: Tree, p: ArrayLike) -> Floats:
    """The probability of a right diagnosis, P = p^(μK)."""
    return np.asarray(p, float) ** (tree.group * tree.mean_checks)


def published_deviation(tree: Tree, p: ArrayLike) -> Floats:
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
    return (
        (tree.states + tree.mean_checks - 1) / 2 * (1 - float(published_right_diagnosis(tree, p)))
    )


@dataclass(frozen=True)
class Requirement:
    """The least probability of a right reading: overall, and for each condition.

    `probability` is None if no instrument will do, and `for_time` also if time is not limited.
    """

    probability: float | None
    set_by: str  # deviation, time or floor
    floor: float
    for_deviation: float
    for_time: float | None


@dataclass(frozen=True)
class FaultSearch:
    """A tree, judged by enumeration or by the published estimates."""

    tree: Tree
    enumerated: bool
    flawless_time: float | None = None  # the time with no wrong reading, K·t_check + t_fix

    def right_diagnosis(self, p: ArrayLike) -> Floats:
        """P at each probability `p` of a right reading."""
        method = enumerated_right_diagnosis if self.enumerated else published_right_diagnosis
        return method(self.tree, p)

    def deviation(self, p: ArrayLike) -> Floats:
        """ρ in states at each `p`, with at most one wrong reading."""
        method = enumerated_deviation if self.enumerated else published_deviation
        return method(self.tree, p)

    def expected_time(self, p: ArrayLike) -> Floats:
        """T = `flawless_time` ÷ P at each `p`, in that time's unit; NaN if it is unknown."""
        time = np.nan if self.flawless_time is None else self.flawless_time
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return time / self.right_diagnosis(p)

    def requirement(self, allowed: float | None) -> Requirement:
        """The least p that keeps ρ ≤ 0.5 and T ≤ `allowed`, which None leaves unlimited.

        It is never below the method's floor, max(0.6, 1 − 1 ÷ μK).
        """
        floor = max(0.6, 1 - 1 / (self.tree.group * self.tree.mean_checks))
        for_deviation = _holds_from(lambda p: self.deviation(p) <= MOST_DEVIATION, floor)
        least = {"floor": floor, "deviation": for_deviation}
        if allowed is not None and self.flawless_time is not None:
            if self.flawless_time > allowed * (1 + 1e-12):
                return Requirement(None, "time", floor, for_deviation, None)
            least["time"] = _holds_from(lambda p: self.expected_time(p) <= allowed, 0.0)
        set_by = max(least, key=least.__getitem__)
        return Requirement(least[set_by], set_by, floor, for_deviation, least.get("time"))


def _holds_from(holds: Callable[[Floats], ArrayLike], lowest: float) -> float:
    """The least p, not below `lowest`, such that the condition holds everywhere from p to 1.

    ρ rises and falls, so a root finder could stop at the wrong crossing. This takes the last
    failure on a grid, and then looks more closely just after it.
    """
    grid = np.r_[lowest, 1 - np.geomspace(1 - lowest, 1e-12, 4000)[1:], 1.0]
    for _ in range(5):
        failures = np.flatnonzero(np.logical_not(holds(grid)))
        if not failures.size:
            return float(grid[0])
        if failures[-1] == grid.size - 1:
            break
        grid = np.linspace(grid[failures[-1]], grid[failures[-1] + 1], 200)
    return float(grid[-1])
