"""Fit one structure of the fleet model, and give its estimates their bounds."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.episodes import YEAR, Clock, Episodes
from fleetlife.analytics.intensity.likelihood import (
    FRAILTY,
    LEVEL,
    MLE,
    SHAPE,
    Design,
    IntensityLikelihood,
)
from fleetlife.analytics.intensity.model import (
    CalendarFactor,
    IntensityModel,
    Season,
    Shock,
    Step,
    in_shock,
    unknown_age_power,
)
from fleetlife.analytics.intervals import Estimate, z_score

UNKNOWN_AGE, DRIFT, COSINE, SINE = "unknown age", "drift", "cosine", "sine"
# The window of repeat failures has three levels, which end at these shares of it. So it can cover
# the whole tail of an excess that dies away; what it left out would flatten a wear-out's shape.
_WINDOW_ENDS = np.array([1 / 16, 1 / 4, 1.0])
# Rounding matters once its step is this share of the mean life between failures.
_COARSE = 0.02
_USELESS_MARGIN = 100.0
# Multiples of these, less their whole parts, fill a square evenly (the plastic number's powers).
_EVEN = np.array([[0.7548776662466927], [0.5698402909980532]])


@dataclass(frozen=True)
class Structure:
    """Which parts a model has.

    Attributes:
        clock: None for a constant hazard.
        starts_new: Whether unknown ages count from zero. If not, they share a constant hazard.
        calendar: Gives the steps' days, and says whether there is a drift and a season.
        window: Of repeat failures, in the life unit; 0 for none.
    """

    clock: Clock | None = None
    starts_new: bool = False
    frailty: bool = False
    groups: tuple[str, ...] = ()
    calendar: CalendarFactor = field(default_factory=CalendarFactor)
    window: float = 0.0

    @property
    def ageless(self) -> "Structure":
        """The same with a constant hazard."""
        return replace(self, clock=None, starts_new=False)


class TimeAtRisk:
    """One subject's episodes, ready for the likelihood.

    Attributes:
        failed: By row: whether it ends in a failure that is no part of a shock.
        lead, length: By row: the life that passes before a failure can be seen, and after.
    """

    def __init__(self, episodes: Episodes, shocks: tuple[Shock, ...] = ()) -> None:
        self.episodes, self.failed = episodes, episodes.failed & ~in_shock(shocks, episodes.day_to)
        self.failures = int(self.failed.sum())
        self.lead, self.length = _unrounded(episodes)
        self._ages: dict[Clock, tuple[Floats, Flags]] = {}
        self._layouts: dict[object, tuple[Design, Flags]] = {}

    def ages(self, clock: Clock) -> tuple[Floats, Flags]:
        """As `Episodes.ages`, but remembered. Kijima's age is linear in the share that is kept."""
        if 0 < clock.age_kept < 1:
            (new, known), (old, _) = (self.ages(replace(clock, age_kept=q)) for q in (0.0, 1.0))
            return new + clock.age_kept * (old - new), known
        if clock not in self._ages:
            self._ages[clock] = self.episodes.ages(clock)
        return self._ages[clock]

    def forget(self) -> None:
        """Free the memory of the remembered ages and designs."""
        self._ages, self._layouts = {}, {}

    @cached_property
    def since_repair(self) -> Floats:
        """As `Episodes.since_repair`, but remembered."""
        return self.episodes.since_repair()

    def layout(self, structure: Structure) -> tuple[Design, Flags]:
        """The design under a constant hazard, and which pieces lie in the window of repeats."""
        key = structure.groups, structure.calendar, structure.window
        if key not in self._layouts:
            self._layouts[key] = self._layout(structure)
        return self._layouts[key]

    def piece_ages(self, structure: Structure, clock: Clock) -> tuple[Floats, Flags, Flags]:
        """By piece: its first age, whether that is known, and whether the hazard is kept flat."""
        (layout, in_window), (age, known) = self.layout(structure), self.ages(clock)
        if len(layout.row) > len(age):
            age, known = age[layout.row], known[layout.row]
        # Just after a renewal the Weibull hazard is 0 or infinite, so no factor on it would do.
        start = layout.start + age if layout.start.any() else age
        return start, known, in_window & ("failure" in clock.renewed_by)

    def design(self, structure: Structure, shape: float = 1.0) -> Design:
        """The pieces and covariates of one structure. `shape` is a guess at the Weibull's."""
        layout = self.layout(structure)[0]
        if structure.clock is None:
            return layout
        start, known, is_flat = self.piece_ages(structure, structure.clock)
        known, columns = known | structure.starts_new, dict(layout.columns)
        if (unknown := ~known & ~is_flat).any():
            for name in filter(is_group, layout.columns):
                columns[name] = np.where(unknown, unknown_age_power(shape), 1.0) * columns[name]
            columns[UNKNOWN_AGE] = unknown.astype(float)
        return replace(layout, start=start, is_aged=known & ~is_flat, columns=columns)

    def _layout(self, structure: Structure) -> tuple[Design, Flags]:
        row, start, length = np.arange(len(self.lead)), self.lead, self.length
        columns: dict[str, Floats] = {}
        knots = _knots(structure.calendar, self.episodes)
        if len(knots):
            days = self.episodes.day_from, self.episodes.day_to + 1e-7
            row, cell, before, share = _cut(*days, knots)
            start, length = start[row] + before * length[row], share * length[row]
            edges = np.r_[days[0].min(), knots, days[1].max()]
            values = _calendar_columns(structure.calendar, (edges[:-1] + edges[1:]) / 2)
            columns = {name: value[cell] for name, value in values.items()}
        in_window = np.zeros(len(row), bool)
        if structure.window:
            since = np.minimum(self.since_repair[row] + start, 2 * structure.window)
            piece, cell, before, share = _cut(
                since, since + length, structure.window * _WINDOW_ENDS
            )
            row, start = row[piece], start[piece] + before * length[piece]
            length, in_window = share * length[piece], cell < len(_WINDOW_ENDS)
            columns = {name: value[piece] for name, value in columns.items()}
            columns |= {f"repeat {i}": 1.0 * (cell == i) for i in range(len(_WINDOW_ENDS))}
        asset = self.episodes.asset[row] if len(row) > len(self.lead) else self.episodes.asset
        for column in structure.groups:
            value = self.episodes.groups[column]
            for number in np.unique(value)[1:]:
                columns[group_name(column, number)] = 1.0 * (value == number)[asset]
        failed = self.failed[row]
        failed[:-1] &= row[1:] != row[:-1]
        return Design(row, asset, start, length, failed, np.zeros_like(failed), columns), in_window


def group_name(column: str, number: int) -> str:
    """The covariate of one value of a register column. The lowest number has none."""
    return f"group {number} of {column}"


def is_group(name: str) -> bool:
    """Whether a parameter is the factor of a group."""
    return name.startswith("group ")


def step_name(number: int) -> str:
    """The covariate of a step: −1 before it, so that the level is that of the end."""
    return f"step {number}"


def _unrounded(episodes: Episodes) -> tuple[Floats, Floats]:
    """Spread coarsely recorded failures over their steps, as a constant rate would.

    Lives of whole days, none shorter than one, would otherwise pass for wear-out.
    """
    life, step = episodes.life, episodes.resolution
    fails = episodes.ends_in_any(("failure", "other_failure"))
    gap = life.sum() / max(fails.sum(), 1)
    end = life
    if (is_instant := fails & (life <= 0)).any():
        end = np.where(is_instant, np.where(step > 0, step / 2, 1e-4 * gap), life)
    is_coarse = fails & (step > _COARSE * gap)
    if not is_coarse.any():
        return np.zeros(len(life)), end
    follows = np.append(False, is_coarse[:-1])
    here, there = (0.5 + _EVEN * np.arange(len(life))) % 1
    if (follows & is_coarse & (life < step / 2)).sum() > 0.01 * is_coarse.sum():
        # Failures of one day are recorded apart, so each end of a life is anywhere in its day.
        return np.zeros(len(life)), np.where(is_coarse, abs(life + step * (here - there)), end)
    # They are merged: the rest of a failure's day is blind, and the first of a day comes early.
    lead = np.minimum(follows * np.roll(step, 1) / 2, life)
    chance = np.clip(step / gap, 1e-9, 0.9)
    within = step * np.log1p(-here * chance) / np.log1p(-chance)
    return lead, np.where(is_coarse, np.maximum(life - lead - step / 2, 0) + within, end - lead)


def _knots(calendar: CalendarFactor, episodes: Episodes) -> Floats:
    """The days between which the calendar factor is taken to be constant."""
    knots = np.array([step.day.value for step in calendar.steps])
    if calendar.drift or calendar.season:
        first, last = episodes.day_from.min(), episodes.day_to.max()
        # Monthly levels keep 99% of a season's amplitude.
        cells = int((last - first) / YEAR * 12) if calendar.season else 16
        knots = np.union1d(knots, np.linspace(first, last, cells + 1)[1:-1])
    return knots


def _calendar_columns(calendar: CalendarFactor, days: Floats) -> dict[str, Floats]:
    columns = {
        step_name(i): np.where(days < s.day.value, -1.0, 0.0) for i, s in enumerate(calendar.steps)
    }
    if calendar.drift:
        columns[DRIFT] = (days - calendar.end_day) / YEAR
    if calendar.season:
        angle = 2 * np.pi * days / YEAR
        columns |= {COSINE: np.cos(angle), SINE: np.sin(angle)}
    return columns


def _cut(low: Floats, high: Floats, knots: Floats) -> tuple[Indices, Indices, Floats, Floats]:
    """Cut intervals at knots. By piece: its interval, its cell, and the shares before and in it."""
    first = np.searchsorted(knots, low, side="right")
    count = np.maximum(np.searchsorted(knots, high) - first, 0) + 1
    owner = np.repeat(np.arange(len(low)), count)
    cell = np.arange(len(owner)) + (first + count - count.cumsum())[owner]
    edges, low, width = np.r_[-np.inf, knots, np.inf], low[owner], (high - low)[owner]
    with np.errstate(divide="ignore", invalid="ignore"):
        before = np.maximum((edges[cell] - low) / width, 0)
        after = np.minimum((edges[cell + 1] - low) / width, 1)
    before = np.where(width > 0, before, 0.0)
    return owner, cell, before, np.where(width > 0, after, 1.0) - before


@dataclass(frozen=True, eq=False)
class Fit:
    """One structure, fitted."""

    risk: TimeAtRisk
    structure: Structure
    likelihood: IntensityLikelihood
    mle: MLE

    @property
    def shape(self) -> float:
        """The Weibull's shape; 1 for a constant hazard."""
        return float(np.exp(self.mle.values.get(SHAPE, 0.0)))

    @cached_property
    def hazards(self) -> Floats:
        """Each piece's cumulative hazard, without its asset's own factor."""
        return self.likelihood.hazards(self.mle.values)

    @cached_property
    def model(self) -> IntensityModel:
        """The estimates, for uses that need no bounds."""
        return describe(self, 0.5)

    @cached_property
    def own_factors(self) -> Floats:
        """By asset: the posterior mean of its own factor."""
        return self.likelihood.own_factors(self.mle.values)

    def group_logs(self, column: str) -> tuple[Floats, Floats]:
        """ln of each value's factor, last that of no value; and the share of assets with each."""
        numbers = self.risk.episodes.groups[column]
        order = [*range(numbers.max() + 1), -1]
        logs = np.array([self.mle.values.get(group_name(column, n), 0.0) for n in order])
        return logs, np.bincount(numbers % len(order), minlength=len(order)) / len(numbers)


def fit_structure(
    risk: TimeAtRisk,
    structure: Structure,
    near: Fit | None = None,
    bar: float | None = None,
    rounds: int = 4,
) -> Fit | None:
    """None if the likelihood has no maximum, or none above `bar`. The search starts from `near`."""
    guess = near.shape if near else 1.0
    likelihood = IntensityLikelihood(risk.design(structure, guess), frailty=structure.frailty)
    if structure.clock and not likelihood.has_shape:
        return None
    start = dict(near.mle.values) if near else {}
    if near and near.structure.clock and near.structure.clock != structure.clock:
        # Another clock's level and shape would lead astray, and so would factors on its scale.
        shape = max(np.exp(start.pop(SHAPE)), 1)
        start = {name: value / shape for name, value in start.items() if name != UNKNOWN_AGE}
    mle = likelihood.maximise(start, bar)
    if mle is None:
        return None
    fit = Fit(risk, structure, likelihood, mle)
    # The groups' columns for unknown ages rest on the shape, so a poor guess at it is mended.
    is_poor = abs(unknown_age_power(fit.shape) / unknown_age_power(guess) - 1) > 0.03
    if is_poor and rounds > 1 and structure.groups and UNKNOWN_AGE in mle.values:
        return fit_structure(risk, structure, fit, rounds=rounds - 1) or fit
    return fit


def describe(fit: Fit, confidence: float, *, widened: bool = False) -> IntensityModel:
    """A fit's hazard, frailty, groups and calendar, with normal bounds on the logarithms.

    If `widened`, they allow for more scatter between assets or months than the model explains.
    """
    values, structure, likelihood = fit.mle.values, fit.structure, fit.likelihood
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
        loglik=fit.mle.loglik,
    )


class _Bounds:
    """Wald bounds on functions of a fit's parameters, by the delta method."""

    def __init__(self, fit: Fit, confidence: float, *, widened: bool) -> None:
        self.values, self.covariance = fit.mle.values, fit.mle.covariance
        self.z = z_score(confidence)
        if widened:
            stretch = np.sqrt(_widening(fit))
            self.covariance = self.covariance * np.outer(stretch, stretch)

    def along(self, name: str) -> Floats:
        return np.array([float(name == each) for each in self.values])

    def margin(self, slopes: Floats) -> float:
        return self.z * max(float(slopes @ self.covariance @ slopes), 0.0) ** 0.5

    def of(self, logarithm: float, slopes: Floats) -> Estimate:
        return Estimate.of_log(logarithm, self.margin(slopes))

    def named(self, name: str) -> Estimate:
        return self.of(self.values[name], self.along(name))


def _widening(fit: Fit) -> Floats:
    """By parameter: the sandwich variance over the model's, or the calendar's dispersion."""
    names, covariance = list(fit.mle.values), fit.mle.covariance
    is_timed = [name != SHAPE and name != FRAILTY and not is_group(name) for name in names]
    widening = np.where(is_timed, fit.structure.calendar.dispersion, 1.0)
    if len(fit.risk.episodes.first) >= thresholds.FEWEST_ASSETS_FOR_SANDWICH:
        scores = fit.likelihood.scores(fit.mle.values)
        influence = covariance[:, : len(scores)] @ scores
        widening = np.maximum(widening, (influence**2).sum(axis=1) / np.diag(covariance))
    return widening


def _calendar(found: CalendarFactor, bounds: _Bounds) -> CalendarFactor:
    """The calendar's parts as they were found, with their sizes from the joint fit."""
    steps = [_measured(step, bounds.named(step_name(i))) for i, step in enumerate(found.steps)]
    season = None
    if found.season:
        wave = np.array([bounds.values[COSINE], bounds.values[SINE]])
        season = Season.of(wave, bounds.margin(wave @ [bounds.along(COSINE), bounds.along(SINE)]))
    drift = bounds.named(DRIFT) if found.drift else None
    return replace(found, steps=tuple(steps), drift=drift, season=season)


def _measured(step: Step, ratio: Estimate) -> Step:
    """A level with no failures has no Wald bounds, so those of the counts stand in."""
    if ratio.upper > _USELESS_MARGIN * ratio.value:
        lower, upper = min(step.ratio.lower, ratio.value), max(step.ratio.upper, ratio.value)
        ratio = Estimate(ratio.value, lower, upper)
    return replace(step, ratio=ratio)
