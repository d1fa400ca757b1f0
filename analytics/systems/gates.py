"""The gates that structures are made of. A gate's inputs are numbers: parts first, then gates."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Flags
from fleetlife.schemas.errors import DataError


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
