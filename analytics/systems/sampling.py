"""The five ways to estimate a system's failure probability Q by sampling."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logsumexp

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.systems.state_vectors import (
    independent_vectors,
    probable_vectors_of_weight,
    uniform_vectors,
    uniform_vectors_of_weight,
    whole_number,
)
from fleetlife.analytics.systems.strata import (
    SampledFailure,
    SampledSystem,
    SamplingRun,
    Stratum,
    StratumEstimate,
    WeightSums,
    Works,
    enumerate_layer,
    normal_quantile,
    sample,
    summarise,
)
from fleetlife.schemas.errors import DataError

METHODS = ("direct", "accelerated", "uniform", "weight", "weight-probability")
# Leaves trials for the main run after a pilot has had its share.
LEAST_TRIALS = 20

GAMMA_PILOT_SHARE = 0.05  # for enumerating the first layers, and as much again for choosing γ
# Values of γ in the pilot: more of them cover the layers better, with fewer trials each.
_PILOT_STEPS = 8

# Shares of the trials. What goes to the pilot, to enumerating layers and to the search guards
# against missed failures, and is lost to the precision of the main run.
PILOT_SHARE = 0.1
ENUMERATION_SHARE = 0.5
SEARCH_SHARE = 0.3  # of the main run, for layers that may hold more than the pilot saw
NEGLIGIBLE = 1e-12  # of Q; lighter layers get no trial and count wholly in the upper bound
_LEAST_LAYER_TRIALS = 2  # trials in a layer, to have a variance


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


def run_accelerated(
    system: SampledSystem, trials: int, rng: np.random.Generator, gamma: float | None
) -> SamplingRun:
    """Evaluate states drawn with qᵢ′ = γqᵢ ÷ (pᵢ + γqᵢ). A pilot picks γ if none is given."""
    if gamma is not None:
        return SamplingRun(
            [sample(system, _accelerated_stratum(system, math.log(gamma), 0, rng), trials)]
        )
    # A large γ seldom draws states with few failed parts, yet one that failed could outweigh
    # all the rest. So those layers are enumerated, within the pilot's share.
    first = 0
    while first < system.n and sum(system.sizes[: first + 1]) <= GAMMA_PILOT_SHARE * trials:
        first += 1
    enumerated = [enumerate_layer(system, failed) for failed in range(first)]
    each = math.ceil(GAMMA_PILOT_SHARE * trials / _PILOT_STEPS)
    seen, failing = _gamma_pilot(system, each, rng)
    with np.errstate(divide="ignore"):
        log_failures = system.log_masses + np.log(failing / np.maximum(seen, 1))
    log_failures[:first] = -np.inf
    log_gamma = best_log_gamma(system, log_failures)
    left = trials - int(seen.sum()) - sum(system.sizes[:first])
    drawn = sample(system, _accelerated_stratum(system, log_gamma, first, rng), left)
    remark = f"A pilot chose γ = {math.exp(min(log_gamma, 700)):.3g}."
    return SamplingRun([*enumerated, drawn], int(seen.sum()), int(failing.sum()), remark=remark)


def log_layer_weights(system: SampledSystem, log_gamma: float) -> Floats:
    """The log likelihood ratio, ln(γ⁻ᵏ·Π(pᵢ + γqᵢ)), for k failed parts; shape (n + 1,)."""
    scale = np.logaddexp(np.log1p(-system.q), log_gamma + np.log(system.q)).sum()
    return scale - log_gamma * np.arange(system.n + 1)


def best_log_gamma(system: SampledSystem, log_failures: Floats) -> float:
    """The ln γ of least variance, given the log of each layer's part of Q, shape (n + 1,)."""
    if np.isneginf(log_failures).all():
        return max(0.0, -float(np.median(system.log_odds)))
    grid = np.linspace(0, max(0, math.log(4 * system.n) - system.log_odds.min()), 400)
    terms = np.array([log_layer_weights(system, value) for value in grid]) + log_failures
    return float(grid[np.argmin(logsumexp(terms, axis=1))])


def _gamma_pilot(
    system: SampledSystem, each: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Trials and failures by layer. Within a layer γ changes nothing, so the steps pool."""
    grid = np.linspace(0, max(0, 5 - system.log_odds.min()), 400)
    expected = expit(grid[:, None] + system.log_odds).sum(axis=1)
    targets = np.geomspace(max(0.9, expected[0]), 0.95 * system.n, _PILOT_STEPS)
    seen, failing = np.zeros((2, system.n + 1))
    for log_gamma in np.interp(targets, expected, grid):
        for states in independent_vectors(expit(system.log_odds + log_gamma), each, rng=rng):
            layers = system.n - states.sum(axis=1)
            seen += np.bincount(layers, minlength=len(seen))
            failing += np.bincount(layers[system.fails(states)], minlength=len(seen))
    return seen, failing


def _accelerated_stratum(
    system: SampledSystem, log_gamma: float, first: int, rng: np.random.Generator
) -> Stratum:
    """The states with `first` or more failed parts, drawn with the odds multiplied by γ."""
    weights = log_layer_weights(system, log_gamma)
    weights[:first] = -np.inf
    raised = expit(system.log_odds + log_gamma)
    return Stratum(
        draw=lambda count: independent_vectors(raised, count, rng=rng),
        log_weight=lambda states: weights[system.n - states.sum(axis=1)],
        log_mass=float(logsumexp(system.log_masses[first:])),
        log_largest_weight=float(weights.max()),
        log_mean_square=float(logsumexp(system.log_masses + weights)),
    )


def layer_stratum(
    system: SampledSystem, failed: int, rng: np.random.Generator, *, even: bool, repeats: bool
) -> Stratum:
    """A layer whose states are drawn equally often, or else in proportion to P(X)."""
    weight, log_mass = system.n - failed, system.log_masses[failed]
    if not even:
        return Stratum(
            lambda count: probable_vectors_of_weight(system.q, weight, count, rng=rng),
            lambda states: np.full(len(states), log_mass),
            log_mass=log_mass,
            log_largest_weight=log_mass,
            log_mean_square=2 * log_mass,
        )
    log_size = math.log(system.sizes[failed])
    return Stratum(
        lambda count: uniform_vectors_of_weight(system.n, weight, count, rng=rng, repeats=repeats),
        lambda states: log_size + system.log_probability(states),
        log_mass=log_mass,
        log_largest_weight=log_size + system.log_modes[failed],
        log_mean_square=log_size + system.log_squares[failed],
        distinct=None if repeats else system.sizes[failed],
        even=True,
    )


def run_stratified(
    system: SampledSystem, trials: int, rng: np.random.Generator, *, even: bool, repeats: bool
) -> SamplingRun:
    """Evaluate at most `trials` states, shared among the layers by a pilot.

    With `even`, a layer's states are drawn equally often, and otherwise in proportion to P(X).
    The pilot's states are not reused, which would bias Q.
    """
    if not repeats and trials >= 2**system.n:
        return SamplingRun([enumerate_layer(system, failed) for failed in range(system.n + 1)])
    strata = [
        layer_stratum(system, failed, rng, even=even, repeats=repeats)
        for failed in range(system.n + 1)
    ]
    # A first look finds the layers that matter; a second spends the rest of the pilot on them.
    budget = max(int(PILOT_SHARE * trials), min(2 * len(strata), trials // 4))
    pilots = _layer_pilots(system, strata, np.argsort(-system.log_masses).tolist(), budget // 2)
    pilot_series = list(pilots.values())
    budget -= sum(p.trials for p in pilot_series)
    pilots = _layer_pilots(system, strata, list(pilots), budget)
    pilot_series += pilots.values()
    spent = sum(p.trials for p in pilot_series)
    pilot_estimate = sum(p.value for p in pilots.values())
    done, waiting, left = [], dict(pilots), trials - spent
    enumeration_budget = ENUMERATION_SHARE * trials
    for failed, pilot in pilots.items():
        # No sample can show that a heavy layer never fails; enumeration can.
        size = system.sizes[failed]
        if not pilot.failing and pilot.mass > 1e-3 * pilot_estimate and size <= enumeration_budget:
            done.append(enumerate_layer(system, failed))
            enumeration_budget, left = enumeration_budget - size, left - size
            del waiting[failed]
    while True:
        counts = _allocate(waiting, left, pilot_estimate)
        exhausted = [k for k, count in counts.items() if not repeats and count >= system.sizes[k]]
        if not exhausted:
            break
        for failed in exhausted:
            done.append(enumerate_layer(system, failed))
            left -= system.sizes[failed]
            del waiting[failed]
    done += [sample(system, strata[failed], count) for failed, count in counts.items()]
    unsampled = float(np.exp(np.delete(system.log_masses, list(pilots))).sum())
    return SamplingRun(done, spent, sum(p.failing for p in pilot_series), unsampled)


def _layer_pilots(
    system: SampledSystem, strata: list[Stratum], order: list[int], trials: int
) -> dict[int, StratumEstimate]:
    """A short series in each layer, heaviest first, until the rest cannot matter."""
    remaining = np.exp(system.log_masses[order])[::-1].cumsum()[::-1]
    each = max(1, trials // len(order))
    pilots, pilot_estimate = {}, 0.0
    for failed, mass in zip(order[:trials], remaining, strict=False):
        if mass < NEGLIGIBLE * pilot_estimate:
            break
        count = min(each, strata[failed].distinct or each)
        pilots[failed] = sample(system, strata[failed], count)
        pilot_estimate += min(pilots[failed].value, pilots[failed].mass)
    return pilots


def _allocate(
    pilots: dict[int, StratumEstimate], trials: int, pilot_estimate: float
) -> dict[int, int]:
    """Trials by layer (Neyman, 1934), with a share for failures that the pilot may have missed."""
    if not pilots:
        return {}
    unseen = np.array([p.mass / math.sqrt(p.trials) for p in pilots.values()])
    seen = np.array([p.error * math.sqrt(p.trials) for p in pilots.values()])
    spread = np.hypot(seen, unseen)
    failing = spread * [p.failing > 0 for p in pilots.values()]
    shares = np.full(len(pilots), 1e-12)
    # Half of the search is shared evenly, or the heaviest layer would take it all.
    capped = np.minimum(spread, pilot_estimate)
    needs = (SEARCH_SHARE / 2, spread), (SEARCH_SHARE / 2, capped), (1 - SEARCH_SHARE, failing)
    for share, need in needs:
        if need.any():
            shares += share * (need / need.sum())
    spare = trials - _LEAST_LAYER_TRIALS * len(pilots)
    counts = _LEAST_LAYER_TRIALS + (spare * shares / shares.sum()).astype(int)
    counts[shares.argmax()] += trials - counts.sum()
    return dict(zip(pilots, counts.tolist(), strict=True))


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
    failures, squares = _survey(system, per_layer, rng or np.random.default_rng(0))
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


def _survey(system: SampledSystem, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """log ΣP(X) and log ΣP(X)² over each layer's failing states."""
    failures, squares = np.full((2, system.n + 1), -np.inf)
    for failed in np.argsort(-system.log_masses).tolist():
        if system.log_masses[failed] < failures.max() + math.log(NEGLIGIBLE):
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
        log_gamma = math.log(gamma) if gamma else best_log_gamma(system, failures)
        weights = log_layer_weights(system, log_gamma)
        useful = 1 if gamma else 1 - 2 * GAMMA_PILOT_SHARE
        return float(logsumexp(failures + weights)) - math.log(useful)
    log_sizes = np.array([math.log(size) for size in system.sizes])
    layers = log_sizes + squares if method == "weight" else system.log_masses + failures
    useful = (1 - PILOT_SHARE - ENUMERATION_SHARE) * (1 - SEARCH_SHARE)
    return 2 * float(logsumexp(layers / 2)) - math.log(useful)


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
