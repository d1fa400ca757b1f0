"""Choose a model's parts, one kind at a time, until no change is a clear gain.

A structure's score is its log-likelihood less the cost of its parts. Each turn tries the other
choices for one kind of part, having none among them, so the search runs forward and backward.
"""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from scipy import special

from fleetlife.analytics.episodes import Clock, Episodes, Event, Reading, daily_series
from fleetlife.analytics.intensity.calendar import detect_calendar, penalty
from fleetlife.analytics.intensity.diagnostics import (
    likeliest_window,
    promising,
    repeats_of,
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
    Shock,
    row_group_factors,
    weibull_hazard,
)

ClockName = Literal["renewal", "swap", "age", "virtual"]
PlannedRenews = Literal["nothing", "mode", "asset"]
# Kijima's q is profiled over these. Its effect goes with the logarithm, as repairs add up.
AGES_KEPT = (0.02, 0.05, 0.1, 0.2, 0.35, 0.6)


def readings_of(episodes: Episodes, name: str | None, planned_renews: str | None) -> list[Reading]:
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


def virtual_readings(episodes: Episodes, planned_renews: PlannedRenews) -> list[Reading]:
    """Kijima's clock at each of `AGES_KEPT`."""
    return [starts(episodes, Clock("virtual", planned_renews, q))[-1] for q in AGES_KEPT]


def starts(episodes: Episodes, clock: Clock) -> list[Reading]:
    """What the ages on a clock may have been when observation began."""
    unknown = np.isnan(episodes.entry_ages(clock))
    found = [Reading(clock, False)]
    if (unknown & (episodes.entry_age > 0)).any():
        found.append(Reading(Clock(clock.name, clock.planned_renews, clock.age_kept, True), False))
    # An asset that the register shows to be older may have been renewed, but hardly on that day.
    if (unknown & np.isnan(episodes.entry_age)).any():
        found.append(Reading(clock, True))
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


# Costs are in log-likelihood. Chance gives one parameter this much in 1% of logs.
CLEAR = 3.3
# Three levels and a search over the window: chance gives this much in under 1% of logs.
_REPEATS_COST = 8.0
# A choice between readings of age claims no new effect, so it needs less.
_READING_COST = 1.5
# A clock whose score is within this of the best is not ruled out.
CLOSE = 2.0
# Smaller effects are in every large log, and change no decision: a shape within this ratio of 1,
# rates of assets or groups that differ by this deviation, and this share of repeats.
LEAST_SHAPE, _LEAST_SPREAD, _LEAST_REPEATS = 1.15, 0.2, 0.03
# A register column with more values, or fewer assets for each, is left to the frailty.
_MOST_VALUES, _ASSETS_PER_VALUE = 20, 3
FEWEST_FAILURES = 6


class Search:
    """The search for one subject. `best` is the result, and `rivals` the other clocks' fits."""

    def __init__(
        self,
        risk: TimeAtRisk,
        readings: list[Reading],
        shocks: tuple[Shock, ...],
        confidence: float,
    ) -> None:
        self.risk, self.readings, self.shocks, self.confidence = risk, readings, shocks, confidence
        self.rivals: list[Fit] = []
        self.dispersion = 1.0
        self._settled: dict[Structure, Fit | None] = {}
        self._without_age: dict[Structure, Fit | None] = {}
        constant = fit_structure(risk, Structure())
        assert constant, "a constant rate always has a peak"
        self.best = constant

    def run(self, *, virtual: bool) -> None:
        """Take turns until each has seen the best structure. `virtual` adds Kijima's clock."""
        if self.risk.failures < FEWEST_FAILURES:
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
        unknown = _READING_COST * (UNKNOWN_AGE in fit.peak.values)
        return fit.peak.loglik - self._cost(fit.structure) - unknown

    def _cost(self, structure: Structure) -> float:
        cost = CLEAR * structure.frailty + _REPEATS_COST * bool(structure.window)
        cost += penalty(replace(structure.calendar, dispersion=self.dispersion))
        cost += sum(self._group_cost(column) for column in structure.groups)
        # Where a trend may be either, the power law of age is the more useful reading.
        cost += CLOSE * bool(structure.calendar.drift)
        if clock := structure.clock:
            # A level that wanders from month to month passes for a trend with age.
            cost += CLEAR * (1 if is_renewing(clock) else self.dispersion)
            cost += CLEAR * (clock.name == "virtual")
            # A part that is replaced as planned work is most likely replaced when it fails, too.
            cost += _READING_COST * (clock.name == "age" and clock.planned_renews == "mode")
            cost += (
                _READING_COST * ((clock.name == "swap") + (clock.planned_renews != "nothing")) / 2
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
            simpler = fit and self._without_trifles(fit)
            if fit and simpler and simpler != structure:
                fit = self._settle(simpler, fit, least_score)
            self._settled[structure] = fit
        return self._settled[structure]

    def _without_trifles(self, fit: Fit) -> Structure:
        structure, values = fit.structure, fit.peak.values
        if structure.frailty and values[FRAILTY] < 2 * np.log(_LEAST_SPREAD):
            return replace(structure, frailty=False)
        if structure.clock:
            # The gain must come from the shape, not from the level of the unknown ages.
            at = list(values).index(SHAPE)
            if abs(values[SHAPE]) < max(
                np.log(LEAST_SHAPE), 2 * fit.peak.covariance[at, at] ** 0.5
            ):
                return structure.ageless
            if structure.calendar.drift and follows_calendar(self.risk, structure.clock):
                return replace(structure, calendar=replace(structure.calendar, drift=None))
        if structure.window:
            repeats = repeats_of(fit, self.confidence)
            if repeats is None or repeats.share.value < _LEAST_REPEATS:
                return replace(structure, window=0.0)
        for column in structure.groups:
            logs, shares = fit.group_logs(column)
            if shares @ (logs - shares @ logs) ** 2 < (_LEAST_SPREAD / 2) ** 2:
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
                fits += [self._try(each, CLOSE) for each in promising(ageless, readings)]
        self.rivals = [fit for fit in fits if fit and fit.structure.clock]

    def _virtual(self, clock: Clock) -> None:
        """Walk along Kijima's q from the end that `clock` is at, until the likelihood falls."""
        base, readings = self.best, virtual_readings(self.risk.episodes, clock.planned_renews)
        for virtual, starts_new in readings[:: -1 if clock.name == "age" else 1]:
            structure = replace(base.structure, clock=virtual, starts_new=starts_new)
            fit = self._try(structure, CLEAR + _READING_COST)
            if fit is None or fit.peak.loglik < self.best.peak.loglik - 0.5:
                break

    def _repeats(self) -> None:
        if self.best.structure.window:
            self._try(replace(self.best.structure, window=0.0))
        # A falling hazard takes up much of an excess, so a slight one is worth a trial.
        elif window := likeliest_window(self.best, _REPEATS_COST / 3):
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
            if (
                not 1
                < len(np.unique(numbers))
                <= min(_MOST_VALUES, len(numbers) / _ASSETS_PER_VALUE)
            ):
                continue
            before = self.best
            self._try(_toggled(before.structure, column))
            if column in self.best.structure.groups and self.best is not before:
                rival = fit_structure(self.risk, replace(before.structure, frailty=True), before)
                if rival and self.best.peak.loglik - rival.peak.loglik < self._group_cost(column):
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
        episodes, model = self.risk.episodes, describe(fit, self.confidence)
        age, known = self.risk.ages(model.clock if model.shape else Clock())
        expected = weibull_hazard(model, age, known, episodes.life)
        expected *= row_group_factors(model, episodes, known)
        expected *= fit.likelihood.own_factors(fit.peak.values)[episodes.asset]
        # Any guess at wear of unknown age is rough, and its error would show as a step early in
        # the log. So those rows are left out, unless they hold a third of the failures.
        if fit.shape > 1 and 2 / 3 < known[episodes.failed].mean() < 1:
            expected *= known
            episodes = replace(episodes, ends_in={"failure": episodes.failed & known})
        # At a great age a row's hazard is even, as it is where age is not known.
        age = np.where(known | model.starts_new, age, 1e3 * episodes.life)
        series = daily_series(episodes, expected, age, fit.shape)
        return detect_calendar(series, self.confidence, self.shocks) if series else None


def _toggled(structure: Structure, column: str) -> Structure:
    return replace(structure, groups=tuple(sorted(set(structure.groups) ^ {column})))
