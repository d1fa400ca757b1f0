"""Keep only the claims of a model that survive the other ways in which its log could come about.

Each rival is another reading of the record, and is tried only where the data call for it. The
model's parts are measured again under it, and a part whose effect is then gone is defeated. So a
rival never adds a claim; but where some days are left out, the model is chosen afresh on the rest.

| Rival      | Reading                                                           |
|------------|-------------------------------------------------------------------|
| incomplete | the log is thin at its start or its end                           |
| steep      | the records grow tenfold, as those of a log that fills up do      |
| renamed    | a mode begins or ends, and the other modes make up for it         |
| rounds     | faults are found only on rounds, and began at some time before    |
| unobserved | each asset is observed only from its first record, or to its last |
| counts     | age and the calendar only cancel out, so each is tried alone      |
| any law    | lives have a long tail, and the assets are alike                  |

Another register column, or another clock, is put in its rival's place by the `search`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fleetlife.analytics import thresholds
from fleetlife.analytics.episodes import YEAR, Episodes, Event
from fleetlife.analytics.intensity.coverage import Coverage, round_days, silent_ends
from fleetlife.analytics.intensity.diagnostics import lives_are_alike
from fleetlife.analytics.intensity.estimates import Structure
from fleetlife.analytics.intensity.fitting import refit, structure_of
from fleetlife.analytics.intensity.model import (
    STEEP_RISE,
    Dispute,
    IntensityModel,
    Rival,
    expected_over_time,
)
from fleetlife.analytics.intervals import Estimate, z_score

Fitter = Callable[[Episodes], IntensityModel]


def surviving_model(
    episodes: Episodes,
    fit: Fitter,
    confidence: float,
    fleet: IntensityModel | None = None,
    *,
    ends_at_records: bool = False,
    is_complete: bool = False,
) -> IntensityModel:
    """Fit a subject, and then try the rivals in turn.

    Args:
        fit: Chooses and fits the model of some episodes.
        fleet: For a mode, its fleet's surviving model, whose reading of the log it shares.
        ends_at_records: Whether each asset's window was made to end at its last record.
        is_complete: Whether the owner says that the log's silences are truly free of failures.
    """
    shared = fleet.coverage if fleet else Coverage()
    logged = Coverage(shared.since, shared.until)
    model = replace(fit(logged.of(episodes)), coverage=logged)
    if np.isnan(episodes.day_to).any():
        return model
    if not (fleet or is_complete) and (logged := _complete_days(model, episodes)) != Coverage():
        disputes = (Dispute("incomplete", ("steps",)),)
        model = replace(fit(logged.of(episodes)), coverage=logged, disputes=disputes)
    trial = _Trial(episodes, model, confidence)
    if fleet:
        trial.under("renamed", _days_of_code(model, episodes))
    if model.shape or not model.is_adequate or shared.round_days:
        trial.on_rounds(shared.round_days or round_days(episodes, model.clock))
    if fleet:
        ends = {name: getattr(shared, name) for name in ("from_first", "to_last", "last_counts")}
        trial.under("unobserved", replace(trial.model.coverage, **ends))
    elif not is_complete:
        trial.unobserved(ends_at_records=ends_at_records)
    trial.each_alone()
    trial.any_law()
    found, from_new = trial.model, _ages_from_new(trial.model, episodes)
    is_steep = (
        STEEP_RISE in fleet.disputes if fleet else not is_complete and _is_steep(found, episodes)
    )
    return replace(
        found,
        disputes=found.disputes + (STEEP_RISE,) * is_steep,
        as_recorded=None if found is model else model,
        rises_from_new=from_new,
        age_or_calendar=found.age_or_calendar or from_new or trial.drift_fits_as_well(),
    )


class _Trial:
    """One model, as it stands after each rival."""

    def __init__(self, episodes: Episodes, model: IntensityModel, confidence: float) -> None:
        self.episodes, self.model, self.confidence = episodes, model, confidence

    def under(self, rival: Rival, coverage: Coverage, found: IntensityModel | None = None) -> None:
        """Go on under a reading, with the claims that survive. `found` is a model made on it.

        One claim may have propped up another, so the rest are measured again after each defeat.
        """
        if found is None and coverage == self.model.coverage:
            return
        structure, defeated = structure_of(self.model), list[str]()
        found = found or self._refit(structure, coverage)
        while more := [claim for claim in self._defeated(found) if claim not in defeated]:
            defeated += more
            found = self._refit(_without(structure, defeated), coverage)
        kinds = dict.fromkeys("steps" if each.startswith("step") else each for each in defeated)
        disputes = (*self.model.disputes, Dispute(rival, tuple(kinds)))
        self.model = replace(found, coverage=coverage, disputes=disputes)

    def on_rounds(self, days: float) -> None:
        """Rounds that are short beside the lives matter only if a claim rests on them."""
        if days:
            coverage = replace(self.model.coverage, round_days=days)
            found = self._refit(structure_of(self.model), coverage)
            at_risk = (self.episodes.day_to - self.episodes.day_from).sum()
            is_coarse = days > thresholds.COARSE_ROUND * at_risk / self.episodes.failed.sum()
            if is_coarse or self._defeated(found):
                self.under("rounds", coverage, found)

    def unobserved(self, *, ends_at_records: bool) -> None:
        """The silences must be too long under the rival's own model, and must matter."""
        model, episodes = self.model, self.model.coverage.of(self.episodes)
        late, gone = silent_ends(episodes, episodes.life)
        late &= not (ends_at_records or _ages_from_new(model, episodes))
        gone |= ends_at_records
        if not (late or gone):
            return
        counts = (1 - model.rate_power) * gone
        coverage = replace(model.coverage, from_first=late, to_last=gone, last_counts=counts)
        between = coverage.of(self.episodes)
        share = between.failed.sum() / max(model.failures, 1)
        if share < thresholds.LEAST_SHARE_BETWEEN:
            return
        rival = refit(model, structure_of(model), between, self.confidence)
        expected = expected_over_time(rival, episodes)
        is_shown = any(np.array([late, gone]) & silent_ends(episodes, expected))
        least = thresholds.LEAST_UNOBSERVED_RISE * expected_over_time(rival, between).sum()
        matters = share * expected.sum() > least or self._defeated(rival)
        if ends_at_records or (is_shown and matters):
            self.under("unobserved", coverage, rival)

    def each_alone(self) -> None:
        """A change with age or over time must still show with the other left out."""
        model, structure = self.model, structure_of(self.model)
        if not (structure.clock and (structure.calendar.steps or structure.calendar.drift)):
            return
        claimed = _effects(model, model)
        timed = [claim for claim in claimed if claim.startswith(("step", "drift"))]
        opposed = []
        for claims, others in ((["age"], timed), (timed, ["age"])):
            alone = _effects(self._refit(_without(structure, others), model.coverage), model)
            shares = {claim: alone[claim].size / claimed[claim].size for claim in claims}
            opposed += [c for c in claims if shares[c] < thresholds.SHARE_SHOWN_ALONE]
        if opposed:
            rest = self._refit(_without(structure, opposed), model.coverage)
            self.under("counts", model.coverage, rest)

    def any_law(self) -> None:
        """Assets that differ must do so in the ranks of their lives, whatever law these follow.

        Lives with a longer tail than Weibull's would otherwise pass for unlike assets.
        """
        model = self.model
        wears = model.rate_power < 1 and model.clock.renewed_by == ("failure",)
        if model.frailty_variance and wears and lives_are_alike(model.coverage.of(self.episodes)):
            alike = self._refit(_without(structure_of(model), ["frailty"]), model.coverage)
            self.model = replace(alike, coverage=model.coverage, disputes=model.disputes)

    def drift_fits_as_well(self) -> bool:
        """Whether the calendar can take the place of an age that nothing sets back."""
        model, structure = self.model, structure_of(self.model)
        if model.shape is None or model.clock.renewed_by or model.calendar.drift:
            return False
        drifting = replace(model.calendar, drift=Estimate(1.0, 1.0, 1.0))
        rival = self._refit(replace(structure.ageless, calendar=drifting), model.coverage)
        return bool(rival.calendar.drift) and rival.loglik > model.loglik - thresholds.RIVAL_MARGIN

    def _refit(self, structure: Structure, coverage: Coverage) -> IntensityModel:
        return refit(self.model, structure, coverage.of(self.episodes), self.confidence)

    def _defeated(self, rival: IntensityModel) -> list[str]:
        left, z = _effects(rival, self.model), z_score(self.confidence)

        def survives(claimed: _Effect, left: _Effect) -> bool:
            is_clear = abs(left.size) > thresholds.SURVIVING_Z * left.margin / z
            return is_clear and left.size / claimed.size >= thresholds.SURVIVING_SHARE

        claims = _effects(self.model, self.model)
        return [name for name, claimed in claims.items() if not survives(claimed, left[name])]


class _Effect(NamedTuple):
    """A claim's size, which is 0 for no effect, and the half-width of its bounds."""

    size: float = 0.0
    margin: float = np.inf

    @classmethod
    def of_ratio(cls, ratio: Estimate | None) -> "_Effect":
        return cls(np.log(ratio.value), np.log(ratio.upper / ratio.value)) if ratio else cls()

    @classmethod
    def of_amount(cls, amount: Estimate | None) -> "_Effect":
        """Its bounds are those of a logarithm."""
        return cls(amount.value, amount.value * cls.of_ratio(amount).margin) if amount else cls()


def _effects(model: IntensityModel, claims: IntensityModel) -> dict[str, _Effect]:
    """How large `model` makes each part that `claims` has."""
    steps = {step.day: step.ratio for step in model.calendar.steps}
    season, repeats = model.calendar.season, model.repeats
    every = {
        "age": (claims.shape, _Effect.of_ratio(model.shape)),
        "frailty": (claims.frailty_variance, _Effect.of_amount(model.frailty_variance)),
        "drift": (claims.calendar.drift, _Effect.of_ratio(model.calendar.drift)),
        "season": (claims.calendar.season, _Effect.of_amount(season.amplitude if season else None)),
        "repeats": (claims.repeats, _Effect.of_amount(repeats.share if repeats else None)),
    }
    effects = {name: effect for name, (is_claimed, effect) in every.items() if is_claimed}
    for step in claims.calendar.steps:
        effects[f"step {step.day.value}"] = _Effect.of_ratio(steps.get(step.day))
    for column, factors in claims.groups.items():
        effects[f"group {column}"] = _contrast(factors, model.groups.get(column))
    return effects


def _contrast(claimed: tuple[Estimate, ...], factors: tuple[Estimate, ...] | None) -> _Effect:
    """The slope of the groups' ln `factors` on the claimed ones, by weighted least squares."""
    if factors is None:
        return _Effect()
    x = np.log([each.value for each in claimed])
    y, margins = np.array([_Effect.of_ratio(each) for each in factors]).T
    weights = 1 / margins.clip(1e-3, 1e3) ** 2
    x -= np.average(x, weights=weights)
    information = max(weights @ x**2, 1e-12)
    return _Effect(weights @ (x * y) / information, information**-0.5)


def _without(structure: Structure, claims: list[str]) -> Structure:
    calendar = structure.calendar
    steps = (each for each in calendar.steps if f"step {each.day.value}" not in claims)
    return replace(
        structure.ageless if "age" in claims else structure,
        frailty=structure.frailty and "frailty" not in claims,
        groups=tuple(column for column in structure.groups if f"group {column}" not in claims),
        window=structure.window * ("repeats" not in claims),
        calendar=replace(
            calendar,
            steps=tuple(steps),
            drift=None if "drift" in claims else calendar.drift,
            season=None if "season" in claims else calendar.season,
        ),
    )


class _Level(NamedTuple):
    """The time between two steps: its days, and its failures for each unit of life."""

    start: float
    end: float
    failures: float
    life: float

    @property
    def rate(self) -> float:
        return self.failures / max(self.life, 1e-300)


def _levels(model: IntensityModel, episodes: Episodes, event: Event = "failure") -> list[_Level]:
    steps = (step.day.value for step in model.calendar.steps)
    edges = np.array([episodes.day_from.min(), *steps, episodes.day_to.max()])
    counts = np.histogram(episodes.day_to[episodes.ends_in_any([event])], edges)[0]
    return list(map(_Level, edges[:-1], edges[1:], counts, episodes.life_between(edges)))


def _thin_ends(levels: list[_Level]) -> tuple[int, int]:
    """The first and the last level of the log proper, beside the one that has most failures.

    A few early records do not open the log if a thin time follows them.
    """
    failures, rates = np.array([(level.failures, level.rate) for level in levels]).T
    is_thin = rates * thresholds.THIN_LOG_RATIO < rates[failures.argmax()]
    is_early = failures.cumsum() < thresholds.EARLY_RECORDS_SHARE * failures.sum()
    full = np.flatnonzero(~is_thin)
    start = np.flatnonzero(is_thin & is_early).max(initial=-1)
    return int(full[full > start][0]), int(full[-1])


def _complete_days(model: IntensityModel, episodes: Episodes) -> Coverage:
    """Leave out a thin start that age does not explain, a stray end, and a very recent fall."""
    steps = model.calendar.steps
    if not steps:
        return Coverage()
    levels = _levels(model, episodes)
    (first, last), until = _thin_ends(levels), None
    recent = levels[-1].end - thresholds.DAYS_TO_COMPLETE_LOG
    falls = [step.day.lower for step in steps if step.ratio.value < 1 and step.day.value > recent]
    if falls and steps[-1].ratio.value < 1:
        until = max(falls[0], recent)
    elif last < len(steps) and levels[-1].failures <= thresholds.MOST_LONE_DAYS:
        until = levels[-1].start
    is_late = first > 0 and not _ages_from_new(model, episodes)
    return Coverage(float(levels[first].start) if is_late else None, until and float(until))


def _is_steep(model: IntensityModel, episodes: Episodes) -> bool:
    """A tenfold drift stays in the model, as the records do rise, but is not stated."""
    drift, years = model.calendar.drift, np.ptp(episodes.day_to) / YEAR
    rise = years * np.log(drift.value) if drift and not episodes.has_ages else 0.0
    return bool(rise > np.log(thresholds.THIN_LOG_RATIO))


def _days_of_code(model: IntensityModel, episodes: Episodes) -> Coverage:
    """The days in which a mode's code was in use, if other modes had its failures outside them."""
    coverage = model.coverage
    if not model.calendar.steps:
        return coverage
    logged = coverage.of(episodes)
    own, others = _levels(model, logged), _levels(model, logged, "other_failure")
    first, last = _thin_ends(own)

    def rate(levels: list[_Level]) -> float:
        return sum(each.failures for each in levels) / max(
            sum(each.life for each in levels), 1e-300
        )

    def is_made_up(outside: slice) -> bool:
        inside = slice(first, last + 1)
        gained = rate(others[outside]) - rate(others[inside])
        return rate(own[inside]) / 2 < gained < 2 * rate(own[inside])

    if is_made_up(slice(first)):
        coverage = replace(coverage, since=float(own[first].start))
    if is_made_up(slice(last + 1, None)):
        coverage = replace(coverage, until=float(own[last].end))
    return coverage


def _ages_from_new(model: IntensityModel, episodes: Episodes) -> bool:
    """Whether the register shows the assets to be young, and their rate rises from next to none."""
    if not (model.calendar.steps and episodes.has_ages):
        return False
    first, *later = _levels(model, episodes)
    is_young = episodes.entry_age.max() < episodes.by_asset(episodes.life).max() / 4
    return bool(
        is_young
        and first.failures < thresholds.FIRST_LEVEL_SHARE * model.failures
        and first.rate * thresholds.RISE_FROM_NEW < max(level.rate for level in later)
    )
