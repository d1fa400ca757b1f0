"""Which assets fail more than their fleet does at the same ages."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.intervals.textbook import tail_of
from fleetlife.analytics.repairable.frailty import fit_frailty
from fleetlife.analytics.repairable.histories import Histories
from fleetlife.analytics.repairable.mcf import MeanCumulative

_UNLIKE_LEVEL = 0.01
_FALSE_DISCOVERIES = 0.01
# With enough data any excess is significant; less than this is not worth a visit.
_MATERIAL_EXCESS = 1.5


@dataclass(frozen=True)
class Standings:
    expected_failures: Floats
    relative_rate: Floats
    relative_rate_lower: Floats
    relative_rate_upper: Floats
    probability_worse: Floats
    is_bad_actor: Flags


def standings(histories: Histories, curve: MeanCumulative, confidence: float) -> Standings:
    """The fleet must have a failure. Bounds are NaN where its assets look alike."""
    counts, before = histories.counts, np.append(0.0, curve.mcf)
    expected = curve.mcf[curve.exits] - before[curve.entries]
    clustering = _clustering(histories, curve, before, expected)
    fit = fit_frailty(counts / clustering, expected / clustering)
    shape, rate = fit.posterior() if fit.variance else (np.full_like(counts, np.nan),) * 2
    # Quantiles are slow, and counts repeat.
    shapes, position = np.unique(shape, return_inverse=True)
    tail = tail_of(confidence)
    # The clustering is itself uncertain, and understated by short histories. Before an asset is
    # accused, its excess over Poisson is doubled.
    wary = 2 * clustering - 1
    excess = np.where(counts > 0, special.gammainc(counts / wary, expected / wary), 1)
    return Standings(
        expected,
        fit.relative_rates,
        special.gammaincinv(shapes, tail)[position] / rate,
        special.gammainccinv(shapes, tail)[position] / rate,
        special.gammaincc(shape, rate),
        _discoveries(excess)
        & (counts >= _MATERIAL_EXCESS * expected)
        & (fit.p_value < _UNLIKE_LEVEL),
    )


def _clustering(
    histories: Histories, curve: MeanCumulative, before: Floats, expected: Floats
) -> float:
    """How much more than Poisson an asset's count varies between the halves of its own history.

    Failures that come in bursts make alike assets look unlike, but they show here too.
    """
    owner, assets = histories.asset[histories.failed], len(expected)
    middle = (before[curve.entries] + expected / 2)[owner]
    low, high = before[curve.events], curve.mcf[curve.events]
    # A step of the curve that spans the middle is shared between the halves.
    lateness = ((low + high - 2 * middle) / (high - low)).clip(-1, 1)
    imbalance = np.bincount(owner, lateness, assets)
    return max(1.0, float(imbalance @ imbalance / histories.failures))


def _discoveries(p_values: Floats) -> Flags:
    """Benjamini and Hochberg's rule."""
    ordered = np.sort(p_values)
    passed = ordered[ordered <= _FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1) / len(ordered)]
    return p_values <= passed.max(initial=-1)
