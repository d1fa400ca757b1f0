import math

import numpy as np
import pytest

from fleetlife.analytics.test_plans import estimate_from_test, time_to_demonstrate
from fleetlife.schemas.errors import DataError

TIMES = [340, 120, 400]
# Tabled χ² quantiles: 5% on 6 degrees, and 95% on 6 and on 8.
LOW_6, HIGH_6, HIGH_8 = 1.635, 12.592, 15.507


@pytest.mark.parametrize(
    ("plan", "units", "duration", "total", "numerator", "high"),
    [
        ("NUN", 3, None, 860, 3, HIGH_6),
        ("nut", 10, 500, 4360, 3, HIGH_8),
        ("[N,U,r]", 10, None, 3660, 2, HIGH_6),
        ("NMT", 10, 500, 5000, 3, HIGH_8),
        ("NMR", 10, None, 4000, 3, HIGH_6),
    ],
)
def test_each_plan_matches_the_tables(plan, units, duration, total, numerator, high):
    result = estimate_from_test(plan, units, times=TIMES, duration=duration, mission=100)
    rate = result.failure_rate
    assert (result.total_time, rate.value) == (total, numerator / total)
    assert (rate.lower * 2 * total, rate.upper * 2 * total) == pytest.approx((LOW_6, high), 1e-3)
    assert result.mtbf.lower == pytest.approx(2 * total / high, 1e-3)
    assert result.survival.lower == pytest.approx(math.exp(-100 * rate.upper))


@pytest.mark.parametrize(
    ("failures", "confidence", "tabled"),
    [(0, 0.9, 4.605), (1, 0.8, 5.989), (2, 0.95, 12.592), (4, 0.99, 23.209)],
)
def test_a_passed_demonstration_has_the_target_as_its_lower_bound(failures, confidence, tabled):
    asked = {"failures": failures, "confidence": confidence}
    needed = time_to_demonstrate(1000, units=4, **asked)
    assert needed.total_time == pytest.approx(500 * tabled, 1e-3)
    passed = estimate_from_test("NMT", 4, duration=needed.time_per_unit, one_sided=True, **asked)
    assert passed.mtbf.lower == pytest.approx(1000)


@pytest.mark.parametrize("plan", ["NUN", "NUT", "NUr", "NMT", "NMr"])
def test_simulated_tests_are_unbiased_and_covered(plan):
    rng, results = np.random.default_rng(0), []
    duration = 1 if plan.endswith("T") else None
    for _ in range(1500):
        times = np.sort(rng.exponential(1, 10))
        if "M" in plan:
            times = rng.exponential(0.1, 50).cumsum()
        seen = times[times < 1] if duration else times[: 10 if plan == "NUN" else 6]
        results.append(
            estimate_from_test(plan, 10, times=seen, failures=len(seen), duration=duration)
        )
    covered = np.mean([r.failure_rate.lower <= 1 <= r.failure_rate.upper for r in results])
    assert 0.88 < covered < (0.96 if duration else 0.92)
    if plan != "NUT":
        assert np.mean([r.unbiased_rate for r in results]) == pytest.approx(1, abs=0.035)


def test_no_estimate_is_made_up():
    none = estimate_from_test("NUT", 5, failures=0, duration=10)
    assert (none.failure_rate.value, none.mtbf.value, none.mtbf.upper) == (0, None, None)
    assert estimate_from_test("NUr", 5, times=[3]).failure_rate.value is None


@pytest.mark.parametrize(
    ("plan", "units", "given", "mend"),
    [
        ("NRT", 5, {}, "choose one of"),
        ("NUN", 5, {"times": TIMES}, "use NUT or NUr"),
        ("NUr", 2, {"times": TIMES}, "use NMT or NMr"),
        ("NUr", 5, {"times": TIMES, "duration": 500}, "Leave `duration` out"),
        ("NUT", 5, {"times": TIMES}, "needs `duration`"),
        ("NUT", 5, {"times": TIMES, "duration": 200}, "after the test's end"),
        ("NUT", 5, {"failures": 2, "duration": 200}, "one time for each"),
        ("NMT", 5, {"duration": 200}, "set `failures` to 0"),
        ("NMr", 5, {"failures": 0, "duration": 200}, "plan is NMT"),
        ("NUr", 2.5, {"times": [1]}, "whole number"),
        ("NUr", 5, {"times": [math.nan]}, "finite"),
        ("NUr", 5, {"times": [0]}, "total time"),
        ("NUr", 5, {"times": [1], "confidence": 90}, "between 0 and 1"),
    ],
)
def test_inconsistent_input_names_the_mend(plan, units, given, mend):
    with pytest.raises(DataError, match=mend):
        estimate_from_test(plan, units, **given)
