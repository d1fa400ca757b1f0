"""Score tests, which tell from one pass over a fit whether a further part is worth fitting."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intensity.clocks import Reading
from fleetlife.analytics.intensity.design import Structure
from fleetlife.analytics.intensity.estimates import Fit
from fleetlife.analytics.intensity.likelihood import FRAILTY, Design

# A score is only a guess at the gain in log-likelihood, so each bar is far below that for keeping
# the part: a third of the gain, half of the departure from a shape of 1, one standard error.
_LEAST_GAIN, _LEAST_DEPARTURE, _LEAST_Z = 1.1, 0.07, 1.0
# A clock is fitted if it promises this share of what the best one does, less this much.
_SHARE_OF_BEST, _SLACK = 0.75, 4.0


def suggests_frailty(fit: Fit) -> bool:
    """Whether assets' counts scatter more than a fit without a frailty expects (Dean, 1992)."""
    design = fit.likelihood.design
    counts = np.bincount(design.asset, design.failed)
    means = np.bincount(design.asset, fit.hazards)
    return bool(((counts - means) ** 2 - counts).sum() > _LEAST_Z * np.sqrt(2 * means @ means))


def promising(ageless: Fit, readings: Iterable[Reading]) -> list[Structure]:
    """The structures of those readings that could be the best, given a fit of a constant hazard."""
    design, values = ageless.likelihood.design, ageless.peak.values
    expected = ageless.hazards * ageless.likelihood.own_factors(values)[design.asset]
    variance = np.exp(values.get(FRAILTY, -np.inf))
    absorbed = variance / (1 + variance * np.bincount(design.asset, design.failed))
    structures = [replace(ageless.structure, **reading._asdict()) for reading in readings]
    gains = [_gain(ageless.risk.design(each), expected, absorbed) for each in structures]
    bar = max(_SHARE_OF_BEST * max(gains, default=0.0) - _SLACK, _LEAST_GAIN)
    # The likeliest goes first, so that the others' fits can stop early. Near ties keep their order.
    order = np.argsort(-np.floor(np.array(gains) / _SLACK), kind="stable")
    return [structures[at] for at in order if gains[at] >= bar]


def _gain(design: Design, expected: Floats, absorbed: Floats) -> float:
    """The log-likelihood that a Weibull shape promises, with a level for the unknown ages.

    Args:
        expected: By piece, the failures under a constant hazard.
        absorbed: By asset, θ ÷ (1 + θn), by which a frailty takes up differences between assets.
    """
    weight, failed = expected * design.is_aged, design.failed & design.is_aged
    count, total = failed.sum(), weight.sum()
    if not count or total <= 0:
        return 0.0
    rest = len(np.flatnonzero(design.failed)) - count, max(expected.sum() - total, 1e-9)
    by_level = special.kl_div(count, total) + special.kl_div(*rest)
    weight *= count / total
    # The mean and the variance of ln age over each piece, from its start ÷ its end.
    end = np.maximum(design.start + design.length, 1e-300)
    ratio, log_end = (design.start / end).clip(1e-12, 1 - 1e-4), np.log(end)
    log_ratio = np.log(ratio) / (1 - ratio)
    mean, spread = log_end - 1 - ratio * log_ratio, 1 - ratio * log_ratio**2
    centre = weight @ mean / count
    mean -= centre
    by_asset = np.bincount(design.asset, weight * mean)
    information = weight @ (mean**2 + spread) - absorbed @ by_asset**2
    score = log_end @ failed - count * centre
    if information <= 0 or abs(score) < _LEAST_DEPARTURE * information:
        return 0.0
    gain = score**2 / information / 2
    return float(gain + by_level) if gain >= _LEAST_GAIN else 0.0
