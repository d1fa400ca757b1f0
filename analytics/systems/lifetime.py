"""A system's life when nothing is repaired."""

from collections.abc import Sequence

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.systems.exact import Diagram
from fleetlife.analytics.systems.parts import Part, probabilities_at

# Bisection in ln t: 14 halvings narrow this range to about 1% of t.
_LOG_HOURS = (np.log(1e-12), np.log(1e60))
_HALVINGS = 14
# The integral is cut where the reliability passes these values, so each piece is smooth.
_CUTS = (1 - 1e-9, 1 - 1e-3, 0.8, 0.3, 1e-2, 1e-6, 1e-18)
# Fewer pieces for the draws, which are many and serve only for bounds.
_ROUGH_CUTS = (1 - 1e-3, 0.5, 1e-12)


def hours_until(diagram: Diagram, parts: Sequence[Part], reliability: Floats) -> Floats:
    """When the reliability has fallen to each value, to about 1%; infinity if it never does."""
    low, high = (np.full(reliability.shape, end) for end in _LOG_HOURS)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        later = diagram.reliability(*probabilities_at(parts, np.exp(middle))) > reliability
        low, high = np.where(later, middle, low), np.where(later, high, middle)
    return np.where(high == _LOG_HOURS[1], np.inf, np.exp(high))


def mean_life(diagram: Diagram, parts: Sequence[Part]) -> float:
    """MTTF = ∫ R(t) dt in hours, by Gauss–Legendre rules in ln t; infinite if R stays above 0."""
    cuts = hours_until(diagram, parts, np.array(_CUTS))
    if np.isinf(cuts[-1]):
        return np.inf
    hours, weights = (values.ravel() for values in _quadrature(cuts, 96))
    # Before the first cut the reliability is all but constant.
    hours, weights = np.append(hours, cuts[0] / 2), np.append(weights, cuts[0])
    return float(weights @ diagram.reliability(*probabilities_at(parts, hours)))


def mean_lives(diagram: Diagram, drawn: Sequence[Part], draws: int) -> Floats:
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
