"""Reliability tests at a constant failure rate: what one shows, and how long one must run.

A plan's name gives N units; U if failed units are not replaced, or M if they are restored; and
what ends the test: all N having failed, the time T, or the r-th failure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intervals import Bounds, rate_bounds
from fleetlife.schemas.errors import DataError

PLANS = ("NUN", "NUT", "NUr", "NMT", "NMr")


@dataclass(frozen=True)
class TrialEstimate:
    """A figure from a reliability test, with its confidence bounds.

    Attributes:
        value: The point estimate; None if the test gives none.
        lower: The lower bound.
        upper: The upper bound; None if there is no upper limit.

    Example:
        >>> from fleetlife.api import estimate_from_test
        >>> mtbf = estimate_from_test("NMT", 10, failures=0, duration=300).mtbf
        >>> mtbf.value, round(mtbf.lower), mtbf.upper
        (None, 1001, None)
    """

    value: float | None
    lower: float
    upper: float | None


@dataclass(frozen=True)
class TrialResult:
    """What a finished reliability test shows. Times are in the unit that was given.

    Attributes:
        plan: NUN, NUT, NUr, NMT or NMr.
        units: N, the units on test.
        failures: r, the failures seen.
        total_time: S, the total time on test of all units.
        confidence: The level of the bounds.
        one_sided: Whether each bound holds at that level by itself.
        failure_rate: The plan's own estimate: (r − 1) ÷ S for NUr, else r ÷ S.
        unbiased_rate: None for NUT, and when a test ends at its first failure.
        mtbf: S ÷ r.
        mission: The time that `survival` is for, if one was given.
        survival: The probability of lasting the mission, at the plan's failure rate.

    Example:
        >>> from fleetlife.api import estimate_from_test
        >>> result = estimate_from_test("NMT", 10, failures=4, duration=1000, mission=100)
        >>> result.total_time, result.failure_rate.value, round(result.survival.value, 3)
        (10000.0, 0.0004, 0.961)
    """

    plan: str
    units: int
    failures: int
    total_time: float
    confidence: float
    one_sided: bool
    failure_rate: TrialEstimate
    unbiased_rate: float | None
    mtbf: TrialEstimate
    mission: float | None
    survival: TrialEstimate | None


@dataclass(frozen=True)
class Demonstration:
    """A test that demonstrates an MTBF. Times are in the unit of the MTBF.

    Attributes:
        mtbf: The MTBF to be shown.
        failures: The most that a passed test may have.
        confidence: The one-sided level.
        total_time: The time on test, over all units.
        units: The units on test.
        time_per_unit: How long each runs, with failed units restored or replaced.

    Example:
        >>> from fleetlife.api import time_to_demonstrate
        >>> test = time_to_demonstrate(1000, units=10)
        >>> round(test.total_time), round(test.time_per_unit)
        (2303, 230)
    """

    mtbf: float
    failures: int
    confidence: float
    total_time: float
    units: int
    time_per_unit: float


def estimate_from_test(
    plan: str,
    units: int,
    *,
    times: Sequence[float] | Floats | None = None,
    failures: int | None = None,
    duration: float | None = None,
    confidence: float = 0.9,
    one_sided: bool = False,
    mission: float | None = None,
) -> TrialResult:
    """The failure rate and MTBF that a finished test shows, with χ² bounds (Epstein, 1960).

    The failure rate is taken to be constant. All times share one unit.

    Args:
        plan: NUN, NUT, NUr, NMT or NMr. U: failed units are not replaced; M: they are restored.
            The test ends when all N have failed, at the time T, or at the r-th failure.
        units: N, the units on test.
        times: The failure times since the test began, in any order.
        failures: How many there were. The M plans need only this and `duration`.
        duration: How long the test ran; by default, until the last failure if that ends it.
        confidence: The level of the bounds.
        one_sided: Make each bound hold at that level by itself.
        mission: Also give the probability of lasting this long.

    Example:
        >>> from fleetlife.api import estimate_from_test
        >>> mtbf = estimate_from_test("NUT", 50, times=[120, 340], duration=500).mtbf
        >>> round(mtbf.value), round(mtbf.lower)
        (12230, 3885)
    """
    plan, units = _plan_named(plan), _whole_number(units, "units", least=1)
    if mission is not None:
        _check_positive(mission, "mission")
    failed_at = _failure_times(times)
    count = _failure_count(plan, units, failed_at, failures)
    end = _end_of_test(plan, failed_at, duration)
    total = units * end if "M" in plan else float(failed_at.sum()) + (units - count) * end
    if not 0 < total < math.inf:
        raise DataError(f"The total time on test is {total:g}; check `times` and `duration`.")

    at_failure = not plan.endswith("T")
    bounds = rate_bounds(count, total, confidence, ended_at_failure=at_failure, one_sided=one_sided)
    unbiased = (count - 1) / total if at_failure and count > 1 else None
    rate = unbiased if plan == "NUr" else count / total
    survival = None
    if mission is not None:
        chance = None if rate is None else math.exp(-rate * mission)
        survival = _estimate(chance, bounds.survival(mission))
    return TrialResult(
        plan=plan,
        units=units,
        failures=count,
        total_time=total,
        confidence=confidence,
        one_sided=one_sided,
        failure_rate=_estimate(rate, bounds),
        unbiased_rate=rate if plan == "NMT" else unbiased,
        mtbf=_estimate(total / count if count else None, bounds.reciprocal()),
        mission=mission,
        survival=survival,
    )


def time_to_demonstrate(
    mtbf: float, *, failures: int = 0, confidence: float = 0.9, units: int = 1
) -> Demonstration:
    """The test time that shows an MTBF: mtbf·χ²(confidence; 2·failures + 2) ÷ 2 (Epstein, 1960).

    Args:
        mtbf: The least MTBF to be shown, in any unit of time.
        failures: The most that a passed test may have.
        confidence: The one-sided level.
        units: How many units share the test time.

    Example:
        >>> from fleetlife.api import time_to_demonstrate
        >>> round(time_to_demonstrate(1000, failures=1).total_time)
        3890
    """
    _check_positive(mtbf, "mtbf")
    failures = _whole_number(failures, "failures", least=0)
    units = _whole_number(units, "units", least=1)
    total = mtbf * float(rate_bounds(failures, 1, confidence, one_sided=True).upper)
    return Demonstration(float(mtbf), failures, confidence, total, units, total / units)


def _plan_named(name: str) -> str:
    letters = "".join(filter(str.isalnum, str(name))).upper()
    for plan in PLANS:
        if letters == plan.upper():
            return plan
    raise DataError(f"There is no test plan {name!r}; choose one of {', '.join(PLANS)}.")


def _failure_times(times: Sequence[float] | Floats | None) -> Floats:
    try:
        values = np.asarray([] if times is None else times, dtype=float).ravel()
    except (TypeError, ValueError):
        raise DataError("`times` must be a list of numbers, such as [120, 340].") from None
    wrong = values[~np.isfinite(values) | (values < 0)]
    if len(wrong):
        raise DataError(f"A failure time is {wrong[0]:g}; give finite `times` of zero or more.")
    return np.sort(values)


def _failure_count(plan: str, units: int, times: Floats, failures: int | None) -> int:
    given = len(times)
    count = given if failures is None else _whole_number(failures, "failures", least=0)
    if count != given and (given or "U" in plan):
        raise DataError(
            f"`failures` is {count}, but `times` has {given}. Give one time for each failure."
        )
    if plan.endswith("T") and not given and failures is None:
        needed = "`times`" if plan == "NUT" else "`failures` or `times`"
        raise DataError(f"Plan {plan} needs {needed}. If nothing failed, set `failures` to 0.")
    if not plan.endswith("T") and not count:
        raise DataError(
            f"Plan {plan} ends at a failure, so give the failure `times`. If nothing failed, the "
            f"plan is {plan[:2]}T."
        )
    if "U" in plan and count > units:
        raise DataError(
            f"There are more failures ({count}) than units ({units}), but plan {plan} replaces "
            "none. Correct `units`, or use NMT or NMr if failed units were restored."
        )
    if plan == "NUN" and count < units:
        raise DataError(
            f"Plan NUN runs until all {units} units have failed, but `times` has {count}. Give "
            "them all, or use NUT or NUr for a test that stopped earlier."
        )
    return count


def _end_of_test(plan: str, times: Floats, duration: float | None) -> float:
    last = float(times[-1]) if len(times) else None
    if duration is None:
        if last is None or plan.endswith("T"):
            raise DataError(f"Plan {plan} needs `duration`: how long the test ran.")
        return last
    _check_positive(duration, "duration")
    if last is not None and last > duration:
        raise DataError(
            f"A failure at {last:g} comes after the test's end at {duration:g}. Correct "
            "`duration`, or leave that failure out."
        )
    if last is not None and last < duration and not plan.endswith("T"):
        raise DataError(
            f"Plan {plan} ends at its last failure, at {last:g}, but `duration` is {duration:g}. "
            f"Leave `duration` out, or use {plan[:2]}T if the test ran to a fixed time."
        )
    return float(duration)


def _estimate(value: float | None, bounds: Bounds) -> TrialEstimate:
    upper = float(bounds.upper)
    return TrialEstimate(value, float(bounds.lower), upper if math.isfinite(upper) else None)


def _whole_number(value: float, name: str, least: int) -> int:
    if not (isinstance(value, int | float | np.number) and least <= value < 2**53) or value % 1:
        raise DataError(f"`{name}` is {value!r}; give a whole number of {least} or more.")
    return int(value)


def _check_positive(value: float, name: str) -> None:
    if not (isinstance(value, int | float | np.number) and 0 < value < math.inf):
        raise DataError(f"`{name}` is {value!r}; give a finite time above zero.")
