"""What a fleet's repair times say about their true mean, whichever law they follow.

Some power p of a repair time is taken to follow a gamma law of shape k. That family holds the
exponential and gamma (p = 1), the Weibull (k = 1) and the lognormal (p → 0). The scale is
integrated out exactly, and each (p, k) of a grid is weighted by its marginal likelihood. A long
record needs no law, and would be misled by a slightly wrong one, so the weight passes to the
sample's moments.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices

_POWERS = np.array([0.01, 0.25, 0.5, 1.0])
_SHAPE_STEPS = np.linspace(-4, 4, 33)  # in standard errors of ln k
_WIDEST_LIKELY_SIGMA = 3.0  # of ln(repair time); it keeps the bounds from a few repairs finite
_REPAIRS_FOR_HALF_WEIGHT = 160  # at which the moments count as much as the laws

# An even lattice stands in for random draws, so there is no seed and little noise.
# More points would cost time for every fleet, and fewer would coarsen the tail quantiles.
DRAWS = 2048


def lattice_normals(stride: int) -> Floats:
    """Normal scores Φ⁻¹((i·stride mod DRAWS + ½) ÷ DRAWS), of shape (DRAWS,).

    `stride` must be odd. Well-chosen strides give nearly independent orders: a rank-1 lattice.
    """
    return special.ndtri((np.arange(DRAWS) * stride % DRAWS + 0.5) / DRAWS)


_SCALE_SCORES, _ZERO_SHARE_SCORES = lattice_normals(791), lattice_normals(215)


class RepairDurations(NamedTuple):
    """The repairs of many fleets. Each array has the shape (repairs,)."""

    fleet: Indices  # each repair's fleet, numbered from 0
    length: Floats  # in any one unit of time; zero is allowed
    # Ways to group repairs that may be alike, as by asset. No group's number is in two fleets.
    groups: tuple[Indices, ...] = ()


@dataclass(frozen=True)
class RepairSummary:
    """One row for each fleet. All but `zeros` describe the repairs that took any time."""

    count: Floats
    zeros: Floats
    variation: Floats  # standard deviation ÷ mean
    skewness: Floats
    log_means: Floats  # for each power: ln of the mean of (length ÷ geometric mean)^p

    def __getitem__(self, fleets: Indices) -> "RepairSummary":
        return RepairSummary(*(getattr(self, field.name)[fleets] for field in fields(self)))


def summarise_repairs(repairs: RepairDurations, fleets: int) -> RepairSummary:
    """The statistics that `log_mean_draws` needs, for fleets 0 to `fleets` − 1. None has a unit."""
    took_time = repairs.length > 0
    fleet, logs = repairs.fleet[took_time], np.log(repairs.length[took_time])
    count = np.bincount(fleet, minlength=fleets).astype(float)

    def mean(values: Floats) -> Floats:
        return np.bincount(fleet, values, fleets) / np.maximum(count, 1)

    logs -= mean(logs)[fleet]
    log_means = np.log1p(np.stack([mean(np.expm1(p * logs)) for p in _POWERS], axis=1))
    deviation = np.expm1(logs - log_means[fleet, -1])
    variation = np.sqrt(mean(deviation**2))
    skewness = mean(deviation**2 * deviation) / np.maximum(variation, 1e-9) ** 3
    zeros = np.bincount(repairs.fleet, minlength=fleets) - count
    return RepairSummary(count, zeros, variation, skewness, log_means)


def log_mean_draws(repairs: RepairSummary) -> Floats:
    """Equally likely values of ln(true mean ÷ sample mean), of shape (fleets, DRAWS).

    Every fleet must have a repair that took time. The draws mix the posterior under the generalized
    gamma law (Stacy, 1962) with an expansion in the sample's moments (Cornish and Fisher, 1938),
    which takes over as the record grows.
    """
    count, zeros = repairs.count[:, None], repairs.zeros[:, None]
    shapes, weights = _weighted_shapes(repairs)
    power = _POWERS[:, None]
    centres = (repairs.log_means[..., None] / power) + _log_moment(shapes, 1 / power)

    # Each node of the grid gets its share of the draws; the last share is left to the moments.
    by_law = 1 / (1 + (count / _REPAIRS_FOR_HALF_WEIGHT) ** 2)
    edges = np.rint(np.cumsum(weights.reshape(len(count), -1), axis=1) * by_law * DRAWS)
    uses_law = np.arange(DRAWS) < edges[:, -1:]
    edges[:, -1] = DRAWS
    shares = np.diff(edges, prepend=0).astype(np.intp).ravel()
    shape, centre, exponent = (
        np.repeat(np.broadcast_to(values, shapes.shape).ravel(), shares).reshape(-1, DRAWS)
        for values in (shapes, centres, power)
    )
    from_law = centre - log_gamma_draws(count * shape, -_SCALE_SCORES) / exponent
    draws = np.where(uses_law, from_law - repairs.log_means[:, -1:], _from_moments(repairs))
    # The share of repairs that take any time is uncertain too.
    return draws + _ZERO_SHARE_SCORES * np.sqrt(zeros / (count * (count + zeros)))


def log_gamma_draws(shape: Floats, normal: Floats) -> Floats:
    """ln(G ÷ shape) for a gamma variate G, from standard `normal` scores; the two broadcast.

    G ÷ k ≈ (1 − 1/9k + z/√(9k))³ (Wilson and Hilferty, 1931). The base has a floor, so that the
    logarithm stays finite for a small shape k.
    """
    variance = 1 / (9 * shape)
    return 3 * np.log(np.maximum(1 - variance + normal * np.sqrt(variance), 0.05))


def _weighted_shapes(repairs: RepairSummary) -> tuple[Floats, Floats]:
    """The grid of k, by fleet, power and step, and the posterior probability of each node."""
    count, power = repairs.count[:, None, None], _POWERS[:, None]
    # A little scatter is added, since a few equal times do not prove that all are equal.
    scatter = np.maximum(repairs.log_means[..., None], 0) + (power / count) ** 2 / 2
    # A closed-form approximation to the maximum-likelihood shape of a gamma law.
    shape_mle = (3 - scatter + np.sqrt((scatter - 3) ** 2 + 24 * scatter)) / (12 * scatter)
    shape = shape_mle * np.exp(_SHAPE_STEPS * np.sqrt(2 / count))
    evidence = (
        (count - 1) * np.log(power * np.sqrt(shape))
        + _stirling_error(count * shape)
        - count * _stirling_error(shape)
        - count * shape * scatter
    )
    # The prior is flat in ln σ for every power, and fades at the widest likely σ. The grid is even
    # in ln k, and (k + 2) ÷ (k + 1) is nearly proportional to d ln σ ÷ d ln k.
    sigma_squared = (1 / shape**2 + 1 / (shape + 0.5)) / power**2
    evidence += np.log((shape + 2) / (shape + 1))
    evidence -= np.log1p((sigma_squared / _WIDEST_LIKELY_SIGMA**2) ** 4)
    return shape, special.softmax(evidence, axis=(1, 2))


def _from_moments(repairs: RepairSummary) -> Floats:
    """The studentised mean with its Cornish–Fisher term for skewness, on the log scale."""
    root = np.sqrt(repairs.count[:, None])
    error, skew = repairs.variation[:, None] / root, repairs.skewness[:, None] / root
    z = _SCALE_SCORES
    return error * (z + skew * (2 * z**2 + 1) / 6 - error * z**2 / 2)


def _log_moment(shape: Floats, order: Floats) -> Floats:
    """ln E[(G ÷ shape)^order], in a form that keeps its digits when the shape is huge."""
    leading = (shape + order - 0.5) * np.log1p(order / shape) - order
    return leading + _stirling_error(shape + order) - _stirling_error(shape)


def _stirling_error(x: Floats) -> Floats:
    """ln Γ(x) less Stirling's approximation to it."""
    exact = special.gammaln(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    return np.where(x > 100, 1 / (12 * x), exact)
