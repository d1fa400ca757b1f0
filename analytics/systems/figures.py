"""A system's reliability figures, with bounds from the parameter uncertainty of fleets' fits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.optimiser import bisect
from fleetlife.analytics.systems.exact import Diagram
from fleetlife.analytics.systems.parts import (
    ParameterUncertainty,
    SystemPart,
    drawn_parts,
    mission_probabilities,
    probabilities_at,
    steady_state_probabilities,
)
from fleetlife.analytics.systems.structure import Structure

PartProbabilities = Callable[[Sequence[SystemPart]], tuple[Floats, Floats]]

# More draws give steadier bounds, but each costs a pass over the diagram, so a large diagram
# gets fewer.
_MOST_DRAWS, _FEWEST_DRAWS = 4000, 200
_NODES_TIMES_DRAWS = 4_000_000
_CURVE_STEPS = 40
# The reliability at which the curve stops.
_CURVE_ENDS_AT = 0.01

# Bisection in ln t: 14 halvings narrow this range to about 1% of t.
_LOG_HOURS = (np.log(1e-12), np.log(1e60))
_HALVINGS = 14
# The integral is cut where the reliability passes these values, so each piece is smooth.
_CUTS = (1 - 1e-9, 1 - 1e-3, 0.8, 0.3, 1e-2, 1e-6, 1e-18)
# Fewer pieces for the draws, which are many and serve only for bounds.
_ROUGH_CUTS = (1 - 1e-3, 0.5, 1e-12)


@dataclass(frozen=True)
class System:
    """A structure and the parts that it is made of.

    Attributes:
        structure: In which states of its parts the system works.
        parts: How each fails and is repaired, in the order of the structure's names.
        mission_hours: The mission's length; None if every part has a fixed q.
        uncertainties: The parameter uncertainty of each fleet that a part names.
        name: The model's name.
        notes: The assumptions made in reading the model.
    """

    structure: Structure
    parts: tuple[SystemPart, ...]
    mission_hours: Decimal | None = None
    uncertainties: Mapping[str, ParameterUncertainty] = field(default_factory=dict)
    name: str = "system"
    notes: tuple[str, ...] = ()

    @property
    def doubts(self) -> Mapping[str, ParameterUncertainty]:
        """The name under which `uncertainties` was released."""
        return self.uncertainties

    @property
    def hours(self) -> float | None:
        """The mission's length as a double."""
        return None if self.mission_hours is None else float(self.mission_hours)

    @cached_property
    def chances(self) -> tuple[Floats, Floats]:
        """Each part's q and p over the mission."""
        q, p = mission_probabilities(self.parts, self.hours)
        return q[:, 0], p[:, 0]

    def unrepaired(self) -> list[str]:
        """The names of the parts in use that have no repair time."""
        names, used = self.structure.parts, self.structure.used_parts()
        return [names[i] for i in used if self.parts[i].repair_hours is None]


class Bounded(NamedTuple):
    """A figure and its two-sided bounds; None where unknown."""

    value: float | None = None
    lower: float | None = None
    upper: float | None = None


class CurvePoint(NamedTuple):
    """The system at one time since the mission began, with no repair."""

    hours: float
    failure_probability: Bounded
    reliability: Bounded


class SystemFigures:
    """The figures of one system, from its decision diagram.

    Bounds are quantiles, two-sided at `confidence`, over draws of the fleets' parameters. They
    are None for a system with no part from a fleet.
    """

    def __init__(self, system: System, diagram: Diagram, confidence: float, seed: int) -> None:
        self._system, self._diagram = system, diagram
        self._tails = [(1 - confidence) / 2, (1 + confidence) / 2]
        affordable = _NODES_TIMES_DRAWS // (diagram.size + diagram.parts)
        self._draws = min(_MOST_DRAWS, max(_FEWEST_DRAWS, affordable))
        self._drawn = drawn_parts(system.parts, system.uncertainties, self._draws, seed)

    def mission(self) -> tuple[Bounded, Bounded]:
        """The failure probability and the reliability."""
        return self._down_and_up(lambda parts: mission_probabilities(parts, self._system.hours))

    def steady_state(self) -> tuple[Bounded, Bounded]:
        """Unavailability and availability, if every part is repaired, each without waiting."""
        if self._system.unrepaired():
            return Bounded(), Bounded()
        return self._down_and_up(steady_state_probabilities)

    def mttf(self) -> Bounded:
        """∫ R(t) dt in hours, with no repair. It needs a mission time and a monotone structure."""
        system = self._system
        if system.hours is None or not system.structure.is_monotone():
            return Bounded()
        value = mean_life(self._diagram, system.parts)
        if not system.uncertainties:
            return Bounded(value)
        return self._bounded(value, mean_lives(self._diagram, self._drawn, self._draws))

    def curve(self) -> list[CurvePoint]:
        """Points from time 0 until the reliability is about 1%, one being the mission's end."""
        system = self._system
        if system.hours is None:
            return []
        end = hours_until(self._diagram, system.parts, np.array([_CURVE_ENDS_AT]))[0]
        if np.isinf(end) or not system.structure.is_monotone():
            end = system.hours
        end = max(float(f"{end:.2g}"), system.hours)
        times = np.union1d(np.linspace(0, end, _CURVE_STEPS + 1), system.hours).tolist()
        return [
            CurvePoint(t, *self._down_and_up(partial(probabilities_at, hours=t))) for t in times
        ]

    def importance(self) -> tuple[Floats, Floats]:
        """Each part's Birnbaum importance and criticality importance.

        Criticality is the share of Q that goes if the part never fails.
        """
        q, p = self._system.chances
        birnbaum, failure = self._diagram.birnbaum(q, p), self._diagram.failure_probability(q, p)
        return birnbaum, birnbaum * q / failure if failure else np.full(len(q), np.nan)

    def _down_and_up(self, probabilities: PartProbabilities) -> tuple[Bounded, Bounded]:
        """The probabilities of being down and up, given a way to find those of the parts."""
        point = probabilities(self._system.parts)
        drawn = probabilities(self._drawn) if self._system.uncertainties else None
        down, up = (
            self._bounded(float(evaluate(*point)[0]), evaluate(*drawn) if drawn else None)
            for evaluate in (self._diagram.failure_probability, self._diagram.reliability)
        )
        return down, up

    def _bounded(self, value: float, draws: Floats | None) -> Bounded:
        if draws is None:
            return Bounded(value)
        lower, upper = np.quantile(draws, self._tails, method="inverted_cdf").tolist()
        return Bounded(value, lower, upper)


def hours_until(diagram: Diagram, parts: Sequence[SystemPart], reliability: Floats) -> Floats:
    """When the reliability has fallen to each value, to about 1%; infinity if it never does."""
    log_hours = bisect(
        lambda x: diagram.reliability(*probabilities_at(parts, np.exp(x))) > reliability,
        np.full(reliability.shape, _LOG_HOURS[0]),
        _LOG_HOURS[1],
        _HALVINGS,
    )
    return np.where(log_hours == _LOG_HOURS[1], np.inf, np.exp(log_hours))


def mean_life(diagram: Diagram, parts: Sequence[SystemPart]) -> float:
    """MTTF = ∫ R(t) dt in hours, by Gauss–Legendre rules in ln t; infinite if R stays above 0."""
    cuts = hours_until(diagram, parts, np.array(_CUTS))
    if np.isinf(cuts[-1]):
        return np.inf
    hours, weights = (values.ravel() for values in _quadrature(cuts, 96))
    # Before the first cut the reliability is all but constant.
    hours, weights = np.append(hours, cuts[0] / 2), np.append(weights, cuts[0])
    return float(weights @ diagram.reliability(*probabilities_at(parts, hours)))


def mean_lives(diagram: Diagram, drawn: Sequence[SystemPart], draws: int) -> Floats:
    """MTTF in hours for each draw of the parts' laws, shape (draws,), precise enough for bounds."""
    cuts = np.array([hours_until(diagram, drawn, np.full(draws, cut)) for cut in _ROUGH_CUTS])
    endless = np.isinf(cuts[-1])
    cuts[:, endless] = 1.0
    hours, weights = (values.reshape(-1, draws) for values in _quadrature(cuts, 16))
    reliability = np.array([diagram.reliability(*probabilities_at(drawn, t)) for t in hours])
    return np.where(endless, np.inf, cuts[0] + (weights * reliability).sum(axis=0))


def _quadrature(cuts: Floats, points: int) -> tuple[Floats, Floats]:
    """Times and weights of a Gauss–Legendre rule in ln t between each two `cuts`."""
    x, w = np.polynomial.legendre.leggauss(points)
    widths = np.diff(np.log(cuts), axis=0)
    hours = cuts[:-1] * np.exp(np.multiply.outer((x + 1) / 2, widths))
    return hours, hours * np.multiply.outer(w / 2, widths)
