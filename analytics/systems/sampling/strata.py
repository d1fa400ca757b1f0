"""Sampling with a separate series for each number of failed parts."""

import math

import numpy as np

from fleetlife.analytics.systems.sampling import generators
from fleetlife.analytics.systems.sampling.series import Run, Series, Stratum, list_layer, sample
from fleetlife.analytics.systems.sampling.system import SampledSystem

PILOT_SHARE = 0.1
LISTING_SHARE = 0.5
SEARCH_SHARE = 0.3  # of the main run, for layers that may hold more than the pilot saw
NEGLIGIBLE = 1e-12  # of Q; lighter layers get no trial and count wholly in the upper bound
_LEAST = 2  # trials in a layer, to have a variance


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
            log_heaviest=log_mass,
            log_mean_square=2 * log_mass,
        )
    log_size = math.log(system.sizes[failed])
    return Stratum(
        lambda count: generators.uniform_vectors_of_weight(
            system.n, weight, count, rng=rng, repeats=repeats
        ),
        lambda states: log_size + system.log_probability(states),
        log_mass=log_mass,
        log_heaviest=log_size + system.log_peaks[failed],
        log_mean_square=log_size + system.log_squares[failed],
        distinct=None if repeats else system.sizes[failed],
        even=True,
    )


def run_stratified(
    system: SampledSystem, trials: int, rng: np.random.Generator, *, even: bool, repeats: bool
) -> Run:
    """The pilot only shares out the trials. Its states are not reused, which would bias Q."""
    if not repeats and trials >= 2**system.n:
        return Run([list_layer(system, failed) for failed in range(system.n + 1)])
    strata = [
        layer_stratum(system, failed, rng, even=even, repeats=repeats)
        for failed in range(system.n + 1)
    ]
    # A first look finds the layers that matter; a second spends the rest of the pilot on them.
    budget = max(int(PILOT_SHARE * trials), min(2 * len(strata), trials // 4))
    pilots = _survey(system, strata, np.argsort(-system.log_masses).tolist(), budget // 2)
    looks = list(pilots.values())
    pilots = _survey(system, strata, list(pilots), budget - sum(p.trials for p in looks))
    looks += pilots.values()
    spent, found = sum(p.trials for p in looks), sum(p.value for p in pilots.values())
    done, waiting, left = [], dict(pilots), trials - spent
    allowance = LISTING_SHARE * trials
    for failed, pilot in pilots.items():
        # No sample can show that a heavy layer never fails; a list of its states can.
        size = system.sizes[failed]
        if not pilot.failing and pilot.mass > 1e-3 * found and size <= allowance:
            done.append(list_layer(system, failed))
            allowance, left = allowance - size, left - size
            del waiting[failed]
    while True:
        counts = _allocate(waiting, left, found)
        exhausted = [k for k, count in counts.items() if not repeats and count >= system.sizes[k]]
        if not exhausted:
            break
        for failed in exhausted:
            done.append(list_layer(system, failed))
            left -= system.sizes[failed]
            del waiting[failed]
    done += [sample(system, strata[failed], count) for failed, count in counts.items()]
    unsampled = float(np.exp(np.delete(system.log_masses, list(pilots))).sum())
    return Run(done, spent, sum(p.failing for p in looks), unsampled)


def _survey(
    system: SampledSystem, strata: list[Stratum], order: list[int], trials: int
) -> dict[int, Series]:
    """A short series in each layer, heaviest first, until the rest cannot matter."""
    remaining = np.exp(system.log_masses[order])[::-1].cumsum()[::-1]
    each = max(1, trials // len(order))
    pilots, found = {}, 0.0
    for failed, mass in zip(order[:trials], remaining, strict=False):
        if mass < NEGLIGIBLE * found:
            break
        count = min(each, strata[failed].distinct or each)
        pilots[failed] = sample(system, strata[failed], count)
        found += min(pilots[failed].value, pilots[failed].mass)
    return pilots


def _allocate(pilots: dict[int, Series], trials: int, found: float) -> dict[int, int]:
    """Neyman's allocation, with a share for the failures that the pilot may have missed."""
    if not pilots:
        return {}
    doubt = np.array([p.mass / math.sqrt(p.trials) for p in pilots.values()])
    seen = np.array([p.error * math.sqrt(p.trials) for p in pilots.values()])
    spread = np.hypot(seen, doubt)
    failing = spread * [p.failing > 0 for p in pilots.values()]
    shares = np.full(len(pilots), 1e-12)
    # Half of the search is shared evenly, or the heaviest layer would take it all.
    capped = np.minimum(spread, found)
    needs = (SEARCH_SHARE / 2, spread), (SEARCH_SHARE / 2, capped), (1 - SEARCH_SHARE, failing)
    for share, need in needs:
        if need.any():
            shares += share * (need / need.sum())
    spare = trials - _LEAST * len(pilots)
    counts = _LEAST + (spare * shares / shares.sum()).astype(int)
    counts[shares.argmax()] += trials - counts.sum()
    return dict(zip(pilots, counts.tolist(), strict=True))
