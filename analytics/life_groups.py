"""Life laws fitted to several groups at once, as location and scale (Meeker and Escobar, 1998)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.life.sample import Sample

# For differences in standardised parameters: rounding and curvature then both cost about 1e-8.
_STEP = 1e-4
# With a greater standard error in a standardised parameter, the likelihood has no peak.
_GREATEST_ERROR = 30.0


@dataclass(frozen=True)
class Family:
    """A law under which (age − μ) ÷ σ, or the same of ln age, has a fixed distribution."""

    is_logarithmic: bool
    log_density: Callable[[Floats], Floats]
    log_survival: Callable[[Floats], Floats]


_NORMAL = (lambda z: -(z**2 + np.log(2 * np.pi)) / 2, lambda z: special.log_ndtr(-z))
FAMILIES = {
    "weibull": Family(True, lambda z: z - np.exp(z), lambda z: -np.exp(z)),
    "lognormal": Family(True, *_NORMAL),
    "normal": Family(False, *_NORMAL),
}


@dataclass(frozen=True)
class GroupFit:
    """`values` holds each group's μ, and last the ln σ that they share."""

    values: Floats
    covariance: Floats
    loglik: float


def fit_common_shape(family: Family, sample: Sample, group: Indices) -> GroupFit | None:
    """A location for each row's `group`, which needs a failure; None if there is no peak."""
    size, count, failed = int(group.max()) + 1, sample.count, sample.failed
    with np.errstate(divide="ignore"):
        ages = [sample.lower, sample.upper, sample.entry, sample.midpoint]
        lower, upper, entry, middle = np.log(ages) if family.is_logarithmic else np.array(ages)
    is_finite = np.isfinite(middle)
    if not (failed & is_finite).any() or (unit := float(middle[is_finite].std())) == 0:
        return None
    centre, is_exact = middle[is_finite].max(), failed & ~sample.in_interval
    # An age of zero says only that the unit was new, also where the law allows negative ages.
    entry = np.where(sample.entry > 0, entry, -np.inf)
    lower = np.where((sample.lower > 0) | is_exact, lower, -np.inf)
    lower, upper, entry = ((each - centre) / unit for each in (lower, upper, entry))

    def terms(at: Floats, shift: float = 0.0, stretch: float = 0.0) -> Floats:
        location, log_spread = at[group] + shift * _STEP, at[-1] + stretch * _STEP
        low, high, first = (
            (each - location) / np.exp(log_spread) for each in (lower, upper, entry)
        )
        survival = family.log_survival(low)
        ended = np.log(-np.expm1(family.log_survival(high) - survival))
        exact = family.log_density(low) - log_spread - np.log(unit)
        seen = np.where(is_exact, exact, survival + np.where(failed, ended, 0))
        return count * (seen - family.log_survival(first))

    def loss(at: Floats) -> float:
        return float(np.nan_to_num(-terms(at).sum(), nan=np.inf))

    def gradient(at: Floats) -> Floats:
        by_location = np.bincount(group, terms(at, -1) - terms(at, 1))
        by_spread = (terms(at, 0, -1) - terms(at, 0, 1)).sum()
        return np.nan_to_num(np.append(by_location, by_spread) / (2 * _STEP), posinf=0, neginf=0)

    def hessian(at: Floats) -> Floats:
        twice = 2 * terms(at)
        by_location = np.bincount(group, twice - terms(at, 1) - terms(at, -1))
        by_spread = (twice - terms(at, 0, 1) - terms(at, 0, -1)).sum()
        crossed = terms(at, 1, -1) + terms(at, -1, 1) - terms(at, 1, 1) - terms(at, -1, -1)
        matrix = np.diag(np.append(by_location, by_spread))
        matrix[-1, :-1] = matrix[:-1, -1] = np.bincount(group, crossed) / 4
        return np.nan_to_num(matrix / _STEP**2, posinf=0, neginf=0)

    with np.errstate(all="ignore"):
        start, limits = np.zeros(size + 1), {"maxiter": 100, "max_trust_radius": 5}
        found = optimize.minimize(
            loss, start, jac=gradient, hess=hessian, method="trust-exact", options=limits
        )
        information, score = hessian(found.x), gradient(found.x)
    if np.linalg.eigvalsh(information).min() < _GREATEST_ERROR**-2:
        return None
    covariance = np.linalg.inv(information)
    if score @ covariance @ score > _STEP or found.x[-1] < np.log(10 * _STEP):
        return None
    stretch = np.append(np.full(size, unit), 1.0)
    values = found.x * stretch + np.append(np.full(size, centre), np.log(unit))
    return GroupFit(values, covariance * np.outer(stretch, stretch), -float(found.fun))
