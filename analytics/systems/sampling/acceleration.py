"""Importance sampling, each part's odds of failure multiplied by γ. Direct sampling has γ = 1."""

import math

import numpy as np
from scipy.special import expit, logsumexp

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.systems.sampling.generators import independent_vectors
from fleetlife.analytics.systems.sampling.series import (
    SamplingRun,
    Stratum,
    enumerate_layer,
    sample,
)
from fleetlife.analytics.systems.sampling.system import SampledSystem

PILOT_SHARE = 0.05  # for enumerating the first layers, and as much again for choosing γ
# Values of γ in the pilot: more of them cover the layers better, with fewer trials each.
_PILOT_STEPS = 8


def run_accelerated(
    system: SampledSystem, trials: int, rng: np.random.Generator, gamma: float | None
) -> SamplingRun:
    """Evaluate states drawn with qᵢ′ = γqᵢ ÷ (pᵢ + γqᵢ). A pilot picks γ if none is given."""
    if gamma is not None:
        return SamplingRun([sample(system, _stratum(system, math.log(gamma), 0, rng), trials)])
    # A large γ seldom draws states with few failed parts, yet one that failed could outweigh
    # all the rest. So those layers are enumerated, within the pilot's share.
    first = 0
    while first < system.n and sum(system.sizes[: first + 1]) <= PILOT_SHARE * trials:
        first += 1
    enumerated = [enumerate_layer(system, failed) for failed in range(first)]
    each = math.ceil(PILOT_SHARE * trials / _PILOT_STEPS)
    seen, failing = _pilot(system, each, rng)
    with np.errstate(divide="ignore"):
        log_failures = system.log_masses + np.log(failing / np.maximum(seen, 1))
    log_failures[:first] = -np.inf
    log_gamma = best_log_gamma(system, log_failures)
    left = trials - int(seen.sum()) - sum(system.sizes[:first])
    drawn = sample(system, _stratum(system, log_gamma, first, rng), left)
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


def _pilot(system: SampledSystem, each: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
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


def _stratum(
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
