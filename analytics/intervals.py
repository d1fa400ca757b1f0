"""Bounds that assume a constant failure rate, for many fleets at once."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.schemas.errors import DataError


class Estimate(NamedTuple):
    """A value with its two-sided bounds."""

    value: float
    lower: float
    upper: float

    @classmethod
    def of_row(cls, row: Mapping[str, Any], name: str) -> "Estimate":
        """From a table's column `name` and those of its bounds; NaN where one is missing."""
        return cls(*np.array([row.get(column) for column in bounded_names(name)], float))

    @classmethod
    def of_log(cls, logarithm: float, margin: float) -> "Estimate":
        """From an estimate's logarithm, and the half-width of the bounds on that."""
        logs = np.array([logarithm, logarithm - margin, logarithm + margin])
        return cls(*np.exp(logs.clip(-200, 200)).tolist())

    def columns(self, name: str) -> dict[str, float]:
        """As a table's column `name` and those of its bounds."""
        return dict(zip(bounded_names(name), map(float, self), strict=True))

    def mapped(self, function: Callable[[float], float]) -> "Estimate":
        """The estimate and its bounds under a rising or a falling function."""
        value, *ends = (float(function(each)) for each in self)
        return Estimate(value, *sorted(ends))


def bounded_names(*names: str) -> list[str]:
    """Each name, followed by those of its bounds."""
    return [name + side for name in names for side in ("", "_lower", "_upper")]


class Bounds(NamedTuple):
    """NaN where the data give no bound; infinity where the bound is unlimited."""

    lower: Floats
    upper: Floats

    def reciprocal(self) -> "Bounds":
        """From a failure rate to MTBF."""
        with np.errstate(divide="ignore"):
            return Bounds(1 / self.upper, 1 / self.lower)

    def survival(self, mission: float) -> "Bounds":
        """From a failure rate to P(t) = exp(−λt)."""
        return Bounds(np.exp(-self.upper * mission), np.exp(-self.lower * mission))


def rate_bounds(
    failures: ArrayLike,
    exposure: ArrayLike,
    confidence: float,
    *,
    ended_at_failure: bool = False,
    one_sided: bool = False,
) -> Bounds:
    """χ²(α/2; 2r) / 2T ≤ λ ≤ χ²(1 − α/2; 2r + 2) / 2T, for r failures in a fixed exposure T.

    If observation `ended_at_failure`, the upper bound has 2r degrees too. With `one_sided`, α/2
    becomes α: each bound then holds at the level by itself.
    """
    tail = tail_probability(confidence) * (2 if one_sided else 1)
    counts, position = _distinct(failures)
    total = positive(exposure)
    # Half a χ² quantile on 2r degrees is a gamma quantile of shape r.
    least = np.where(counts == 0, 0.0, special.gammaincinv(counts, tail))
    most = special.gammainccinv(positive(counts) if ended_at_failure else counts + 1, tail)
    return Bounds(least[position] / total, most[position] / total)


def mtbf_bounds(failures: ArrayLike, exposure: ArrayLike, confidence: float) -> Bounds:
    """χ² bounds on MTBF: the reciprocals of `rate_bounds` (Garwood, 1936).

    `failures` and `exposure` have one value for each fleet, and the bounds are in the unit of
    `exposure`, two-sided at `confidence`. With no failures, only the lower bound is finite.
    """
    return rate_bounds(failures, exposure, confidence).reciprocal()


def availability_f_bounds(
    failures: ArrayLike, up: ArrayLike, down: ArrayLike, confidence: float
) -> Bounds:
    """1 / (1 + F·down/up), with F the α/2 and 1 − α/2 quantiles of F(2r, 2r).

    `failures` (r), `up` and `down` have one value for each fleet, the times in one unit; α is 1 −
    `confidence`. The bounds are NaN where any of the three is zero. This assumes exponential lives
    and repairs; heavy-tailed repairs make it too narrow.
    """
    counts, position = _distinct(failures)
    degrees = 2 * positive(counts)
    quantile = special.fdtri(degrees, degrees, 1 - tail_probability(confidence))[position]
    ratio = positive(down) / positive(up)
    # With equal degrees, the two quantiles are each other's reciprocal.
    return Bounds(1 / (1 + ratio * quantile), 1 / (1 + ratio / quantile))


def tail_probability(confidence: float) -> float:
    """α/2: the probability in each tail of a two-sided interval at `confidence` = 1 − α."""
    if not 0 < confidence < 1:
        raise DataError(
            f"The confidence level is {confidence:g}; give one between 0 and 1, such as 0.9."
        )
    return (1 - confidence) / 2


def z_score(confidence: float) -> float:
    """The half-width of a two-sided normal interval at `confidence`, in standard errors."""
    return float(special.ndtri((1 + confidence) / 2))


def is_significant(effect: Estimate, confidence: float, level: float, is_ratio: bool) -> bool:
    """Whether an effect with bounds at `confidence` passes a two-sided test at another `level`.

    A ratio is tested against 1, by its logarithm. A share or a variance is tested against 0, by
    its square root, which is about normal.
    """
    value, lower, upper = effect
    if is_ratio:
        size, nearest = np.log([value, max(lower, 1e-12) if value > 1 else upper])
    else:
        size, nearest = np.sqrt([value, max(lower, 0)])
    return bool(abs(size) >= z_score(1 - level) * abs(size - nearest) / z_score(confidence))


def false_discovery_limit(p_values: Floats, rate: float) -> float:
    """The limit for a p-value to be a discovery, or −1 (Benjamini and Hochberg, 1995)."""
    limits = rate * np.arange(1, len(p_values) + 1) / len(p_values)
    return float(limits[np.sort(p_values) <= limits].max(initial=-1))


def _distinct(failures: ArrayLike) -> tuple[Floats, Indices]:
    """Quantiles are slow and counts repeat, so each count is worked out once."""
    counts, position = np.unique(np.asarray(failures, dtype=float), return_inverse=True)
    if (counts < 0).any():
        raise DataError("A count of failures is negative; give counts of zero or more.")
    return counts, position


def positive(values: ArrayLike) -> Floats:
    """The values as floats, NaN where not above zero, so that dividing by them is safe."""
    numbers = np.asarray(values, dtype=float)
    return np.where(numbers > 0, numbers, np.nan)
