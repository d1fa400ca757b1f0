"""Smooth λ(t), and name the phase of life that it supports."""

from enum import StrEnum

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.nonparametric.empirical import AgeIntervals

# With fewer there are at most two intervals of age to compare.
_FEWEST_FAILURES = 8
# Finding no slope says little until there are this many.
FEWEST_FOR_CONSTANT = 20
_CRITICAL_Z = 1.96
# The two sides of a turning point are tested after looking, so they need more.
_CRITICAL_Z_AT_A_TURN = 2.5
# The least shift of the failures' mean place in the total time on test that counts as a trend:
# about what a Weibull shape of 0.94 or 1.06 gives. Enough data would find any slope at all.
_LEAST_SHIFT = 0.02


class Phase(StrEnum):
    """The part of the bathtub curve that the observed failure rate shows."""

    EARLY_FAILURES = "early_failures"
    CONSTANT = "constant"
    WEAR_OUT = "wear_out"
    BATHTUB = "bathtub"
    TOO_FEW_DATA = "too_few_data"


def smoothed_hazard(tally: AgeIntervals) -> Floats:
    """Failures over exposure, both weighted 1, 2, 1 across an interval and its neighbours."""
    failures, exposure = (np.convolve(x, [1, 2, 1])[1:-1] for x in (tally.failures, tally.exposure))
    return failures / np.where(exposure > 0, exposure, np.nan)


def phase_of(tally: AgeIntervals) -> Phase:
    """The phase that trend tests on the total time on test support.

    It is a bathtub if the rate falls significantly to its lowest interval, and rises after it.
    """
    failures, exposure = tally.failures, tally.exposure
    if failures.sum() < _FEWEST_FAILURES:
        return Phase.TOO_FEW_DATA
    bottom = int(np.nanargmin(smoothed_hazard(tally)))
    before = _trend_sign(failures[: bottom + 1], exposure[: bottom + 1], _CRITICAL_Z_AT_A_TURN)
    after = _trend_sign(failures[bottom:], exposure[bottom:], _CRITICAL_Z_AT_A_TURN)
    if before < 0 < after:
        return Phase.BATHTUB
    if slope := _trend_sign(failures, exposure, _CRITICAL_Z):
        return Phase.WEAR_OUT if slope > 0 else Phase.EARLY_FAILURES
    return Phase.CONSTANT if failures.sum() >= FEWEST_FOR_CONSTANT else Phase.TOO_FEW_DATA


def _trend_sign(failures: Floats, exposure: Floats, threshold: float) -> int:
    """−1, 0 or 1. At a constant rate, failures spread evenly over the total time on test."""
    total = failures.sum()
    if not (total and exposure.sum()):
        return 0
    share = exposure / exposure.sum()
    place = share.cumsum() - share / 2 - 0.5
    shift = failures @ place / total
    error = np.sqrt(share @ place**2 / total)
    return int(np.sign(shift)) if abs(shift) > max(threshold * error, _LEAST_SHIFT) else 0
