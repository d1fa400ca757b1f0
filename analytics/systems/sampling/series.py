"""One stratum's part of Q, estimated from a series of trials or found by enumeration."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.systems.sampling.generators import Batches, States, all_vectors_of_weight
from fleetlife.analytics.systems.sampling.system import SampledSystem

# `sample` suspects that it missed larger weights if fewer failing states than the first of these
# have the largest weight seen, or if the parts' odds of failure spread wider than the second.
# Stricter values widen the upper bound more often.
_ENOUGH_IN_LAYER = 30
_LOG_ODDS_SPREAD = math.log(30)  # between the greatest and least odds of failure


@dataclass
class WeightSums:
    """Running sums of trials' weights w and of w², in logarithms so that none underflows."""

    count: int = 0
    log_sum: float = -math.inf
    log_squares: float = -math.inf
    log_largest: float = -math.inf
    at_largest: int = 0

    def add(self, logs: Floats) -> None:
        """Take in a batch of ln w, shape (trials,)."""
        if not len(logs):
            return
        top = float(logs.max())
        scaled = np.exp(logs - top)
        self.count += len(logs)
        self.log_sum = np.logaddexp(self.log_sum, top + math.log(scaled.sum()))
        self.log_squares = np.logaddexp(self.log_squares, 2 * top + math.log(scaled @ scaled))
        if top > self.log_largest:
            self.log_largest, self.at_largest = top, 0
        self.at_largest += int((logs == self.log_largest).sum())

    @property
    def effective(self) -> float:
        """The effective sample size, (Σw)² ÷ Σw² (Kish, 1965)."""
        return math.exp(2 * self.log_sum - self.log_squares) if self.count else 0.0

    def mean(self, trials: int) -> float:
        """Σw ÷ `trials`; the trials that were not added count as 0."""
        return math.exp(self.log_sum) / trials

    def error(self, trials: int) -> float:
        """The standard error of that mean."""
        spread = max(0.0, 1 - self.effective / trials) / (trials * max(1, trials - 1))
        return math.exp(self.log_squares / 2) * math.sqrt(spread)


@dataclass(frozen=True)
class Stratum:
    """A set of states and a way to draw them. A trial's weight is P(X) ÷ its chance of a draw."""

    draw: Callable[[int], Batches]
    log_weight: Callable[[States], Floats]
    log_mass: float  # the probability of the whole set
    log_largest_weight: float  # the largest weight there is
    log_mean_square: float  # of the weights
    distinct: int | None = None  # the size of the set, if draws never repeat
    even: bool = False  # whether all states are drawn equally often


@dataclass(frozen=True)
class StratumEstimate:
    """What a stratum adds to Q. All but the counts and flags are probabilities."""

    trials: int
    failing: int
    value: float  # its part of Q
    mass: float  # the probability of all its states, failing or not
    exact: bool = False
    error: float = 0.0  # the standard error
    error_before: float = 0.0  # the standard error that no structure could exceed
    effective: float = 0.0  # the effective count of failing states
    largest_term_seen: float = 0.0  # the most that one trial added
    largest_term: float = 0.0  # the most that one trial could add
    missed_large_weights: bool = False  # there are signs that heavier states went unseen


def sample(system: SampledSystem, stratum: Stratum, trials: int) -> StratumEstimate:
    """Estimate a stratum's part of Q as the mean over `trials` draws of weight × [it fails]."""
    failing, every = WeightSums(), WeightSums()
    for states in stratum.draw(trials):
        fails = system.fails(states)
        if stratum.even:
            logs = stratum.log_weight(states)
            every.add(logs)
            failing.add(logs[fails])
        else:
            logs = stratum.log_weight(states[fails])
            failing.add(logs[logs > -np.inf])
    mass, log_trials = math.exp(stratum.log_mass), math.log(trials)
    # The finite population correction, for draws without repeats.
    finite_correction = math.sqrt(1 - trials / stratum.distinct) if stratum.distinct else 1.0
    largest_term = math.exp(min(0, stratum.log_largest_weight - log_trials))
    if stratum.even:
        # The weights of all trials, failing or not, should average the known mass.
        missed = mass * (1 - 1e-9) - every.mean(trials) > 4 * every.error(trials)
    else:
        # Weights go by layer. If the heaviest layer seen to fail barely did, so may the next.
        # Very unequal parts fail in nearly one order, so a layer can look safe when it is not.
        may_have_missed = (
            failing.at_largest < _ENOUGH_IN_LAYER or np.ptp(system.log_odds) > _LOG_ODDS_SPREAD
        )
        missed = may_have_missed and largest_term > failing.error(trials)
    return StratumEstimate(
        trials=trials,
        failing=failing.count,
        value=failing.mean(trials),
        mass=mass,
        exact=trials == stratum.distinct,
        error=failing.error(trials) * finite_correction,
        error_before=math.exp(min(0, (stratum.log_mean_square - log_trials) / 2))
        * finite_correction,
        effective=failing.effective,
        largest_term_seen=math.exp(failing.log_largest - log_trials),
        largest_term=largest_term,
        missed_large_weights=missed,
    )


def enumerate_layer(system: SampledSystem, failed: int) -> StratumEstimate:
    """The exact share of Q from the states with `failed` failed parts."""
    failing = WeightSums()
    for states in all_vectors_of_weight(system.n, system.n - failed):
        failing.add(system.log_probability(states[system.fails(states)]))
    mass = math.exp(system.log_masses[failed])
    return StratumEstimate(system.sizes[failed], failing.count, failing.mean(1), mass, exact=True)


@dataclass(frozen=True)
class SamplingRun:
    """The estimates of all strata, the pilot's counts, and a remark for the result's note."""

    series: list[StratumEstimate]
    pilot_trials: int = 0
    pilot_failing: int = 0
    unsampled: float = 0.0  # the probability of the layers that got no trial
    remark: str = ""
