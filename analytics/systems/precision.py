"""The failure probability to any number of digits, from the numbers as they were written."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import mpmath  # type: ignore[import-untyped]
import numpy as np

from fleetlife.analytics.systems.parts import AgeingLife, Part

_GUARD_DIGITS = 25

_SHARE_FAILED: dict[str, Callable[[Any, Any], Any]] = {  # by age ÷ scale, and shape
    "exponential": lambda x, _: -mpmath.expm1(-x),
    "weibull": lambda x, shape: -mpmath.expm1(-(x**shape)),
    "lognormal": lambda x, shape: mpmath.ncdf(mpmath.log(x) / shape) if x else 0,
    "gamma": lambda x, shape: mpmath.gammainc(shape, 0, x, regularized=True),
    "normal": lambda x, shape: mpmath.ncdf((x - 1) / shape),
}


def is_written_out(part: Part) -> bool:
    """Whether the part's q can be had to any precision; otherwise it is a double."""
    return part.q is not None or bool(part.written)


def failure_in_digits(
    method: Callable[[Any, Any], Any],
    parts: Sequence[Part],
    doubles: Sequence[float],
    mission_hours: Decimal | None,
    digits: int,
) -> str:
    """`method` takes the parts' q and p. `doubles` stand in for parts that are not written out."""
    with mpmath.workdps(digits + _GUARD_DIGITS):
        pairs = [
            _chances(part, mission_hours) if is_written_out(part) else _pair(Decimal(double))
            for part, double in zip(parts, doubles, strict=True)
        ]
        failure = mpmath.mpf(method(*np.array(pairs, object).T))
        return str(mpmath.nstr(failure, digits, strip_zeros=False, min_fixed=0, max_fixed=0))


def _pair(q: Decimal) -> tuple[Any, Any]:
    return mpmath.mpf(str(q)), 1 - mpmath.mpf(str(q))


def _chances(part: Part, mission_hours: Decimal | None) -> tuple[Any, Any]:
    if part.q is not None:
        return _pair(part.q)
    given = {name: mpmath.mpf(str(value)) for name, value in part.written.items()}
    used = mpmath.mpf(str(mission_hours)) * given.get("usage_per_hour", 1)
    if not isinstance(part.life, AgeingLife):
        hazard = used * given["rate"] if "rate" in given else used / given["mtbf"]
        return -mpmath.expm1(-hazard), mpmath.exp(-hazard)
    # An old part's chance of having come so far is a difference from 1, which costs digits.
    lost = float(part.life.law.cumulative_hazard(part.life.age or 0.0)) / np.log(10)
    with mpmath.extradps(int(lost)):
        before, after = (
            _SHARE_FAILED[part.life.law.name](age / given["scale"], given.get("shape"))
            for age in (given["age"], given["age"] + used)
        )
        return (after - before) / (1 - before), (1 - after) / (1 - before)
