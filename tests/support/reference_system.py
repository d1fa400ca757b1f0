"""A highly reliable system whose failure probability is known, to try the samplers on."""

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.systems.state_vectors import States

EXACT = 4.472241442943e-17  # Q at reference_q(40, 1e-5)


def reference_q(n: int, least: float) -> Floats:
    """Failure probabilities of `n` parts, evenly spaced from `least` to ten times that."""
    return np.linspace(least, 10 * least, n)


def reference_works(states: States) -> States:
    """It fails when 5 parts of one half, or 7 in all, have failed."""
    first, second = (half.sum(axis=1) for half in np.hsplit(~states, 2))
    return (first < 5) & (second < 5) & (first + second < 7)
