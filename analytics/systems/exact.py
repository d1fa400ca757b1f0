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

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.systems.structure import (
    AtLeast,
    Circuit,
    Connected,
    FunctionStructure,
    Not,
    Structure,
)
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

FAILS, WORKS = 0, 1

# A tuple of three integers, its place in a dictionary and in a list, and room for both to grow.
_BYTES_PER_ENTRY = 200

# Each cluster is a bit set of its frontier vertices, those with edges still to come. The lowest
# bit says that it holds a terminal.
Clusters = frozenset[int]
_TERMINAL = 1
# A state's memory, in the entries that `Nodes.check_memory` counts.
_ENTRIES_PER_STATE = 5

# Each part doubles the time, and mpmath's numbers are far slower than doubles.
_MOST_PARTS = 30
_MOST_PARTS_IN_LONG_ARITHMETIC = 24
# 2¹⁶ states a batch: larger batches take more memory, smaller ones more Python calls.
_PARTS_PER_BATCH = 16


class TooLargeError(DataError):
    """The system is too large for an exact method; sampling can still estimate it."""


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


class Nodes:
    """The table of unique nodes. A node's number is its index in `rows`.

    A row is (level, node if that level's part has failed, node if it works).
    """

    def __init__(self, levels: int, memory_mb: float) -> None:
        self.rows = [(levels, FAILS, FAILS), (levels, WORKS, WORKS)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._memory_mb = memory_mb
        self._most_entries = int(memory_mb * 1e6 / _BYTES_PER_ENTRY)

    def check_memory(self, scratch_entries: int) -> None:
        """Raise `TooLargeError` if the nodes and the caller's `scratch_entries` pass the limit."""
        if len(self.rows) + scratch_entries > self._most_entries:
            raise TooLargeError(
                f"The exact method would outgrow its memory limit of {self._memory_mb:g} MB. "
                "Sample with --method accelerated or --method weight, or raise --memory-mb."
            )

    def node(self, level: int, failed: int, working: int) -> int:
        """The number of the node with these branches, made only if there is none like it."""
        if failed == working:
            return failed
        row = (level, failed, working)
        number = self._numbers.setdefault(row, len(self.rows))
        if number == len(self.rows):
            self.rows.append(row)
        return number

    def choose(self, test: int, then: int, otherwise: int) -> int:
        """The node for "if `test` then `then` else `otherwise`" (Brace, Rudell and Bryant, 1990).

        It keeps its own stack, as a diagram may be thousands of levels deep.
        """
        rows = self.rows
        known: dict[tuple[int, int, int], int] = {}
        results: list[int] = []
        waiting = [((test, then, otherwise), -1)]
        while waiting:
            task, level = waiting.pop()
            f, g, h = task
            if level >= 0:  # both branches are done
                working = results.pop()
                results[-1] = known[task] = self.node(level, results[-1], working)
                if not len(known) % 1024:
                    self.check_memory(len(known))
            elif f == WORKS or g == h:
                results.append(g)
            elif f == FAILS:
                results.append(h)
            elif g == WORKS and h == FAILS:
                results.append(f)
            elif task in known:
                results.append(known[task])
            else:
                (at_f, f0, f1), (at_g, g0, g1), (at_h, h0, h1) = rows[f], rows[g], rows[h]
                level = min(at_f, at_g, at_h)
                if at_f != level:
                    f0 = f1 = f
                if at_g != level:
                    g0 = g1 = g
                if at_h != level:
                    h0 = h1 = h
                waiting += ((task, level), ((f1, g1, h1), -1), ((f0, g0, h0), -1))
        return results[0]

    def at_least(self, needed: int, inputs: list[int]) -> int:
        """The node that is true while `needed` of the nodes `inputs` are: a k-out-of-n gate.

        A counting recursion from the last input up, over only the counts that can occur.
        """
        rows, node = self.rows, self.node
        inputs = sorted(inputs, key=lambda number: rows[number][0])
        if not 0 < needed <= len(inputs):
            return FAILS if needed else WORKS
        enough = [WORKS] + [FAILS] * needed  # by the number still needed
        next_level = rows[WORKS][0]
        for position in reversed(range(len(inputs))):
            most, least = min(needed, len(inputs) - position), max(1, needed - position)
            level, low, high = rows[inputs[position]]
            # A single part, above all that is built so far, needs only one new node a count.
            is_plain = level < next_level and low <= WORKS and high <= WORKS
            for count in range(most, least - 1, -1):
                enough[count] = (
                    node(level, enough[count - low], enough[count - high])
                    if is_plain
                    else self.choose(inputs[position], enough[count - 1], enough[count])
                )
            next_level = level
            self.check_memory(0)
        return enough[needed]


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


def connected(nodes: Nodes, graph: Connected, edges: list[int]) -> int:
    """The node that is true while the graph's terminals are joined.

    `edges` holds the node of each edge, in the order of `graph.ends`. This is the frontier method
    for K-terminal reliability (Hardy, Lucet and Limnios, 2007).
    """
    first: dict[str, int] = {}
    last: dict[str, int] = {}
    for step, ends in enumerate(graph.ends):
        for vertex in ends:
            first.setdefault(vertex, step)
            last[vertex] = step
    bit = {vertex: 2 << position for position, vertex in enumerate(first)}
    terminals = set(graph.terminals)
    last_terminal_step = max(first[vertex] for vertex in terminals)

    layers: list[dict[Clusters, list[Clusters | int]]] = []
    states: set[Clusters] = {frozenset()}
    scratch_entries = 0
    for step, ends in enumerate(graph.ends):
        new = {bit[v] | (v in terminals) for v in ends if first[v] == step}
        closing = sum({bit[v] for v in ends if last[v] == step})
        layer = {}
        for state in states:
            choices = (state | new, _joined(state | new, bit[ends[0]] | bit[ends[1]]))
            layer[state] = [
                _next_state(choice, closing, step >= last_terminal_step) for choice in choices
            ]
            scratch_entries += _ENTRIES_PER_STATE
            nodes.check_memory(scratch_entries)
        layers.append(layer)
        states = {s for pair in layer.values() for s in pair if not isinstance(s, int)}

    below: dict[Clusters | int, int] = {}
    for edge, layer in zip(reversed(edges), reversed(layers), strict=True):
        below |= {FAILS: FAILS, WORKS: WORKS}
        below = {s: nodes.choose(edge, below[on], below[off]) for s, (off, on) in layer.items()}
        nodes.check_memory(scratch_entries)
    return below[frozenset()]


def _joined(clusters: Clusters, ends: int) -> Clusters:
    """Merge the clusters that hold either of an edge's `ends`."""
    merged = 0
    for cluster in clusters:
        if cluster & ends:
            merged |= cluster
    return frozenset({merged, *(cluster for cluster in clusters if not cluster & ends)})


def _next_state(clusters: Clusters, closing: int, all_terminals_seen: bool) -> Clusters | int:
    """WORKS or FAILS if that is decided; else the clusters without the closing vertices."""
    if all_terminals_seen and sum(cluster & _TERMINAL for cluster in clusters) == 1:
        return WORKS
    left = frozenset(cluster & ~closing for cluster in clusters)
    return FAILS if _TERMINAL in left else left - {0}


def enumerate_failure(structure: Structure, q: ArrayLike, p: ArrayLike | None = None) -> Any:
    """Q = Σ P(X) over the states X in which the system fails.

    `q` and `p` are the parts' probabilities of having failed and of working, shape (parts,).
    Q is in the arithmetic of `q`: doubles, or mpmath's numbers.
    """
    n = len(structure.parts)
    down, up = checked_probabilities(q, p, n)
    most = _MOST_PARTS_IN_LONG_ARITHMETIC if down.dtype == object else _MOST_PARTS
    if n > most:
        raise TooLargeError(
            f"{n} parts have 2^{n} states, and `enumerate` stops at {most} parts. "
            "Use --method exact, or sample with --method accelerated or --method weight."
        )
    # Every batch holds all states of the first parts, so their probabilities are found once.
    split = min(n, _PARTS_PER_BATCH)
    inner, inner_probabilities = _all_states(down[:split], up[:split])
    states = np.empty((len(inner), n), bool, order="F")
    states[:, :split] = inner
    total = 0
    for outer, chance in zip(*_all_states(down[split:], up[split:]), strict=True):
        states[:, split:] = outer
        total += chance * inner_probabilities[~structure.works(states)].sum()
    return total


def _all_states(q: NDArray[Any], p: NDArray[Any]) -> tuple[Flags, NDArray[Any]]:
    """Every state of these parts, shape (2ⁿ, n), and the probability of each."""
    probabilities = np.ones(1, q.dtype)
    for down, up in zip(q, p, strict=True):
        probabilities = np.concatenate([probabilities * down, probabilities * up])
    return np.arange(len(probabilities))[:, None] >> np.arange(len(q)) & 1 == 1, probabilities
