"""Fit the model of one fleet or mode: shocks first, then the search, the bounds and the test."""

from dataclasses import replace

import numpy as np

from fleetlife.analytics import thresholds
from fleetlife.analytics.counts import fit_level
from fleetlife.analytics.episodes import AgeReading, Clock, Episodes, daily_series
from fleetlife.analytics.intensity.calendar import find_shocks
from fleetlife.analytics.intensity.diagnostics import (
    comes_in_runs,
    longest_window,
    misfit_of,
    repeats_of,
    stages_of,
)
from fleetlife.analytics.intensity.estimates import (
    Fit,
    Structure,
    TimeAtRisk,
    describe,
    fit_structure,
)
from fleetlife.analytics.intensity.model import (
    CalendarFactor,
    IntensityModel,
    Shock,
    expected_failures,
    ordinary_failures,
)
from fleetlife.analytics.intensity.search import Search, follows_calendar, readings_of
from fleetlife.analytics.intervals import Estimate, rate_bounds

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
    readings = readings_of(episodes, clock, planned_renews)
    needed = _fewest_rows(episodes, readings)
    series = (
        daily_series(needed, needed.life) if needed.failed.any() and needed.life.any() else None
    )
    shocks = find_shocks(series) if series else ()
    risk = TimeAtRisk(needed.sample(FAILURES_TO_CHOOSE), shocks)
    if not _is_enough(risk):
        return _constant(episodes, confidence, readings[0].clock, shocks)

    search = Search(risk, readings, shocks, confidence)
    search.run(virtual=clock in (None, "auto"))
    best, rival = search.best, search.rival_clock()
    columns = {column: search.rival_columns(column) for column in best.structure.groups}
    calendar = replace(best.structure.calendar, shocks=shocks, dispersion=search.dispersion)
    calendar = replace(calendar, end_day=series.end) if series else calendar
    # The search's fits would add much to the memory that the next one needs.
    del search, series
    chosen = replace(best, structure=replace(best.structure, calendar=calendar))
    return replace(
        _measured(chosen, needed, readings, confidence), rival=rival, rival_columns=columns
    )


def refit(
    model: IntensityModel, structure: Structure, episodes: Episodes, confidence: float
) -> IntensityModel:
    """Measure given parts of a model on another reading of its record, with no search."""
    readings, shocks = [AgeReading(model.clock, model.starts_new)], model.calendar.shocks
    needed = _fewest_rows(episodes, readings)
    risk = TimeAtRisk(needed.sample(FAILURES_TO_CHOOSE), shocks)
    # A part that this record cannot measure leaves the likelihood with no maximum.
    for each in (structure, replace(structure, frailty=False), structure.ageless):
        if _is_enough(risk) and (fit := fit_structure(risk, each)):
            found = _measured(fit, needed, readings, confidence)
            return replace(
                found, rival=model.rival if found.shape else None, rival_columns=model.rival_columns
            )
    return _constant(episodes, confidence, model.clock, shocks)


def renewed_by_plan(model: IntensityModel, episodes: Episodes, confidence: float) -> IntensityModel:
    """For a constant hazard, the Weibull law of a part that failures and planned jobs renew.

    Planned work hides wear, so a shape too unsure to report must still be allowed for before the
    work is changed. Any other model is returned as it is.
    """
    if model.shape:
        return model
    structure = Structure(Clock("renewal", "mode"), calendar=model.calendar)
    risk = TimeAtRisk(episodes.sample(FAILURES_TO_MEASURE), model.calendar.shocks)
    fit = risk.failures >= thresholds.FEWEST_FAILURES_TO_FORECAST and fit_structure(risk, structure)
    return describe(fit, confidence, widened=True) if fit else model


def structure_of(model: IntensityModel) -> Structure:
    """Which parts a model has."""
    return Structure(
        model.clock if model.shape else None,
        model.starts_new,
        model.frailty_variance is not None,
        tuple(model.groups),
        model.calendar,
        model.repeats.window if model.repeats else 0.0,
    )


def _fewest_rows(episodes: Episodes, readings: list[AgeReading]) -> Episodes:
    renewals = {event for reading in readings for event in reading.clock.renewed_by}
    return episodes.cut_only_at(renewals | {"failure"}) if episodes.is_evenly_used else episodes


def _is_enough(risk: TimeAtRisk) -> bool:
    return risk.failures >= thresholds.FEWEST_FAILURES_FOR_MODEL and bool(risk.episodes.life.any())


def _measured(
    chosen: Fit, episodes: Episodes, readings: list[AgeReading], confidence: float
) -> IntensityModel:
    """The bounds and the test of fit of a structure that was `chosen` on a sample of `episodes`."""
    fit = chosen
    if chosen.risk.episodes is not episodes:
        chosen.risk.forget()
        larger = TimeAtRisk(episodes.sample(FAILURES_TO_MEASURE), fit.structure.calendar.shocks)
        fit = fit_structure(larger, fit.structure, fit) or fit
    model, misfit = describe(fit, confidence, widened=True), misfit_of(fit)
    is_adequate = not (misfit and misfit.cause)
    stages = stages_of(chosen, confidence) if fit.structure.window or not is_adequate else None
    model = replace(
        model,
        failures=int(episodes.failed.sum()),
        clock=fit.structure.clock or readings[0].clock,
        groups={column: _padded(model, column, episodes) for column in model.groups},
        shape_range=model.shape or _shape_range(chosen, readings, confidence),
        repeats=repeats_of(fit, confidence) if fit.structure.window else None,
        age_or_calendar=_is_age_or_calendar(fit),
        misfit=misfit and misfit.distance,
        misfit_p=misfit and misfit.p_value,
        misfit_cause=misfit and misfit.cause,
        is_adequate=is_adequate,
        stages=stages,
    )
    model = with_clustering(model, chosen, confidence)
    is_whole = fit.risk.episodes is episodes and not fit.risk.lead.any()
    return model if is_whole else _levelled(model, episodes)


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
