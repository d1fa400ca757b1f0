"""One series of trials over a set of states, kept as sums in logarithms."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.systems.sampling.generators import Batches, States, all_vectors_of_weight
from fleetlife.analytics.systems.sampling.system import SampledSystem

_CLEAR_EDGE = 30  # failing states
_UNEQUAL = math.log(30)  # between the greatest and least odds of failure


@dataclass
class Sums:
    count: int = 0
    log_sum: float = -math.inf
    log_squares: float = -math.inf
    log_largest: float = -math.inf
    at_largest: int = 0

    def add(self, logs: Floats) -> None:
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
        """How many equal weights would tell as much as these."""
        return math.exp(2 * self.log_sum - self.log_squares) if self.count else 0.0

    def mean(self, trials: int) -> float:
        return math.exp(self.log_sum) / trials

    def error(self, trials: int) -> float:
        spread = max(0.0, 1 - self.effective / trials) / (trials * max(1, trials - 1))
        return math.exp(self.log_squares / 2) * math.sqrt(spread)


@dataclass(frozen=True)
class Stratum:
    """A set of states and a way to draw them. A trial's weight is P(X) ÷ its chance of a draw."""

    draw: Callable[[int], Batches]
    log_weight: Callable[[States], Floats]
    log_mass: float  # the probability of the whole set
    log_heaviest: float  # the largest weight there is
    log_mean_square: float  # of the weights
    distinct: int | None = None  # the size of the set, if draws never repeat
    even: bool = False  # whether all states are drawn equally often


@dataclass(frozen=True)
class Series:
    """What a stratum adds to Q. Each figure is a probability."""

    trials: int
    failing: int
    value: float
    mass: float
    exact: bool = False
    error: float = 0.0
    error_before: float = 0.0  # the standard error that no structure could exceed
    effective: float = 0.0
    heaviest_seen: float = 0.0  # the most that one trial added
    heaviest: float = 0.0  # the most that one trial could add
    missed_heavy: bool = False  # there are signs that heavier states went unseen


def sample(system: SampledSystem, stratum: Stratum, trials: int) -> Series:
    failing, every = Sums(), Sums()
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
    shrink = math.sqrt(1 - trials / stratum.distinct) if stratum.distinct else 1.0
    heaviest = math.exp(min(0, stratum.log_heaviest - log_trials))
    if stratum.even:
        # The weights of all trials, failing or not, should average the known mass.
        missed = mass * (1 - 1e-9) - every.mean(trials) > 4 * every.error(trials)
    else:
        # Weights go by layer. If the heaviest layer seen to fail barely did, so may the next.
        # Very unequal parts fail in nearly one order, which makes a false edge look clear.
        doubtful = failing.at_largest < _CLEAR_EDGE or np.ptp(system.log_odds) > _UNEQUAL
        missed = doubtful and heaviest > failing.error(trials)
    return Series(
        trials=trials,
        failing=failing.count,
        value=failing.mean(trials),
        mass=mass,
        exact=trials == stratum.distinct,
        error=failing.error(trials) * shrink,
        error_before=math.exp(min(0, (stratum.log_mean_square - log_trials) / 2)) * shrink,
        effective=failing.effective,
        heaviest_seen=math.exp(failing.log_largest - log_trials),
        heaviest=heaviest,
        missed_heavy=missed,
    )


def list_layer(system: SampledSystem, failed: int) -> Series:
    """The exact share of Q from the states with `failed` failed parts."""
    failing = Sums()
    for states in all_vectors_of_weight(system.n, system.n - failed):
        failing.add(system.log_probability(states[system.fails(states)]))
    mass = math.exp(system.log_masses[failed])
    return Series(system.sizes[failed], failing.count, failing.mean(1), mass, exact=True)


@dataclass(frozen=True)
class Run:
    series: list[Series]
    pilot_trials: int = 0
    pilot_failing: int = 0
    unsampled: float = 0.0  # the probability of the layers that got no trial
    remark: str = ""
