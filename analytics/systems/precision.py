"""The failure probability to any number of digits, from the numbers as they were written."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import mpmath  # type: ignore[import-untyped]
import numpy as np

from fleetlife.analytics.systems.parts import AgeingLife, SystemPart

# Carried beyond those asked for, so that rounding does not reach the digits shown.
_GUARD_DIGITS = 25

_CDFS: dict[str, Callable[[Any, Any], Any]] = {  # by age ÷ scale, and shape
    "exponential": lambda x, _: -mpmath.expm1(-x),
    "weibull": lambda x, shape: -mpmath.expm1(-(x**shape)),
    "lognormal": lambda x, shape: mpmath.ncdf(mpmath.log(x) / shape) if x else 0,
    "gamma": lambda x, shape: mpmath.gammainc(shape, 0, x, regularized=True),
    "normal": lambda x, shape: mpmath.ncdf((x - 1) / shape),
}


def has_decimal_parameters(part: SystemPart) -> bool:
    """Whether the part's q can be computed to any precision; otherwise it is a double."""
    return part.q is not None or bool(part.written)


def failure_in_digits(
    method: Callable[[Any, Any], Any],
    parts: Sequence[SystemPart],
    doubles: Sequence[float],
    mission_hours: Decimal | None,
    digits: int,
) -> str:
    """Q in scientific notation, to `digits` significant digits.

    `method` gives Q from the parts' q and p. `doubles` holds each part's q, which is used for
    those with no decimal parameters.
    """
    with mpmath.workdps(digits + _GUARD_DIGITS):
        pairs = [
            _mission_probabilities(part, mission_hours)
            if has_decimal_parameters(part)
            else _with_complement(Decimal(double))
            for part, double in zip(parts, doubles, strict=True)
        ]
        failure = mpmath.mpf(method(*np.array(pairs, object).T))
        return str(mpmath.nstr(failure, digits, strip_zeros=False, min_fixed=0, max_fixed=0))


def _with_complement(q: Decimal) -> tuple[Any, Any]:
    return mpmath.mpf(str(q)), 1 - mpmath.mpf(str(q))


def _mission_probabilities(part: SystemPart, mission_hours: Decimal | None) -> tuple[Any, Any]:
    """The part's q and p over the mission, as mpmath's numbers."""
    if part.q is not None:
        return _with_complement(part.q)
    given = {name: mpmath.mpf(str(value)) for name, value in part.written.items()}
    used = mpmath.mpf(str(mission_hours)) * given.get("usage_per_hour", 1)
    if not isinstance(part.life, AgeingLife):
        hazard = used * given["rate"] if "rate" in given else used / given["mtbf"]
        return -mpmath.expm1(-hazard), mpmath.exp(-hazard)
    # An old part's chance of having come so far is a difference from 1, which costs digits.
    lost = float(part.life.law.cumulative_hazard(part.life.age or 0.0)) / np.log(10)
    with mpmath.extradps(int(lost)):
        before, after = (
            _CDFS[part.life.law.name](age / given["scale"], given.get("shape"))
            for age in (given["age"], given["age"] + used)
        )
        return (after - before) / (1 - before), (1 - after) / (1 - before)
