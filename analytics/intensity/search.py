"""Choose the parts of one fleet's or mode's model, by stepwise penalised likelihood.

    score = log-likelihood − the cost of each part (`Search.cost`)

The search starts from a constant rate. Each turn tries the other choices for one kind of part,
having none among them, and takes the one that scores best; so it runs forward and backward. It
ends when no turn gains. One rule stands beside the score: a part too small to matter is dropped,
however clear it is (`Search._drop_small_effects`). Screens by score tests, and the bar at which a
hopeless fit stops, only save time. `thresholds` holds each cost and least size.
"""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.episodes import AgeReading, Clock, Episodes, Event, daily_series
from fleetlife.analytics.intensity.calendar import detect_calendar, penalty
from fleetlife.analytics.intensity.diagnostics import (
    likeliest_window,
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


def readings_of(
    episodes: Episodes, name: str | None, planned_renews: str | None
) -> list[AgeReading]:
    """The readings that differ on these episodes, plainest first. A setting fixes its part."""

    def occurs(event: Event) -> bool:
        return event in episodes.ends_in and bool(episodes.ends_in[event].any())

    if episodes.unit_age is not None:
        # The stints say what each repair and each planned job did.
        clock = Clock("renewal", "mode" if occurs("planned") else "nothing", follows_units=True)
        return [AgeReading(clock, False)]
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
    """The search for one subject. `best` is the result."""

    def __init__(
        self,
        risk: TimeAtRisk,
        readings: list[AgeReading],
        shocks: tuple[Shock, ...],
        confidence: float,
    ) -> None:
        self.risk, self.readings, self.shocks, self.confidence = risk, readings, shocks, confidence
        self._columns = [
            column
            for column, numbers in risk.episodes.groups.items()
            if 1 < len(np.unique(numbers)) <= min(_MOST_VALUES, len(numbers) / _ASSETS_PER_VALUE)
        ]
        self._clocks: list[Fit] = []
        self.dispersion = 1.0
        self._settled: dict[Structure, Fit | None] = {}
        self._without_age: dict[Structure, Fit | None] = {}
        constant = fit_structure(risk, Structure())
        assert constant, "a constant rate always has a maximum"
        self.best = constant

    def run(self, *, virtual: bool) -> None:
        """Take turns until each has seen the best structure. `virtual` adds Kijima's clock."""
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
        """The log-likelihood, less the cost of the parts and of a level for unknown ages."""
        unknown = thresholds.READING_COST * (UNKNOWN_AGE in fit.mle.values)
        return fit.mle.loglik - self.cost(fit.structure) - unknown

    def cost(self, structure: Structure) -> float:
        """The log-likelihood that the parts must add to a constant rate's."""
        part, reading, clock = thresholds.PART_COST, thresholds.READING_COST, structure.clock
        costs = [
            part * structure.frailty,
            thresholds.REPEATS_COST * bool(structure.window),
            *map(self._group_cost, structure.groups),
            penalty(replace(structure.calendar, dispersion=self.dispersion)),
            # Where a trend may be either, the power law of age is the more useful reading.
            thresholds.RIVAL_MARGIN * bool(structure.calendar.drift),
        ]
        if clock:
            costs += [
                # A level that wanders from month to month passes for a trend with age.
                part * (1 if is_renewing(clock) else self.dispersion),
                part * (clock.name == "virtual"),
                # A part that is replaced as planned work is most likely replaced when it fails.
                reading * (clock.name == "age" and clock.planned_renews == "mode"),
                reading / 2 * (clock.name == "swap"),
                reading / 2 * (clock.planned_renews != "nothing"),
            ]
        return sum(costs)

    def rival_clock(self) -> Clock | None:
        """The best other clock, if it is close and would lead to other advice."""
        bar = self.score(self.best) - thresholds.RIVAL_MARGIN
        close = [fit for fit in self._clocks if fit is not self.best and self.score(fit) >= bar]
        for fit in sorted(close, key=self.score, reverse=True):
            best, other = self.best.model, fit.model
            if not (best.shape and other.shape):
                break
            if set(other.clock.renewed_by) == set(best.clock.renewed_by):
                continue
            ratios = other.shape.value / best.shape.value, other.scale.value / best.scale.value
            is_other_kind = (other.clock.name == "age") != (best.clock.name == "age")
            if is_other_kind or abs(np.log(ratios)).max() > np.log(thresholds.LEAST_RIVAL_RATIO):
                return other.clock
        return None

    def rival_columns(self, column: str) -> tuple[str, ...]:
        """The register's columns that, put in this one's place, fit about as well."""
        without = _toggled(self.best.structure, column)

        def is_close(other: str) -> bool:
            swapped = _toggled(without, other)
            bar = self.best.mle.loglik - thresholds.PART_COST
            bar += self.cost(swapped) - self.cost(self.best.structure)
            fit = fit_structure(self.risk, swapped, self.best, bar)
            return fit is not None and fit.mle.loglik >= bar

        return tuple(
            c for c in self._columns if c not in self.best.structure.groups and is_close(c)
        )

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
            fit = fit_structure(self.risk, structure, near, least_score + self.cost(structure))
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
        self._clocks = [fit for fit in fits if fit and fit.structure.clock]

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
        """Add or drop the column that gains most, while one does."""
        for _ in self._columns:
            start, least = self.best, self.score(self.best) + 1e-3
            tried = (
                self._settle(_toggled(start.structure, c), start, least) for c in self._columns
            )
            better = [f for f in tried if f and self.score(f) > least and self._beats_frailty(f)]
            if not better:
                break
            self.best = max(better, key=self.score)

    def _beats_frailty(self, fit: Fit) -> bool:
        """A new column must beat a frailty that costs nothing: any split of unlike assets gains."""
        added = set(fit.structure.groups) - set(self.best.structure.groups)
        unlike = replace(self.best.structure, frailty=True)
        rival = fit_structure(self.risk, unlike, self.best) if added else None
        return not rival or fit.mle.loglik - rival.mle.loglik >= sum(map(self._group_cost, added))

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
