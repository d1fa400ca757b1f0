"""What all samplers share: the layers of states, a stratum's estimate, and bounds on their sum."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, ndtri

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.systems.state_vectors import (
    Batches,
    States,
    all_vectors_of_weight,
    log_failure_counts,
    probabilities,
)
from fleetlife.analytics.thresholds import FEW_EFFECTIVE_STATES, FEW_FAILING_STATES
from fleetlife.schemas.errors import DataError

Works = Callable[[States], States]

# `sample` suspects that it missed larger weights if fewer failing states than the first of these
# have the largest weight seen, or if the parts' odds of failure spread wider than the second.
# Stricter values widen the upper bound more often.
_ENOUGH_IN_LAYER = 30
_LOG_ODDS_SPREAD = math.log(30)  # between the greatest and least odds of failure


class SampledSystem:
    """Parts with q of 0 or 1 are held fixed, so no trial is spent on an impossible state.

    Layer k is the set of states in which k of the other `n` parts have failed.
    """

    def __init__(self, works: Works, q: ArrayLike) -> None:
        all_q = probabilities(q)
        self._works, self._fixed, self._free = works, all_q == 0, (all_q > 0) & (all_q < 1)
        self.q = all_q[self._free]
        self.n = len(self.q)
        self.log_odds = np.log(self.q) - np.log1p(-self.q)
        self._log_all_work = float(np.log1p(-self.q).sum())
        self.log_masses = log_failure_counts(self.q, self.n)[0]
        self.sizes = [math.comb(self.n, k) for k in range(self.n + 1)]
        # Of each layer: log P(X) of its likeliest state, and log Σ P(X)².
        self.log_modes = self._log_all_work + np.r_[0, np.sort(self.log_odds)[::-1].cumsum()]
        squares = np.r_[0, np.full(self.n, -np.inf)]
        for odds in self.log_odds:
            squares[1:] = np.logaddexp(squares[1:], squares[:-1] + 2 * odds)
        self.log_squares = squares + 2 * self._log_all_work

    def fails(self, states: States) -> States:
        """Whether the system fails in each of `states`, shape (states, n), True = working."""
        if self.n < len(self._fixed):
            whole = np.tile(self._fixed, (len(states), 1))
            whole[:, self._free] = states
            states = whole
        working = np.asarray(self._works(states), dtype=bool)
        if working.shape != (len(states),):
            raise DataError(
                f"The structure function gave shape {working.shape} for {len(states)} states. "
                "It must give one True or False for each row."
            )
        return ~working

    def log_probability(self, states: States) -> Floats:
        """ln P(X) of each of `states`, shape (states, n)."""
        return self._log_all_work + ~states @ self.log_odds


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


@dataclass(frozen=True)
class SampledFailure:
    """A Monte Carlo estimate of the failure probability Q, and its errors."""

    failure_probability: float
    standard_error: float  # from the upper bound if few failures were seen; zero only if exact
    lower: float  # two-sided, at the confidence asked for
    upper: float
    trials: int  # states evaluated, with the pilot's
    failing_states: int  # among those that the estimate rests on
    error_bound_before: float  # a priori: z standard errors for the worst possible structure
    note: str  # empty if there is nothing to say


def normal_quantile(confidence: float) -> float:
    """z = Φ⁻¹((1 + confidence) ÷ 2), for two-sided bounds."""
    if not 0 < confidence < 1:
        raise DataError(f"`confidence` is {confidence!r}; give a level between 0 and 1.")
    return float(ndtri((1 + confidence) / 2))


def summarise(run: SamplingRun, confidence: float) -> SampledFailure:
    """Add up the strata's estimates of Q, with two-sided bounds at `confidence`.

    The bounds are by the gamma method (Fay and Feuer, 1997), whose upper one allows for one more
    failure. That failure has the largest weight seen, or in an undersampled stratum the largest
    that any state could have.
    """
    z, tail = normal_quantile(confidence), (1 - confidence) / 2
    drawn = [series for series in run.series if not series.exact]
    known = math.fsum(series.value for series in run.series if series.exact)
    value = known + math.fsum(series.value for series in drawn)
    error = math.hypot(*(series.error for series in drawn))

    uninformative = [s for s in drawn if _is_undersampled(s) and s.largest_term >= s.mass]
    rest = [s for s in drawn if not (_is_undersampled(s) and s.largest_term >= s.mass)]
    extra = max(
        (s.largest_term if _is_undersampled(s) else s.largest_term_seen for s in rest), default=0.0
    )
    mean, spread = math.fsum(s.value for s in rest), math.hypot(*(s.error for s in rest))
    lower = known + _gamma_quantile(mean, spread, tail)
    upper = _gamma_quantile(mean + extra, math.hypot(spread, extra), 1 - tail)
    upper = min(upper, sum(s.mass for s in rest)) + sum(s.mass for s in uninformative)
    upper = min(1.0, max(value, known + upper + run.unsampled))
    # The trials' own spread says nothing if they were all alike, and too little if a few dominate.
    if drawn and (error <= 1e-7 * value or _dominated(drawn, value)):
        error = max(error, (upper - value) / z)
    before = z * math.hypot(*(series.error_before for series in drawn)) + run.unsampled
    notes = (_warning(run, drawn, value, upper - value > 3 * z * error), run.remark)
    return SampledFailure(
        failure_probability=value,
        standard_error=max(error, run.unsampled / z),
        lower=min(lower, value, upper),
        upper=upper,
        trials=run.pilot_trials + sum(series.trials for series in run.series),
        failing_states=sum(series.failing for series in run.series),
        error_bound_before=min(1.0, before),
        note=" ".join(filter(None, notes)),
    )


def _is_undersampled(series: StratumEstimate) -> bool:
    return series.effective < FEW_EFFECTIVE_STATES or series.missed_large_weights


def _dominated(drawn: list[StratumEstimate], value: float) -> bool:
    """Whether half of the estimate or more comes from undersampled strata."""
    return sum(series.value for series in drawn if _is_undersampled(series)) >= value / 2


def _gamma_quantile(mean: float, deviation: float, level: float) -> float:
    """A quantile of the gamma distribution with this mean and standard deviation."""
    if deviation <= 1e-12 * mean or not mean:
        return mean
    shape = (mean / deviation) ** 2
    return mean * float(gammaincinv(shape, level)) / shape


def _warning(run: SamplingRun, drawn: list[StratumEstimate], value: float, skewed: bool) -> str:
    """The most important caveat on the estimate; empty if there is none."""
    failing = sum(series.failing for series in run.series)
    if not drawn and not run.unsampled:
        return "Every state was judged, so the result is exact."
    if not failing:
        where = " outside the pilot" if run.pilot_failing else ""
        return f"No failing state was seen{where}, so only the upper bound is known."
    if run.unsampled > 1e-3 * value:
        return (
            "There were too few trials to reach every number of failed parts. The rest, of "
            f"probability {run.unsampled:.2g}, count only in the upper bound. Use more trials."
        )
    if failing < FEW_FAILING_STATES and sum(s.mass for s in drawn) > 1e-3 * value:
        return f"Few failing states were seen ({failing}): go by the bounds, or use more trials."
    if _dominated(drawn, value):
        return (
            "A few heavy states dominate the estimate, and heavier ones may have been missed: go "
            "by the bounds, or use more trials or another method."
        )
    if skewed:
        return (
            "Some likely states were too many to list and showed few failures or none. The upper "
            "bound allows for failures among them; the standard error does not."
        )
    if (
        hidden := max((s.largest_term for s in drawn if not _is_undersampled(s)), default=0.0)
    ) > value:
        return (
            "The bounds assume that no state much likelier than the failing ones seen also fails; "
            f"such states could add about {hidden:.1g} unseen. The weight methods check this."
        )
    return ""
