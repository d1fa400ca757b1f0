"""Fit the model of one fleet or mode: shocks first, then the search, the bounds and the test.

A structure's score is its log-likelihood less the cost of its parts. Each turn of the search tries
the other choices for one kind of part, having none among them, so it runs forward and backward.
"""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.counts import fit_level
from fleetlife.analytics.episodes import AgeReading, Clock, Episodes, Event, daily_series
from fleetlife.analytics.intensity.calendar import detect_calendar, find_shocks, penalty
from fleetlife.analytics.intensity.diagnostics import (
    comes_in_runs,
    likeliest_window,
    longest_window,
    misfit_of,
    repeats_of,
    screen_clocks,
    suggests_frailty,
    windows,
)
from fleetlife.analytics.intensity.estimates import (
    UNKNOWN_AGE,
    Fit,
    Structure,
    TimeAtRisk,
    describe,
    fit_structure,
)
from fleetlife.analytics.intensity.likelihood import FRAILTY, SHAPE
from fleetlife.analytics.intensity.model import (
    CalendarFactor,
    IntensityModel,
    Shock,
    expected_failures,
    ordinary_failures,
    row_group_factors,
    weibull_hazard,
)
from fleetlife.analytics.intervals import Estimate, rate_bounds

ClockName = Literal["renewal", "swap", "age", "virtual"]
PlannedRenews = Literal["nothing", "mode", "asset"]
# Kijima's q is profiled over these. Its effect goes with the logarithm, as repairs add up.
AGES_KEPT = (0.02, 0.05, 0.1, 0.2, 0.35, 0.6)


def readings_of(
    episodes: Episodes, name: str | None, planned_renews: str | None
) -> list[AgeReading]:
    """The readings that differ on these episodes, plainest first. A setting fixes its part."""

    def occurs(event: Event) -> bool:
        return event in episodes.ends_in and bool(episodes.ends_in[event].any())

    names: list[ClockName] = [each for each in get_args(ClockName) if each == name]
    may_swap = occurs("other_failure") and not episodes.has_parts
    names = names or (["renewal", "swap", "age"] if may_swap else ["renewal", "age"])
    open_to = {"nothing": True, "mode": occurs("planned"), "asset": occurs("other_planned")}
    plans: list[PlannedRenews] = [
        each
        for each in get_args(PlannedRenews)
        if each == planned_renews or (planned_renews not in open_to and open_to[each])
    ]
    if name == "virtual":
        return [reading for plan in plans for reading in virtual_readings(episodes, plan)]
    return [r for each in names for plan in plans for r in starts(episodes, Clock(each, plan))]


def virtual_readings(episodes: Episodes, planned_renews: PlannedRenews) -> list[AgeReading]:
    """Kijima's clock at each of `AGES_KEPT`."""
    return [starts(episodes, Clock("virtual", planned_renews, q))[-1] for q in AGES_KEPT]


def starts(episodes: Episodes, clock: Clock) -> list[AgeReading]:
    """What the ages on a clock may have been when observation began."""
    unknown = np.isnan(episodes.entry_ages(clock))
    found = [AgeReading(clock, False)]
    if (unknown & (episodes.entry_age > 0)).any():
        found.append(
            AgeReading(Clock(clock.name, clock.planned_renews, clock.age_kept, True), False)
        )
    # An asset that the register shows to be older may have been renewed, but hardly on that day.
    if (unknown & np.isnan(episodes.entry_age)).any():
        found.append(AgeReading(clock, True))
    return found


def is_renewing(clock: Clock) -> bool:
    """Whether age on it starts again and again, so that it cannot mimic the calendar."""
    return bool(clock.renewed_by)


def follows_calendar(risk: TimeAtRisk, clock: Clock) -> bool:
    """Whether the date explains nine tenths of the variance of the ages at failure."""
    days = risk.episodes.day_to[risk.failed]
    ages = (risk.ages(clock)[0] + risk.episodes.life)[risk.failed]
    if is_renewing(clock) or not days.std() * ages.std() > 0:
        return False
    return bool(np.corrcoef(days, ages)[0, 1] ** 2 > 0.9)


# A register column with more values, or fewer assets for each, is left to the frailty.
_MOST_VALUES, _ASSETS_PER_VALUE = 20, 3


# So many times its own length from new, a row's hazard is even, as it is where age is not known.
_EVEN_HAZARD_AGE = 1e3


class Search:
    """The search for one subject. `best` is the result, and `rivals` the other clocks' fits."""

    def __init__(
        self,
        risk: TimeAtRisk,
        readings: list[AgeReading],
        shocks: tuple[Shock, ...],
        confidence: float,
    ) -> None:
        self.risk, self.readings, self.shocks, self.confidence = risk, readings, shocks, confidence
        self.rivals: list[Fit] = []
        self.dispersion = 1.0
        self._settled: dict[Structure, Fit | None] = {}
        self._without_age: dict[Structure, Fit | None] = {}
        constant = fit_structure(risk, Structure())
        assert constant, "a constant rate always has a maximum"
        self.best = constant

    def run(self, *, virtual: bool) -> None:
        """Take turns until each has seen the best structure. `virtual` adds Kijima's clock."""
        if self.risk.failures < thresholds.FEWEST_FAILURES_FOR_MODEL:
            return
        turns = self._frailty, self._clock, self._repeats, self._groups, self._calendar
        unchanged = 0
        # The calendar's dispersion can move scores a little, so the rounds are counted.
        for turn in turns * 4:
            before = self.best
            turn()
            unchanged = unchanged + 1 if self.best is before else 1
            if unchanged == len(turns):
                break
        clock = self.best.structure.clock
        if virtual and clock and clock.name != "swap":
            before = self.best
            self._virtual(clock)
            if self.best is not before:
                self._frailty()
                self._calendar()

    def score(self, fit: Fit) -> float:
        """The log-likelihood, less the cost of the parts."""
        unknown = thresholds.READING_COST * (UNKNOWN_AGE in fit.mle.values)
        return fit.mle.loglik - self._cost(fit.structure) - unknown

    def _cost(self, structure: Structure) -> float:
        cost = thresholds.PART_COST * structure.frailty + thresholds.REPEATS_COST * bool(
            structure.window
        )
        cost += penalty(replace(structure.calendar, dispersion=self.dispersion))
        cost += sum(self._group_cost(column) for column in structure.groups)
        # Where a trend may be either, the power law of age is the more useful reading.
        cost += thresholds.RIVAL_MARGIN * bool(structure.calendar.drift)
        if clock := structure.clock:
            # A level that wanders from month to month passes for a trend with age.
            cost += thresholds.PART_COST * (1 if is_renewing(clock) else self.dispersion)
            cost += thresholds.PART_COST * (clock.name == "virtual")
            # A part that is replaced as planned work is most likely replaced when it fails, too.
            cost += thresholds.READING_COST * (
                clock.name == "age" and clock.planned_renews == "mode"
            )
            cost += (
                thresholds.READING_COST
                * ((clock.name == "swap") + (clock.planned_renews != "nothing"))
                / 2
            )
        return cost

    def _group_cost(self, column: str) -> float:
        """Chance gives some column this much in 0.5% of logs."""
        groups = self.risk.episodes.groups
        return float(special.chdtri(len(np.unique(groups[column])) - 1, 0.005 / len(groups)) / 2)

    def _try(self, structure: Structure, slack: float = 0.0) -> Fit | None:
        """Take a structure if it scores better. Its fit is returned if it is within `slack`."""
        if structure == self.best.structure:
            return self.best
        fit = self._settle(structure, self.best, self.score(self.best) - slack)
        if fit and self.score(fit) > self.score(self.best) + 1e-3:
            self.best = fit
        return fit

    def _settle(self, structure: Structure, near: Fit, least_score: float) -> Fit | None:
        """The fit of a structure, without those of its parts that are too small to matter."""
        if structure not in self._settled:
            fit = fit_structure(self.risk, structure, near, least_score + self._cost(structure))
            simpler = fit and self._drop_small_effects(fit)
            if fit and simpler and simpler != structure:
                fit = self._settle(simpler, fit, least_score)
            self._settled[structure] = fit
        return self._settled[structure]

    def _drop_small_effects(self, fit: Fit) -> Structure:
        structure, values = fit.structure, fit.mle.values
        if structure.frailty and values[FRAILTY] < 2 * np.log(thresholds.LEAST_SPREAD):
            return replace(structure, frailty=False)
        if structure.clock:
            # The gain must come from the shape, not from the level of the unknown ages.
            at = list(values).index(SHAPE)
            if abs(values[SHAPE]) < max(
                np.log(thresholds.LEAST_SHAPE), 2 * fit.mle.covariance[at, at] ** 0.5
            ):
                return structure.ageless
            if structure.calendar.drift and follows_calendar(self.risk, structure.clock):
                return replace(structure, calendar=replace(structure.calendar, drift=None))
        if structure.window:
            repeats = repeats_of(fit, self.confidence)
            if repeats is None or repeats.share.value < thresholds.LEAST_REPEAT_SHARE:
                return replace(structure, window=0.0)
        for column in structure.groups:
            logs, shares = fit.group_logs(column)
            if shares @ (logs - shares @ logs) ** 2 < (thresholds.LEAST_SPREAD / 2) ** 2:
                return _toggled(structure, column)
        return structure

    def _frailty(self) -> None:
        structure = self.best.structure
        if structure.frailty or (len(self.risk.episodes.first) > 1 and suggests_frailty(self.best)):
            self._try(replace(structure, frailty=not structure.frailty))

    def _ageless(self, structure: Structure) -> Fit | None:
        """The fit of a structure under a constant hazard."""
        if structure.ageless not in self._without_age:
            is_best = structure.ageless == self.best.structure
            fit = self.best if is_best else fit_structure(self.risk, structure.ageless, self.best)
            self._without_age[structure.ageless] = fit
        return self._without_age[structure.ageless]

    def _clock(self) -> None:
        start = self.best
        bases = [(start.structure, self.readings)]
        if (calendar := start.structure.calendar).steps or calendar.drift:
            timeless = replace(start.structure, calendar=replace(calendar, steps=(), drift=None))
            bases.append((timeless, [r for r in self.readings if not is_renewing(r.clock)]))
        fits: list[Fit | None] = [start]
        for base, readings in bases:
            if ageless := self._ageless(base):
                if self.score(ageless) > self.score(self.best):
                    self._try(ageless.structure)
                fits += [
                    self._try(each, thresholds.RIVAL_MARGIN)
                    for each in screen_clocks(ageless, readings)
                ]
        self.rivals = [fit for fit in fits if fit and fit.structure.clock]

    def _virtual(self, clock: Clock) -> None:
        """Walk along Kijima's q from the end that `clock` is at, until the likelihood falls."""
        base, readings = self.best, virtual_readings(self.risk.episodes, clock.planned_renews)
        for virtual, starts_new in readings[:: -1 if clock.name == "age" else 1]:
            structure = replace(base.structure, clock=virtual, starts_new=starts_new)
            fit = self._try(structure, thresholds.PART_COST + thresholds.READING_COST)
            if fit is None or fit.mle.loglik < self.best.mle.loglik - 0.5:
                break

    def _repeats(self) -> None:
        if self.best.structure.window:
            self._try(replace(self.best.structure, window=0.0))
        # A falling hazard takes up much of an excess, so a slight one is worth a trial.
        elif window := likeliest_window(self.best, thresholds.REPEATS_COST / 3):
            self._try(replace(self.best.structure, window=window))
        if self.best.structure.window:
            # A longer or a shorter window is followed only while it gains.
            tried = windows(self.risk)
            for side in (
                tried[tried > self.best.structure.window][::-1],
                tried[tried < self.best.structure.window],
            ):
                for window in side.tolist():
                    before = self.best
                    self._try(replace(before.structure, window=window))
                    if self.best is before:
                        break

    def _groups(self) -> None:
        """A column must beat a frailty that costs nothing: any split of unlike assets gains."""
        for column, numbers in sorted(self.risk.episodes.groups.items()):
            most = min(_MOST_VALUES, len(numbers) / _ASSETS_PER_VALUE)
            if not 1 < len(np.unique(numbers)) <= most:
                continue
            before = self.best
            self._try(_toggled(before.structure, column))
            if column in self.best.structure.groups and self.best is not before:
                rival = fit_structure(self.risk, replace(before.structure, frailty=True), before)
                if rival and self.best.mle.loglik - rival.mle.loglik < self._group_cost(column):
                    self.best = before

    def _calendar(self) -> None:
        """Age can hide a step, so the calendar is also sought under a constant hazard."""
        fits, clock = [self.best], self.best.structure.clock
        if clock and not is_renewing(clock):
            ageless = self._ageless(self.best.structure)
            fits += [ageless] if ageless else []
        found = [(fit, calendar) for fit in fits if (calendar := self._detect(fit))]
        if found:
            self.dispersion = min(calendar.dispersion for _, calendar in found)
        for fit, calendar in found:
            self._try(replace(fit.structure, calendar=CalendarFactor()))
            if penalty(calendar):
                self._try(replace(fit.structure, calendar=calendar))

    def _detect(self, fit: Fit) -> CalendarFactor | None:
        episodes, model = self.risk.episodes, fit.model
        age, known = self.risk.ages(model.clock if model.shape else Clock())
        expected = weibull_hazard(model, age, known, episodes.life)
        expected *= row_group_factors(model, episodes, known)
        expected *= fit.own_factors[episodes.asset]
        # Any guess at wear of unknown age is rough, and its error would show as a step early in
        # the log. So those rows are left out, unless they hold a third of the failures.
        if fit.shape > 1 and 2 / 3 < known[episodes.failed].mean() < 1:
            expected *= known
            episodes = replace(episodes, ends_in={"failure": episodes.failed & known})
        age = np.where(known | model.starts_new, age, _EVEN_HAZARD_AGE * episodes.life)
        series = daily_series(episodes, expected, age, fit.shape)
        return detect_calendar(series, self.confidence, self.shocks) if series else None


def _toggled(structure: Structure, column: str) -> Structure:
    return replace(structure, groups=tuple(sorted(set(structure.groups) ^ {column})))


# So many failures show every effect that is large enough to keep. Beyond them, the parts are
# chosen on a sample of the assets, and measured on a larger one.
FAILURES_TO_CHOOSE = 5_000
FAILURES_TO_MEASURE = 50_000


def fit_intensity(
    episodes: Episodes,
    confidence: float,
    clock: str | None = None,
    planned_renews: str | None = None,
) -> IntensityModel:
    """The model of one subject, with two-sided bounds at `confidence`.

    `clock` and `planned_renews` fix what None or "auto" leaves to the likelihood.
    """
    readings, failures = readings_of(episodes, clock, planned_renews), int(episodes.failed.sum())
    renewals = {event for reading in readings for event in reading.clock.renewed_by}
    needed = episodes.cut_only_at(renewals | {"failure"}) if episodes.is_evenly_used else episodes
    series = daily_series(needed, needed.life) if failures and needed.life.any() else None
    shocks = find_shocks(series) if series else ()
    sample = needed.sample(FAILURES_TO_CHOOSE)
    risk = TimeAtRisk(sample, shocks)
    if risk.failures < thresholds.FEWEST_FAILURES_FOR_MODEL or not sample.life.any():
        return _constant(episodes, confidence, readings[0].clock, shocks)

    search = Search(risk, readings, shocks, confidence)
    search.run(virtual=clock in (None, "auto"))
    best, rival = search.best, _rival(search)
    calendar = replace(best.structure.calendar, shocks=shocks, dispersion=search.dispersion)
    calendar = replace(calendar, end_day=series.end) if series else calendar
    fit = chosen = replace(best, structure=replace(best.structure, calendar=calendar))
    if sample is not needed:
        # The search's fits would add much to the memory that the next one needs.
        del search, series
        risk.forget()
        larger = TimeAtRisk(needed.sample(FAILURES_TO_MEASURE), shocks)
        fit = fit_structure(larger, fit.structure, fit) or fit

    model, misfit = describe(fit, confidence, widened=True), misfit_of(fit)
    model = replace(
        model,
        failures=failures,
        clock=fit.structure.clock or readings[0].clock,
        groups={column: _padded(model, column, episodes) for column in model.groups},
        shape_range=model.shape or _shape_range(best, readings, confidence),
        repeats=repeats_of(fit, confidence) if fit.structure.window else None,
        age_or_calendar=_is_age_or_calendar(fit),
        rival=rival,
        misfit=misfit and misfit.distance,
        misfit_p=misfit and misfit.p_value,
        misfit_cause=misfit and misfit.cause,
        is_adequate=not (misfit and misfit.cause),
    )
    model = with_clustering(model, chosen, confidence)
    is_whole = fit.risk.episodes is needed and not fit.risk.lead.any()
    return model if is_whole else _levelled(model, needed)


def _is_age_or_calendar(fit: Fit) -> bool:
    clock = fit.structure.clock
    if clock and clock.name == "virtual" and fit.shape < 1:
        # However little age a repair keeps, it adds up to a slow fall, as the calendar's would.
        clock = replace(clock, age_kept=1.0)
    return clock is not None and follows_calendar(fit.risk, clock)


def _constant(
    episodes: Episodes, confidence: float, clock: Clock, shocks: tuple[Shock, ...]
) -> IntensityModel:
    """A constant rate with χ² bounds, which is all that a few failures allow."""
    calendar, life = CalendarFactor(shocks=shocks), episodes.life.sum()
    count = ordinary_failures(calendar, episodes).sum()
    scale = Estimate(np.inf, 0.0, np.inf)
    if life > 0:
        lower, upper = rate_bounds([count], life, confidence)
        with np.errstate(divide="ignore"):
            scale = Estimate(*(1 / np.array([count / life, upper[0], lower[0]])).tolist())
    covariance = (0.0, 0.0), (0.0, 1 / max(count, 1))
    failures = int(episodes.failed.sum())
    return IntensityModel(failures, clock, scale, covariance=covariance, calendar=calendar)


def _padded(model: IntensityModel, column: str, episodes: Episodes) -> tuple[Estimate, ...]:
    """A value that the sample of assets missed is taken as average."""
    missed = episodes.groups[column].max() + 1 - len(model.groups[column])
    return model.groups[column] + (Estimate(1.0, 0.0, np.inf),) * missed


def _shape_range(fit: Fit, readings: list[AgeReading], confidence: float) -> Estimate | None:
    """The shape on the plainest clock that gives one."""
    for clock, starts_new in readings:
        if clock.name == readings[0].clock.name:
            structure = replace(fit.structure, clock=clock, starts_new=starts_new)
            if aged := fit_structure(fit.risk, structure, fit):
                return describe(aged, confidence, widened=True).shape
    return None


def _rival(search: Search) -> Clock | None:
    """The best other clock, if it is close and would lead to other advice."""
    bar = search.score(search.best) - thresholds.RIVAL_MARGIN
    close = [fit for fit in search.rivals if fit is not search.best and search.score(fit) >= bar]
    for fit in sorted(close, key=search.score, reverse=True):
        best, other = search.best.model, fit.model
        if not (best.shape and other.shape):
            break
        if set(other.clock.renewed_by) == set(best.clock.renewed_by):
            continue
        ratios = other.shape.value / best.shape.value, other.scale.value / best.scale.value
        is_other_kind = (other.clock.name == "age") != (best.clock.name == "age")
        if is_other_kind or abs(np.log(ratios)).max() > np.log(thresholds.LEAST_RIVAL_RATIO):
            return other.clock
    return None


def _levelled(model: IntensityModel, episodes: Episodes) -> IntensityModel:
    """Scale the intensity so that it expects the failures on record, in all the life on record."""
    counts = episodes.by_asset(ordinary_failures(model.calendar, episodes))
    expected = episodes.by_asset(expected_failures(model, episodes))
    ratio = fit_level(
        counts, expected, model.frailty_variance.value if model.frailty_variance else 0
    )
    stretch = ratio ** (-1 / model.shape.value if model.shape else -1)
    return replace(
        model,
        scale=Estimate(*(stretch * each for each in model.scale)),
        unknown_age_rate=model.unknown_age_rate and ratio * model.unknown_age_rate,
        repeats=model.repeats and replace(model.repeats, rate=ratio * model.repeats.rate),
    )


# The first days are at least this many of the steps to which failures are dated.
_FEWEST_STEPS = 3


def with_clustering(model: IntensityModel, fit: Fit, confidence: float) -> IntensityModel:
    """The model, with `keeps_falling` and `early_excess` if its hazard falls after a repair.

    A burst after repairs, and busy spells of the fleet or of an asset, each give a shape below 1.
    The hazard goes on falling only if there are no such spells, and it falls after the first days.
    """
    if fit.shape >= 1 or "failure" not in model.clock.renewed_by:
        return model
    risk = fit.risk
    step = float(np.median(risk.episodes.resolution[risk.failed]))
    window = max(longest_window(risk), _FEWEST_STEPS * step)
    structure = replace(fit.structure, window=window)
    if fit.structure.calendar.dispersion < thresholds.WANDERING_DISPERSION and not comes_in_runs(
        fit
    ):
        late = fit_structure(risk, structure, fit)
        shape = late and describe(late, 0.9).shape
        if shape and shape.value < 1 / thresholds.LEAST_SHAPE and shape.upper < 1:
            return model
    level = fit_structure(risk, structure.ageless, fit)
    excess = repeats_of(level, confidence) if level else None
    return replace(model, keeps_falling=False, early_excess=excess)
