"""How many trials a given error needs, worked out before the run."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.systems.sampling import acceleration, strata
from fleetlife.analytics.systems.sampling.generators import probable_vectors_of_weight, whole_number
from fleetlife.analytics.systems.sampling.methods import LEAST_TRIALS, check_method
from fleetlife.analytics.systems.sampling.result import normal_quantile
from fleetlife.analytics.systems.sampling.series import WeightSums
from fleetlife.analytics.systems.sampling.system import SampledSystem, Works
from fleetlife.schemas.errors import DataError


def trials_needed(
    works: Works,
    q: ArrayLike,
    method: str,
    relative_error: float,
    *,
    rng: np.random.Generator | None = None,
    gamma: float | None = None,
    confidence: float = 0.9,
    per_layer: int = 4000,
) -> int:
    """Trials enough for the estimate to lie within `relative_error` of Q, at `confidence`.

    A pilot of `per_layer` states for each number of failed parts gives Q and the mean square of
    the method's weights, which bounds their variance. It assumes repeats, and cannot allow for
    failures too rare in their layer for the pilot to meet.
    """
    check_method(method, gamma)
    if not 0 < relative_error < math.inf:
        raise DataError(f"`relative_error` is {relative_error!r}; give a share such as 0.01.")
    z, system = normal_quantile(confidence), SampledSystem(works, q)
    if not system.n:
        return LEAST_TRIALS
    per_layer = whole_number(per_layer, "per_layer", 1)
    failures, squares = _pilot(system, per_layer, rng or np.random.default_rng(0))
    if np.isneginf(failures).all():
        raise DataError(
            "A survey met no failing state, so no number of trials can promise a relative error. "
            "Check that the system can fail, or use the exact method."
        )
    log_ratio = _log_mean_square(system, method, gamma, failures, squares) - 2 * logsumexp(failures)
    log_trials = log_ratio + 2 * math.log(z / relative_error)
    doublings = max(0, int(log_trials / math.log(2)) - 60)  # the count may outgrow a float
    needed = math.ceil(math.exp(log_trials - doublings * math.log(2))) << doublings
    return max(LEAST_TRIALS, needed)


def _pilot(system: SampledSystem, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """log ΣP(X) and log ΣP(X)² over each layer's failing states."""
    failures, squares = np.full((2, system.n + 1), -np.inf)
    for failed in np.argsort(-system.log_masses).tolist():
        if system.log_masses[failed] < failures.max() + math.log(strata.NEGLIGIBLE):
            break
        sums = WeightSums()
        for states in probable_vectors_of_weight(system.q, system.n - failed, count, rng=rng):
            sums.add(system.log_probability(states[system.fails(states)]))
        if sums.count:
            log_each = system.log_masses[failed] - math.log(count)
            failures[failed] = log_each + math.log(sums.count)
            squares[failed] = log_each + sums.log_sum
    return failures, squares


def _log_mean_square(
    system: SampledSystem, method: str, gamma: float | None, failures: Floats, squares: Floats
) -> float:
    """ln of one trial's mean squared weight, raised for the trials spent on pilots and searches."""
    if method == "direct":
        return float(logsumexp(failures))
    if method == "uniform":
        return system.n * math.log(2) + float(logsumexp(squares))
    if method == "accelerated":
        log_gamma = math.log(gamma) if gamma else acceleration.best_log_gamma(system, failures)
        weights = acceleration.log_layer_weights(system, log_gamma)
        useful = 1 if gamma else 1 - 2 * acceleration.PILOT_SHARE
        return float(logsumexp(failures + weights)) - math.log(useful)
    log_sizes = np.array([math.log(size) for size in system.sizes])
    layers = log_sizes + squares if method == "weight" else system.log_masses + failures
    useful = (1 - strata.PILOT_SHARE - strata.ENUMERATION_SHARE) * (1 - strata.SEARCH_SHARE)
    return 2 * float(logsumexp(layers / 2)) - math.log(useful)
