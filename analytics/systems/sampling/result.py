"""Combine the strata's estimates into Q, with its standard error, bounds and any warning."""

import math
from dataclasses import dataclass

from scipy.special import gammaincinv, ndtri

from fleetlife.analytics.systems.sampling.series import SamplingRun, StratumEstimate
from fleetlife.schemas.errors import DataError

# Below 100 failing states, the relative standard error of a count is above 10%.
_FEW_FAILING = 100
# The usual rule of thumb for a sample whose own variance can be trusted.
_FEW_EFFECTIVE = 30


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
    return series.effective < _FEW_EFFECTIVE or series.missed_large_weights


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
    if failing < _FEW_FAILING and sum(s.mass for s in drawn) > 1e-3 * value:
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
