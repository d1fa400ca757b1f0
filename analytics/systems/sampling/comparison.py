"""Every sampling method on one system: error against computing time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.systems.sampling.generators import whole_number
from fleetlife.analytics.systems.sampling.methods import LEAST_TRIALS, METHODS, estimate
from fleetlife.analytics.systems.sampling.system import Works


@dataclass(frozen=True)
class ComparisonRow:
    """One method at one number of trials: the fields of `SampledFailure`, its error and time."""

    method: str
    trials: int
    failure_probability: float
    lower: float
    upper: float
    failing_states: int
    error_bound_before: float
    standard_error: float
    actual_error: float | None  # the distance from the exact Q, if that is known
    relative_error: float | None  # the distance to the farther bound ÷ Q, exact or else estimated
    actual_relative_error: float | None
    seconds: float
    note: str


def compare_methods(
    works: Works,
    q: ArrayLike,
    exact: float | None,
    *,
    trials: int,
    rng: np.random.Generator,
    clock: Callable[[], float],
    confidence: float = 0.9,
) -> list[ComparisonRow]:
    """Each method at `trials` and at a quarter, a 16th and a 64th of it. `clock` gives seconds."""
    trials = whole_number(trials, "trials", LEAST_TRIALS)
    counts = sorted({max(LEAST_TRIALS, trials // 4**step) for step in range(4)})
    rows = []
    for method in METHODS:
        for count in counts:
            start = clock()
            found = estimate(works, q, method, trials=count, rng=rng, confidence=confidence)
            seconds, value = clock() - start, found.failure_probability
            actual = None if exact is None else abs(value - float(exact))
            scale = value if exact is None else float(exact)
            reach = max(found.upper - value, value - found.lower)
            rows.append(
                ComparisonRow(
                    method=method,
                    trials=found.trials,
                    failure_probability=value,
                    lower=found.lower,
                    upper=found.upper,
                    failing_states=found.failing_states,
                    error_bound_before=found.error_bound_before,
                    standard_error=found.standard_error,
                    actual_error=actual,
                    relative_error=reach / scale if scale else None,
                    actual_relative_error=actual / scale if scale and actual is not None else None,
                    seconds=seconds,
                    note=found.note,
                )
            )
    return rows
