"""From the peak of a likelihood to a model's estimates and their bounds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intensity.calendar.levels import YEAR
from fleetlife.analytics.intensity.design import (
    COSINE,
    DRIFT,
    SINE,
    UNKNOWN_AGE,
    Structure,
    TimeAtRisk,
    group_name,
    is_group,
    step_name,
)
from fleetlife.analytics.intensity.episodes import Clock
from fleetlife.analytics.intensity.likelihood import FRAILTY, LEVEL, SHAPE, Likelihood, Peak
from fleetlife.analytics.intensity.model import (
    CalendarFactor,
    Estimate,
    IntensityModel,
    Season,
    unknown_age_power,
)

# With fewer assets, the scatter between them is too unsteady to widen bounds by.
_ASSETS_FOR_SCATTER = 10


@dataclass(frozen=True, eq=False)
class Fit:
    """One structure, fitted."""

    risk: TimeAtRisk
    structure: Structure
    likelihood: Likelihood
    peak: Peak

    @property
    def shape(self) -> float:
        """The Weibull's shape; 1 for a constant hazard."""
        return float(np.exp(self.peak.values.get(SHAPE, 0.0)))

    @cached_property
    def hazards(self) -> Floats:
        """Each piece's cumulative hazard, without its asset's own factor."""
        return self.likelihood.hazards(self.peak.values)

    def group_logs(self, column: str) -> tuple[Floats, Floats]:
        """ln of each value's factor, last that of no value; and the share of assets with each."""
        numbers = self.risk.episodes.groups[column]
        order = [*range(numbers.max() + 1), -1]
        logs = np.array([self.peak.values.get(group_name(column, n), 0.0) for n in order])
        return logs, np.bincount(numbers % len(order), minlength=len(order)) / len(numbers)


def fit_structure(
    risk: TimeAtRisk,
    structure: Structure,
    near: Fit | None = None,
    bar: float = -np.inf,
    rounds: int = 4,
) -> Fit | None:
    """None if the likelihood has no peak, or none above `bar`. The search starts from `near`."""
    guess = near.shape if near else 1.0
    likelihood = Likelihood(risk.design(structure, guess), frailty=structure.frailty)
    if structure.clock and not likelihood.has_shape:
        return None
    start = dict(near.peak.values) if near else {}
    if near and near.structure.clock and near.structure.clock != structure.clock:
        # Another clock's level and shape would lead astray, and so would factors on its scale.
        shape = max(np.exp(start.pop(SHAPE)), 1)
        start = {name: value / shape for name, value in start.items() if name != UNKNOWN_AGE}
    peak = likelihood.maximise(start, bar)
    if peak is None:
        return None
    fit = Fit(risk, structure, likelihood, peak)
    # The groups' columns for unknown ages rest on the shape, so a poor guess at it is mended.
    is_poor = abs(unknown_age_power(fit.shape) / unknown_age_power(guess) - 1) > 0.03
    if is_poor and rounds > 1 and structure.groups and UNKNOWN_AGE in peak.values:
        return fit_structure(risk, structure, fit, rounds=rounds - 1) or fit
    return fit


def describe(fit: Fit, confidence: float, *, widened: bool = False) -> IntensityModel:
    """A fit's hazard, frailty, groups and calendar, with normal bounds on the logarithms.

    If `widened`, they allow for more scatter between assets or months than the model explains.
    """
    values, structure, likelihood = fit.peak.values, fit.structure, fit.likelihood
    bounds = _Bounds(fit, confidence, widened=widened)
    # The level is that of an average asset, so each column's factors are scaled to a mean of 1.
    level, level_slopes, groups, ungrouped = values[LEVEL], bounds.along(LEVEL), {}, {}
    for column in structure.groups:
        logs, shares = fit.group_logs(column)
        numbers = [*range(len(logs) - 1), -1]
        slopes = np.array([bounds.along(group_name(column, number)) for number in numbers])
        mean = float(np.log(shares @ np.exp(logs)))
        mean_slopes = shares * np.exp(logs - mean) @ slopes
        level, level_slopes = level + mean, level_slopes + mean_slopes
        pairs = zip(np.where(shares > 0, logs - mean, 0.0), slopes - mean_slopes, strict=True)
        *factors, rest = (bounds.of(*pair) for pair in pairs)
        groups[column], ungrouped[column] = tuple(factors), rest.value

    shape = fit.shape
    from_pivot = (level + np.log(likelihood.pivot / likelihood.gap)) / shape
    slopes = np.array(
        [bounds.along(SHAPE), from_pivot * bounds.along(SHAPE) - level_slopes / shape]
    )
    (a, b), (c, d) = (slopes @ bounds.covariance @ slopes.T).tolist()
    unknown_rate = None
    if UNKNOWN_AGE in values:
        average = values[LEVEL] + (level - values[LEVEL]) * unknown_age_power(shape)
        unknown_rate = float(np.exp(average + values[UNKNOWN_AGE]) / likelihood.gap)
    return IntensityModel(
        failures=fit.risk.failures,
        clock=structure.clock or Clock(),
        scale=bounds.of(np.log(likelihood.pivot) - from_pivot, slopes[1]),
        shape=bounds.named(SHAPE) if structure.clock else None,
        covariance=((a, b), (c, d)),
        frailty_variance=bounds.named(FRAILTY) if structure.frailty else None,
        groups=groups,
        ungrouped=ungrouped,
        calendar=_calendar(structure.calendar, bounds),
        starts_new=structure.starts_new,
        unknown_age_rate=unknown_rate,
        loglik=fit.peak.loglik,
    )


class _Bounds:
    """Wald bounds on functions of a fit's parameters, by the delta method."""

    def __init__(self, fit: Fit, confidence: float, *, widened: bool) -> None:
        self.values, self.covariance = fit.peak.values, fit.peak.covariance
        self.z = float(special.ndtri((1 + confidence) / 2))
        if widened:
            stretch = np.sqrt(_widening(fit))
            self.covariance = self.covariance * np.outer(stretch, stretch)

    def along(self, name: str) -> Floats:
        return np.array([float(name == each) for each in self.values])

    def margin(self, slopes: Floats) -> float:
        return self.z * max(float(slopes @ self.covariance @ slopes), 0.0) ** 0.5

    def of(self, logarithm: float, slopes: Floats) -> Estimate:
        logs = logarithm + self.margin(slopes) * np.array([0, -1, 1])
        return Estimate(*np.exp(logs.clip(-200, 200)).tolist())

    def named(self, name: str) -> Estimate:
        return self.of(self.values[name], self.along(name))


def _widening(fit: Fit) -> Floats:
    """By parameter: the sandwich variance over the model's, or the calendar's dispersion."""
    names, covariance = list(fit.peak.values), fit.peak.covariance
    is_timed = [name != SHAPE and name != FRAILTY and not is_group(name) for name in names]
    widening = np.where(is_timed, fit.structure.calendar.dispersion, 1.0)
    if len(fit.risk.episodes.first) >= _ASSETS_FOR_SCATTER:
        scores = fit.likelihood.scores(fit.peak.values)
        influence = covariance[:, : len(scores)] @ scores
        widening = np.maximum(widening, (influence**2).sum(axis=1) / np.diag(covariance))
    return widening


def _calendar(found: CalendarFactor, bounds: _Bounds) -> CalendarFactor:
    """The calendar's parts as they were found, with their sizes from the joint fit."""
    steps = [replace(step, ratio=bounds.named(step_name(i))) for i, step in enumerate(found.steps)]
    season = None
    if found.season:
        cosine, sine = bounds.values[COSINE], bounds.values[SINE]
        size = float(np.hypot(cosine, sine))
        margin = bounds.margin(cosine * bounds.along(COSINE) + sine * bounds.along(SINE)) / size
        peak = float(np.arctan2(sine, cosine) / (2 * np.pi) % 1 * YEAR)
        season = Season(Estimate(size, max(size - margin, 0.0), size + margin), peak)
    drift = bounds.named(DRIFT) if found.drift else None
    return replace(found, steps=tuple(steps), drift=drift, season=season)
