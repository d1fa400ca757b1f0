"""Stratified sampling, with a stratum (a layer) for each number of failed parts."""

import math

import numpy as np

from fleetlife.analytics.systems.sampling import generators
from fleetlife.analytics.systems.sampling.series import (
    SamplingRun,
    Stratum,
    StratumEstimate,
    enumerate_layer,
    sample,
)
from fleetlife.analytics.systems.sampling.system import SampledSystem

# Shares of the trials. What goes to the pilot, to enumerating layers and to the search guards
# against missed failures, and is lost to the precision of the main run.
PILOT_SHARE = 0.1
ENUMERATION_SHARE = 0.5
SEARCH_SHARE = 0.3  # of the main run, for layers that may hold more than the pilot saw
NEGLIGIBLE = 1e-12  # of Q; lighter layers get no trial and count wholly in the upper bound
_LEAST_LAYER_TRIALS = 2  # trials in a layer, to have a variance


def layer_stratum(
    system: SampledSystem, failed: int, rng: np.random.Generator, *, even: bool, repeats: bool
) -> Stratum:
    """A layer whose states are drawn equally often, or else in proportion to P(X)."""
    weight, log_mass = system.n - failed, system.log_masses[failed]
    if not even:
        return Stratum(
            lambda count: generators.probable_vectors_of_weight(system.q, weight, count, rng=rng),
            lambda states: np.full(len(states), log_mass),
            log_mass=log_mass,
            log_largest_weight=log_mass,
            log_mean_square=2 * log_mass,
        )
    log_size = math.log(system.sizes[failed])
    return Stratum(
        lambda count: generators.uniform_vectors_of_weight(
            system.n, weight, count, rng=rng, repeats=repeats
        ),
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
    pilots = _pilot(system, strata, np.argsort(-system.log_masses).tolist(), budget // 2)
    pilot_series = list(pilots.values())
    pilots = _pilot(system, strata, list(pilots), budget - sum(p.trials for p in pilot_series))
    pilot_series += pilots.values()
    spent, pilot_estimate = (
        sum(p.trials for p in pilot_series),
        sum(p.value for p in pilots.values()),
    )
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


def _pilot(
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
