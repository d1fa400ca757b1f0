"""The exact method: a binary decision diagram, built once and evaluated at any probabilities.

Q is a sum of products of the parts' p and q, with no subtraction, so it keeps its relative
precision however small it is. The same holds for the reliability.
"""

from dataclasses import dataclass
from decimal import Decimal, localcontext
from itertools import chain, compress, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.systems.connectivity import connected
from fleetlife.analytics.systems.gates import AtLeast, Not
from fleetlife.analytics.systems.nodes import FAILS, WORKS, Nodes, TooLargeError
from fleetlife.analytics.systems.structure import Circuit, FunctionStructure, Structure
from fleetlife.schemas.errors import DataError

# The default limit on building a diagram; past it, the user is told to sample.
MEMORY_MB = 500.0
# A function's truth table has 2ⁿ rows, all held in memory.
_MOST_PARTS_OF_A_FUNCTION = 22
# Nodes × cases evaluated together: 32 MB of doubles.
_VALUES_AT_ONCE = 1 << 22
# Importance is a difference of nearly equal probabilities. With this many decimal digits it
# stays right down to the smallest double.
_IMPORTANCE_DIGITS = 340


class DiagramLevel(NamedTuple):
    """The nodes that ask about one part, and where each answer leads."""

    part: int
    nodes: slice
    failed: Indices
    working: Indices


@dataclass(frozen=True)
class Diagram:
    """A reduced, ordered binary decision diagram of a structure function.

    Each method takes `q`, the parts' failure probabilities, and optionally `p` = 1 − q, which
    keeps precision when q is near 1. Parts fail independently.
    """

    parts: int
    levels: tuple[DiagramLevel, ...]  # from the bottom up
    root: int

    @property
    def size(self) -> int:
        """The number of nodes, with the two terminal ones."""
        return max(self.root, WORKS) + 1

    def failure_probability(self, q: ArrayLike, p: ArrayLike | None = None) -> Any:
        """Q, by Q(node) = q·Q(failed branch) + p·Q(working branch) (Rauzy, 1993).

        `q` of shape (parts,) gives a number, and (parts, cases) one for each case. It may hold
        mpmath's numbers.
        """
        return self._probability_of(FAILS, *checked_probabilities(q, p, self.parts))

    def reliability(self, q: ArrayLike, p: ArrayLike | None = None) -> Any:
        """1 − Q, summed directly so that it is precise near 0. Shapes as for Q."""
        return self._probability_of(WORKS, *checked_probabilities(q, p, self.parts))

    def birnbaum(self, q: ArrayLike, p: ArrayLike | None = None) -> Floats:
        """For each part, Q given that it has failed less Q given that it works (Birnbaum, 1969).

        `q` and the result have shape (parts,).
        """
        importance = np.zeros(self.parts)
        with localcontext(prec=_IMPORTANCE_DIGITS):
            pairs = zip(*checked_probabilities(q, p, self.parts), strict=True)
            down = np.array([Decimal(a) if a < b else 1 - Decimal(b) for a, b in pairs])
            up = 1 - down
            below = self._values(FAILS, down, up)
            reach = np.zeros(self.size, object)
            reach[self.root] = 1
            for part, nodes, failed, working in reversed(self.levels):
                importance[part] = (reach[nodes] * (below[failed] - below[working])).sum()
                np.add.at(reach, failed, reach[nodes] * down[part])
                np.add.at(reach, working, reach[nodes] * up[part])
        return importance

    def _probability_of(self, outcome: int, q: NDArray[Any], p: NDArray[Any]) -> Any:
        if q.ndim == 1:
            return self._values(outcome, q, p)[self.root]
        step = max(1, _VALUES_AT_ONCE // self.size)
        cases = (np.s_[:, start : start + step] for start in range(0, q.shape[1], step))
        return np.concatenate([self._values(outcome, q[c], p[c])[self.root].copy() for c in cases])

    def _values(self, outcome: int, q: NDArray[Any], p: NDArray[Any]) -> NDArray[Any]:
        """For each node, the probability of going on from it to `outcome`."""
        values = np.zeros((self.size, *q.shape[1:]), q.dtype)
        values[outcome] = 1
        for part, nodes, failed, working in self.levels:
            values[nodes] = values[failed] * q[part] + values[working] * p[part]
        return values


def checked_probabilities(
    q: ArrayLike, p: ArrayLike | None, parts: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The parts' q and p as arrays. Giving p as well keeps its precision when q is near 1."""
    down = np.asarray(q)
    down = down if down.dtype == object else np.asarray(down, float)
    if down.shape[:1] != (parts,) or not ((down >= 0) & (down <= 1)).all():
        raise DataError(f"Give a failure probability from 0 to 1 for each of the {parts} parts.")
    return down, 1 - down if p is None else np.asarray(p, down.dtype)


def build_diagram(structure: Structure, memory_mb: float = MEMORY_MB) -> Diagram:
    """Build a structure's binary decision diagram (Bryant, 1986), which gives exact figures.

    Args:
        structure: A `FunctionStructure` of up to 22 parts, or a loaded system's `structure`.
        memory_mb: The most memory to use, in MB. Past it, a `FleetlifeError` is raised.

    Returns:
        A diagram with the methods `failure_probability(q)`, `reliability(q)` and `birnbaum(q)`,
        where `q` holds each part's failure probability.

    Example:
        >>> from fleetlife.api import FunctionStructure, build_diagram
        >>> two_of_three = FunctionStructure(("a", "b", "c"), lambda up: up.sum(axis=1) >= 2)
        >>> diagram = build_diagram(two_of_three)
        >>> print(f"{diagram.failure_probability([0.1, 0.1, 0.1]):.3f}")
        0.028
    """
    order = structure.used_parts()
    nodes = Nodes(len(order), memory_mb)
    if isinstance(structure, Circuit):
        root = _from_gates(nodes, structure, order)
    else:
        root = _from_truth_table(nodes, structure)
    return _compacted(nodes, root, order, len(structure.parts))


def _from_gates(nodes: Nodes, circuit: Circuit, order: list[int]) -> int:
    """The circuit's root node. Negations go down to the parts, so that no diagram is copied."""
    level_of = {part: level for level, part in enumerate(order)}
    built: dict[tuple[int, bool], int] = {}
    for signal, negated in sorted(circuit.readings):
        true, false = (FAILS, WORKS) if negated else (WORKS, FAILS)
        if signal in level_of:
            built[signal, negated] = nodes.node(level_of[signal], false, true)
            continue
        gate = circuit.gates[signal - len(circuit.parts)]
        flipped = negated != isinstance(gate, Not)
        inputs = [built[i, flipped] for i in gate.inputs]
        if isinstance(gate, Not):
            node = inputs[0]
        elif isinstance(gate, AtLeast):
            node = nodes.at_least(len(inputs) - gate.needed + 1 if negated else gate.needed, inputs)
        else:
            edges = [nodes.choose(edge, true, false) for edge in inputs]
            node = nodes.choose(connected(nodes, gate, edges), true, false)
        built[signal, negated] = node
    return built[circuit.top, False]


def _from_truth_table(nodes: Nodes, structure: FunctionStructure) -> int:
    """The root node, found by merging the truth table's rows in pairs, last part first."""
    n = len(structure.parts)
    if n > _MOST_PARTS_OF_A_FUNCTION:
        raise TooLargeError(
            f"The exact method must try a function on every state, and stops at "
            f"{_MOST_PARTS_OF_A_FUNCTION} parts. Sample with the method accelerated or weight."
        )
    batches = np.array_split(np.arange(2**n), max(1, 2**n >> 16))
    bits = 1 << np.arange(n)[::-1]
    table = np.concatenate([structure.works(b[:, None] & bits) for b in batches]).astype(np.int64)
    for level in reversed(range(n)):
        pairs, which = np.unique(table[::2] << 32 | table[1::2], return_inverse=True)
        nodes.check_memory(len(pairs))
        table = np.array([nodes.node(level, *divmod(x, 1 << 32)) for x in pairs.tolist()])[which]
    return int(table[0])


def _compacted(nodes: Nodes, root: int, order: list[int], parts: int) -> Diagram:
    """Keep the nodes that the root reaches, numbered level by level from the bottom."""
    live = bytearray(len(nodes.rows))
    live[root] = 1
    for number in range(root, WORKS, -1):  # a node is always made after its branches
        if live[number]:
            _, low, high = nodes.rows[number]
            live[low] = live[high] = 1
    reachable = np.flatnonzero(live[2:]) + 2
    rows = np.fromiter(chain.from_iterable(compress(nodes.rows[2:], live[2:])), np.intp)
    rows = rows.reshape(-1, 3)
    upward = np.argsort(-rows[:, 0], kind="stable")
    renumbered = np.arange(len(live))
    renumbered[reachable[upward]] = np.arange(len(reachable)) + 2
    level, failed, working = rows[upward, 0], *renumbered[rows[upward, 1:].T]
    cuts = [*np.flatnonzero(np.diff(level, prepend=-1)).tolist(), len(level)]
    levels = tuple(
        DiagramLevel(order[level[a]], slice(a + 2, b + 2), failed[a:b], working[a:b])
        for a, b in pairwise(cuts)
    )
    return Diagram(parts, levels, int(renumbered[root]))
