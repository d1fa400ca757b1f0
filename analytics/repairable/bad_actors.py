"""Which assets fail more than their fleet does at the same ages."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.intervals.textbook import tail_probability
from fleetlife.analytics.repairable.frailty import fit_frailty
from fleetlife.analytics.repairable.histories import Histories
from fleetlife.analytics.repairable.mcf import MeanCumulative

# No asset is flagged unless the fleet's rates differ at this significance level.
_HETEROGENEITY_LEVEL = 0.01
_FALSE_DISCOVERY_RATE = 0.01
# With enough data any excess is significant; less than this is not worth a visit.
_MATERIAL_EXCESS = 1.5


@dataclass(frozen=True)
class AssetRanking:
    """Each asset's failure rate relative to its fleet's; every array is (assets,)."""

    expected_failures: Floats
    relative_rate: Floats
    relative_rate_lower: Floats
    relative_rate_upper: Floats
    probability_worse: Floats
    is_bad_actor: Flags


def rank_assets(histories: Histories, curve: MeanCumulative, confidence: float) -> AssetRanking:
    """Compare each asset's failures with what the fleet's MCF expects over the same ages.

    Relative rates are gamma-frailty posteriors. Bad actors are flagged at a false discovery rate of
    1% (Benjamini and Hochberg, 1995). The fleet must have a failure. Bounds are NaN where its
    assets look alike.
    """
    counts, before = histories.counts, np.append(0.0, curve.mcf)
    expected = curve.mcf[curve.exits] - before[curve.entries]
    overdispersion = _overdispersion(histories, curve, before, expected)
    fit = fit_frailty(counts / overdispersion, expected / overdispersion)
    shape, rate = fit.posterior() if fit.variance else (np.full_like(counts, np.nan),) * 2
    # Quantiles are slow, and counts repeat.
    shapes, position = np.unique(shape, return_inverse=True)
    tail = tail_probability(confidence)
    # The clustering is itself uncertain, and understated by short histories. So the test of each
    # asset doubles the dispersion in excess of Poisson.
    dispersion = 2 * overdispersion - 1
    p_values = np.where(counts > 0, special.gammainc(counts / dispersion, expected / dispersion), 1)
    return AssetRanking(
        expected,
        fit.relative_rates,
        special.gammaincinv(shapes, tail)[position] / rate,
        special.gammainccinv(shapes, tail)[position] / rate,
        special.gammaincc(shape, rate),
        (stats.false_discovery_control(p_values) <= _FALSE_DISCOVERY_RATE)
        & (counts >= _MATERIAL_EXCESS * expected)
        & (fit.p_value < _HETEROGENEITY_LEVEL),
    )


def _overdispersion(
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
