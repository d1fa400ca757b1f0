"""Structure functions: in which states of its parts a system works."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.arrays import Flags
from fleetlife.analytics.systems.gates import Gate, Not
from fleetlife.schemas.errors import DataError

# So many signals at a time stay in the processor's cache.
_SIGNALS_AT_ONCE = 1 << 20
_FEWEST_STATES_AT_ONCE = 4096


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
