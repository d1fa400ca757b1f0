"""From series of trials to an estimate of Q that says how sure it is."""

import math
from dataclasses import dataclass

from scipy.special import gammaincinv, ndtri

from fleetlife.analytics.systems.sampling.series import Run, Series
from fleetlife.schemas.errors import DataError

_FEW_FAILING = 100
_FEW_EFFECTIVE = 30


@dataclass(frozen=True)
class SampledFailure:
    failure_probability: float
    standard_error: float  # from the upper bound if few failures were seen; zero only if exact
    lower: float  # two-sided, at the confidence asked for
    upper: float
    trials: int  # states judged, with the pilot's
    failing_states: int  # among those that the estimate rests on
    error_bound_before: float  # z standard errors of the worst structure, as a probability
    note: str  # empty if there is nothing to say


def normal_quantile(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise DataError(f"`confidence` is {confidence!r}; give a level between 0 and 1.")
    return float(ndtri((1 + confidence) / 2))


def summarise(run: Run, confidence: float) -> SampledFailure:
    """Bounds by Fay and Feuer's gamma method, whose upper one allows for one more failure.

    That failure weighs as much as the heaviest seen. In a series that saw too little to go by,
    it weighs as much as any state could.
    """
    z, tail = normal_quantile(confidence), (1 - confidence) / 2
    drawn = [series for series in run.series if not series.exact]
    known = math.fsum(series.value for series in run.series if series.exact)
    value = known + math.fsum(series.value for series in drawn)
    error = math.hypot(*(series.error for series in drawn))

    blind = [s for s in drawn if _thin(s) and s.heaviest >= s.mass]
    rest = [s for s in drawn if not (_thin(s) and s.heaviest >= s.mass)]
    extra = max((s.heaviest if _thin(s) else s.heaviest_seen for s in rest), default=0.0)
    mean, spread = math.fsum(s.value for s in rest), math.hypot(*(s.error for s in rest))
    lower = known + _gamma_quantile(mean, spread, tail)
    upper = _gamma_quantile(mean + extra, math.hypot(spread, extra), 1 - tail)
    upper = min(upper, sum(s.mass for s in rest)) + sum(s.mass for s in blind)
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


def _thin(series: Series) -> bool:
    return series.effective < _FEW_EFFECTIVE or series.missed_heavy


def _dominated(drawn: list[Series], value: float) -> bool:
    return sum(series.value for series in drawn if _thin(series)) >= value / 2


def _gamma_quantile(mean: float, deviation: float, level: float) -> float:
    if deviation <= 1e-12 * mean or not mean:
        return mean
    shape = (mean / deviation) ** 2
    return mean * float(gammaincinv(shape, level)) / shape


def _warning(run: Run, drawn: list[Series], value: float, lopsided: bool) -> str:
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
    if lopsided:
        return (
            "Some likely states were too many to list and showed few failures or none. The upper "
            "bound allows for failures among them; the standard error does not."
        )
    if (hidden := max((s.heaviest for s in drawn if not _thin(s)), default=0.0)) > value:
        return (
            "The bounds assume that no state much likelier than the failing ones seen also fails; "
            f"such states could add about {hidden:.1g} unseen. The weight methods check this."
        )
    return ""
