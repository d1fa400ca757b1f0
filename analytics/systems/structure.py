"""Structure functions: in which states of its parts a system works."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.arrays import Flags
from fleetlife.schemas.errors import DataError

# So many signals at a time stay in the processor's cache.
_SIGNALS_AT_ONCE = 1 << 20
_FEWEST_STATES_AT_ONCE = 4096


@dataclass(frozen=True)
class AtLeast:
    """True while `needed` of its inputs are: all of them in series, one in parallel."""

    needed: int
    inputs: tuple[int, ...]

    def output(self, signals: Flags) -> Flags:
        """`signals` has a row for each input and a column for each state."""
        counter = np.min_scalar_type(len(self.inputs))
        return np.asarray(signals.view(np.uint8).sum(axis=0, dtype=counter) >= self.needed)


@dataclass(frozen=True)
class Not:
    """True while its one input is false."""

    inputs: tuple[int]

    def output(self, signals: Flags) -> Flags:
        """`signals` has shape (1, states); the result has shape (states,)."""
        return np.asarray(~signals[0])


@dataclass(frozen=True)
class Connected:
    """True while the terminals are joined. Each edge is there while its input is true."""

    ends: tuple[tuple[str, str], ...]
    inputs: tuple[int, ...]
    terminals: tuple[str, ...]

    @classmethod
    def of(cls, edges: Sequence[tuple[str, str, int]], between: Sequence[str] = ()) -> Self:
        """From (vertex, vertex, input) edges; the terminals are `between`, or else all vertices.

        The edges are put in breadth-first order, which keeps the exact method's work small.
        """
        neighbours: dict[str, list[str]] = {}
        for one, other, _ in edges:
            neighbours.setdefault(one, []).append(other)
            neighbours.setdefault(other, []).append(one)
        terminals = tuple(dict.fromkeys(between or neighbours))
        if unknown := [name for name in terminals if name not in neighbours]:
            raise DataError(f"`between` names `{unknown[0]}`, but no edge ends there.")
        if len(terminals) < 2:
            raise DataError("A graph needs two different vertices to connect.")
        rank, waiting = {terminals[0]: 0}, deque(terminals[:1])
        while waiting:
            for vertex in neighbours[waiting.popleft()]:
                if vertex not in rank:
                    rank[vertex] = len(rank)
                    waiting.append(vertex)
        if apart := [name for name in (*terminals, *neighbours) if name not in rank]:
            raise DataError(
                f"No edges lead from `{terminals[0]}` to `{apart[0]}`, even when every part "
                "works. Add an edge, or check how the vertices are spelt."
            )
        ordered = sorted(edges, key=lambda edge: sorted((rank[edge[0]], rank[edge[1]])))
        return cls(tuple(e[:2] for e in ordered), tuple(e[2] for e in ordered), terminals)

    def output(self, signals: Flags) -> Flags:
        """Whether the terminals are joined in each state. `signals` has shape (edges, states)."""
        # Eight states to a byte; the reach spreads from one terminal until it stops growing.
        present = np.packbits(signals, axis=1)
        vertices = dict.fromkeys(vertex for ends in self.ends for vertex in ends)
        row = {vertex: position for position, vertex in enumerate(vertices)}
        reached = np.zeros((len(row), present.shape[1]), np.uint8)
        reached[row[self.terminals[0]]] = 255
        sweep = [(row[a], row[b], edge) for (a, b), edge in zip(self.ends, present, strict=True)]
        before = np.zeros_like(reached)
        while not np.array_equal(before, reached):
            before = reached.copy()
            for one, other, edge in sweep:
                crossing = (reached[one] | reached[other]) & edge
                reached[one] |= crossing
                reached[other] |= crossing
            sweep.reverse()
        joined = np.bitwise_and.reduce(reached[[row[name] for name in self.terminals]])
        return np.unpackbits(joined, count=signals.shape[1]).astype(bool)


Gate = AtLeast | Not | Connected


@dataclass(frozen=True)
class Circuit:
    """A structure made of gates, each of which reads only parts and earlier gates.

    A signal is the number of a part or gate, parts first. The signal `top` is true while the
    system works.
    """

    parts: tuple[str, ...]
    gates: tuple[Gate, ...]
    top: int

    def works(self, states: ArrayLike) -> Flags:
        """Whether the system works in each row of `states` (states × parts, True = working)."""
        rows, n = _checked(states, self.parts), len(self.parts)
        step = max(_FEWEST_STATES_AT_ONCE, _SIGNALS_AT_ONCE // (n + len(self.gates)))
        inputs = [np.array(gate.inputs, np.intp) for gate in self.gates]
        working = np.empty(len(rows), bool)
        for start in range(0, len(rows), step):
            batch = rows[start : start + step]
            signals = np.empty((n + len(self.gates), len(batch)), bool)
            signals[:n] = batch.T
            for position, gate in enumerate(self.gates):
                signals[n + position] = gate.output(signals[inputs[position]])
            working[start : start + step] = signals[self.top]
        return working

    @cached_property
    def readings(self) -> list[tuple[int, bool]]:
        """Each signal that the top depends on, depth first, and whether it is read negated."""
        seen: dict[tuple[int, bool], None] = {}
        waiting = [(self.top, False)]
        while waiting:
            signal, negated = reading = waiting.pop()
            if reading not in seen and signal >= len(self.parts):
                gate = self.gates[signal - len(self.parts)]
                negated ^= isinstance(gate, Not)
                waiting += [(i, negated) for i in reversed(gate.inputs)]
            seen[reading] = None
        return list(seen)

    def used_parts(self) -> list[int]:
        """The positions of the parts that the top depends on, depth first: the diagram's order."""
        return list(dict.fromkeys(i for i, _ in self.readings if i < len(self.parts)))

    def is_monotone(self) -> bool:
        """Whether no part is read negated, so that no failure can bring the system back."""
        return not any(negated for i, negated in self.readings if i < len(self.parts))


@dataclass(frozen=True)
class FunctionStructure:
    """A system's structure, given as a Python function.

    Attributes:
        parts: The parts' names.
        function: Takes a Boolean array (states × parts, True = working), and says of each row
            whether the system works.
        monotone: Your promise that no failure can bring the system back. MTTF needs it.

    Example:
        >>> from fleetlife.api import FunctionStructure
        >>> either = FunctionStructure(("main", "standby"), lambda up: up.any(axis=1))
        >>> either.works([[False, True], [False, False]]).tolist()
        [True, False]
    """

    parts: tuple[str, ...]
    function: Callable[[Flags], ArrayLike]
    monotone: bool = False

    def works(self, states: ArrayLike) -> Flags:
        """Whether the system works in each row of `states` (states × parts, True = working)."""
        rows = _checked(states, self.parts)
        working = np.asarray(self.function(rows), bool)
        if working.shape != (len(rows),):
            raise DataError(
                f"The structure function gave the shape {working.shape} for {len(rows)} states. "
                "It must give one truth value for each row."
            )
        return working

    def used_parts(self) -> list[int]:
        """The positions of all parts, since a function may read any of them."""
        return list(range(len(self.parts)))

    def is_monotone(self) -> bool:
        """Whether it was declared monotone; the function is not checked."""
        return self.monotone


Structure = Circuit | FunctionStructure


def _checked(states: ArrayLike, parts: tuple[str, ...]) -> Flags:
    rows = np.asarray(states, bool)
    if rows.ndim != 2 or rows.shape[1] != len(parts):
        raise DataError(f"States need a row each and {len(parts)} columns, not {rows.shape}.")
    return rows
