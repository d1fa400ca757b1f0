"""A tree of checks over states that lie in a row, built from nested lists or from depths."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from fleetlife.schemas.errors import DataError

# Far beyond any real procedure; they keep a mistyped number from exhausting time or memory.
MOST_STATES = 100_000
MOST_DEPTH = 1000
MOST_OUTCOMES = 1000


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
