"""The five ways to estimate a system's failure probability Q by sampling."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from fleetlife.analytics.systems.sampling.acceleration import run_accelerated
from fleetlife.analytics.systems.sampling.generators import uniform_vectors, whole_number
from fleetlife.analytics.systems.sampling.result import SampledFailure, normal_quantile, summarise
from fleetlife.analytics.systems.sampling.series import (
    SamplingRun,
    Stratum,
    StratumEstimate,
    sample,
)
from fleetlife.analytics.systems.sampling.strata import run_stratified
from fleetlife.analytics.systems.sampling.system import SampledSystem, Works
from fleetlife.schemas.errors import DataError

__all__ = ["LEAST_TRIALS", "METHODS", "SampledFailure", "check_method", "estimate"]

METHODS = ("direct", "accelerated", "uniform", "weight", "weight-probability")
# Leaves trials for the main run after a pilot has had its share.
LEAST_TRIALS = 20


def estimate(
    works: Works,
    q: ArrayLike,
    method: str,
    *,
    trials: int,
    rng: np.random.Generator,
    gamma: float | None = None,
    repeats: bool = True,
    confidence: float = 0.9,
) -> SampledFailure:
    """Estimate a system's failure probability Q by Monte Carlo sampling of its states.

    Args:
        works: Takes a Boolean array (states × parts, True = working), and says of each row
            whether the system works. It need not be monotone.
        q: Each part's failure probability. Parts fail independently.
        method: "direct" (plain Monte Carlo), "accelerated" (importance sampling), "uniform"
            (all states equally often), or, stratified by the number of failed parts, "weight"
            (equally often in a stratum) or "weight-probability" (by their probability).
        trials: The most states to judge, pilot included; 20 or more.
        rng: The source of the draws.
        gamma: For "accelerated", the factor on each part's odds of failure; None lets a pilot
            choose it.
        repeats: Whether "uniform" and "weight" may draw a state twice.
        confidence: The two-sided level of the bounds.

    Returns:
        `failure_probability` with its `standard_error`, `lower` and `upper`; the counts `trials`
        and `failing_states`; `error_bound_before`, which holds for any structure; and a `note`.

    Example:
        >>> from numpy.random import default_rng
        >>> from fleetlife.api import sample_failure
        >>> def two_of_three(up):
        ...     return up.sum(axis=1) >= 2
        >>> result = sample_failure(
        ...     two_of_three, [1e-4] * 3, "accelerated", trials=50_000, rng=default_rng(0)
        ... )
        >>> print(f"{result.failure_probability:.0e}")
        3e-08
    """
    check_method(method, gamma, repeats)
    normal_quantile(confidence)
    trials, system = whole_number(trials, "trials", LEAST_TRIALS), SampledSystem(works, q)
    if not system.n:
        failing = int(system.fails(np.empty((1, 0), dtype=bool))[0])
        run = SamplingRun([StratumEstimate(1, failing, float(failing), mass=1.0, exact=True)])
    elif method in ("direct", "accelerated"):
        run = run_accelerated(system, trials, rng, 1.0 if method == "direct" else gamma)
    elif method == "uniform":
        run = _run_uniform(system, trials, rng, repeats)
    else:
        run = run_stratified(system, trials, rng, even=method == "weight", repeats=repeats)
    return summarise(run, confidence)


def check_method(method: str, gamma: float | None, repeats: bool = True) -> None:
    """Raise `DataError` if the method is unknown, or does not take these options."""
    if method not in METHODS:
        raise DataError(f"There is no sampling method {method!r}; choose {', '.join(METHODS)}.")
    if gamma is not None and method != "accelerated":
        raise DataError(f"`gamma` belongs to the accelerated method; leave it out for {method}.")
    if gamma is not None and not 0 < gamma < math.inf:
        raise DataError(f"`gamma` is {gamma!r}; give a number above zero, or leave it out.")
    if not repeats and method in ("direct", "accelerated"):
        raise DataError(f"The {method} method cannot avoid repeats; choose uniform or weight.")


def _run_uniform(
    system: SampledSystem, trials: int, rng: np.random.Generator, repeats: bool
) -> SamplingRun:
    size, log_size = 2**system.n, system.n * math.log(2)
    everything = Stratum(
        lambda count: uniform_vectors(system.n, count, rng=rng, repeats=repeats),
        lambda states: log_size + system.log_probability(states),
        log_mass=0.0,
        log_largest_weight=log_size + system.log_modes.max(),
        log_mean_square=log_size + float(logsumexp(system.log_squares)),
        distinct=None if repeats else size,
        even=True,
    )
    return SamplingRun([sample(system, everything, trials if repeats else min(trials, size))])
