"""Reliability tests at a constant failure rate: what one shows, and how long one must run.

A plan's name gives N units; U if failed units are not replaced, or M if they are restored; and
what ends the test: all N having failed, the time T, or the r-th failure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intervals.textbook import Bounds, rate_bounds
from fleetlife.schemas.errors import DataError

PLANS = ("NUN", "NUT", "NUr", "NMT", "NMr")


@dataclass(frozen=True)
class Estimate:
    """A figure and its bounds. None stands for no estimate, or for no upper limit."""

    value: float | None
    lower: float
    upper: float | None


@dataclass(frozen=True)
class TrialResult:
    plan: str
    units: int
    failures: int
    total_time: float  # S, over all units
    confidence: float
    one_sided: bool  # whether each bound holds at the level by itself
    failure_rate: Estimate  # the plan's own estimate: (r − 1) ÷ S for NUr, else failures ÷ S
    unbiased_rate: float | None  # None for NUT, and when a test ends at its first failure
    mtbf: Estimate  # S ÷ failures
    mission: float | None
    survival: Estimate | None  # P(mission), at the plan's failure rate


@dataclass(frozen=True)
class Demonstration:
    mtbf: float
    failures: int  # the most that a passed test may have
    confidence: float  # one-sided
    total_time: float
    units: int
    time_per_unit: float  # with failed units restored or replaced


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
    """The failure rate, MTBF and P(`mission`) that a finished test shows, with χ² bounds.

    `times` are the failure times since the test began, in any order, and `duration` is how long it
    ran. The M plans need only `failures` and `duration`. All times share one unit.
    """
    plan, units = _plan_named(plan), _whole(units, "units", least=1)
    if mission is not None:
        _above_zero(mission, "mission")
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
    """The test time after which `failures` or fewer show that the MTBF is at least `mtbf`."""
    _above_zero(mtbf, "mtbf")
    failures, units = _whole(failures, "failures", least=0), _whole(units, "units", least=1)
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
    count = given if failures is None else _whole(failures, "failures", least=0)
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
    _above_zero(duration, "duration")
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


def _estimate(value: float | None, bounds: Bounds) -> Estimate:
    upper = float(bounds.upper)
    return Estimate(value, float(bounds.lower), upper if math.isfinite(upper) else None)


def _whole(value: float, name: str, least: int) -> int:
    if not (isinstance(value, int | float | np.number) and least <= value < 2**53) or value % 1:
        raise DataError(f"`{name}` is {value!r}; give a whole number of {least} or more.")
    return int(value)


def _above_zero(value: float, name: str) -> None:
    if not (isinstance(value, int | float | np.number) and 0 < value < math.inf):
        raise DataError(f"`{name}` is {value!r}; give a finite time above zero.")
