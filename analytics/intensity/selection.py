"""The model of one fleet or mode: shocks first, then the search, the bounds and the test."""

from dataclasses import replace

import numpy as np

from fleetlife.analytics.episodes import Clock, Episodes, Reading, daily_series
from fleetlife.analytics.intensity.diagnostics import (
    comes_in_runs,
    longest_window,
    misfit_of,
    repeats_of,
)
from fleetlife.analytics.intensity.estimates import Fit, TimeAtRisk, describe, fit_structure
from fleetlife.analytics.intensity.model import (
    CalendarFactor,
    IntensityModel,
    Shock,
    expected_failures,
    ordinary_failures,
)
from fleetlife.analytics.intensity.search import (
    CLOSE,
    FEWEST_FAILURES,
    LEAST_SHAPE,
    Search,
    follows_calendar,
    readings_of,
)
from fleetlife.analytics.intensity.shocks import find_shocks
from fleetlife.analytics.intervals import Estimate, rate_bounds

# So many failures show every effect that is large enough to keep. Beyond them, the parts are
# chosen on a sample of the assets, and measured on a larger one.
FAILURES_TO_CHOOSE = 5_000
FAILURES_TO_MEASURE = 50_000
# A rival clock of the same kind matters if its shape or scale differs by this ratio.
_OTHER_ADVICE = 1.2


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
    needed = episodes.cut_only_at(renewals | {"failure"})
    series = daily_series(needed, needed.life) if failures and needed.life.any() else None
    shocks = find_shocks(series) if series else ()
    sample = needed.sample(FAILURES_TO_CHOOSE)
    risk = TimeAtRisk(sample, shocks)
    if risk.failures < FEWEST_FAILURES or not sample.life.any():
        return _constant(episodes, confidence, readings[0].clock, shocks)

    search = Search(risk, readings, shocks, confidence)
    search.run(virtual=clock in (None, "auto"))
    fit = search.best
    calendar = replace(fit.structure.calendar, shocks=shocks, dispersion=search.dispersion)
    calendar = replace(calendar, end_day=series.end) if series else calendar
    fit = replace(fit, structure=replace(fit.structure, calendar=calendar))
    chosen = fit
    if sample is not needed:
        larger = TimeAtRisk(needed.sample(FAILURES_TO_MEASURE), shocks)
        fit = fit_structure(larger, fit.structure, fit) or fit

    model, misfit = describe(fit, confidence, widened=True), misfit_of(fit)
    model = replace(
        model,
        failures=failures,
        clock=fit.structure.clock or readings[0].clock,
        groups={column: _padded(model, column, episodes) for column in model.groups},
        shape_range=model.shape or _shape_range(search.best, readings, confidence),
        repeats=repeats_of(fit, confidence) if fit.structure.window else None,
        age_or_calendar=_is_age_or_calendar(fit),
        rival=_rival(search),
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


def _shape_range(fit: Fit, readings: list[Reading], confidence: float) -> Estimate | None:
    """The shape on the plainest clock that gives one."""
    for clock, starts_new in readings:
        if clock.name == readings[0].clock.name:
            structure = replace(fit.structure, clock=clock, starts_new=starts_new)
            if aged := fit_structure(fit.risk, structure, fit):
                return describe(aged, confidence, widened=True).shape
    return None


def _rival(search: Search) -> Clock | None:
    """The best other clock, if it is close and would lead to other advice."""
    bar = search.score(search.best) - CLOSE
    close = [fit for fit in search.rivals if fit is not search.best and search.score(fit) >= bar]
    for fit in sorted(close, key=search.score, reverse=True):
        best, other = describe(search.best, 0.5), describe(fit, 0.5)
        if not (best.shape and other.shape):
            break
        if set(other.clock.renewed_by) == set(best.clock.renewed_by):
            continue
        ratios = other.shape.value / best.shape.value, other.scale.value / best.scale.value
        is_other_kind = (other.clock.name == "age") != (best.clock.name == "age")
        if is_other_kind or abs(np.log(ratios)).max() > np.log(_OTHER_ADVICE):
            return other.clock
    return None


def _levelled(model: IntensityModel, episodes: Episodes) -> IntensityModel:
    """Scale the intensity so that it expects the failures on record, in all the life on record."""
    counts = episodes.by_asset(ordinary_failures(model.calendar, episodes))
    expected = episodes.by_asset(expected_failures(model, episodes))
    variance, ratio = model.frailty_variance.value if model.frailty_variance else 0.0, 1.0
    for _ in range(8):
        mean = ratio * expected
        weight = 1 / (1 + variance * mean)
        step = (counts - mean) @ weight / ((mean * (1 + variance * counts)) @ weight**2)
        ratio *= float(np.exp(np.clip(step, -1, 1)))
    stretch = ratio ** (-1 / model.shape.value if model.shape else -1)
    return replace(
        model,
        scale=Estimate(*(stretch * each for each in model.scale)),
        unknown_age_rate=model.unknown_age_rate and ratio * model.unknown_age_rate,
        repeats=model.repeats and replace(model.repeats, rate=ratio * model.repeats.rate),
    )


# The first days are at least this many of the steps to which failures are dated.
_FEWEST_STEPS = 3
# Around a true renewal process, monthly failures have a dispersion of about 1.
_WANDERS = 2.0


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
    if fit.structure.calendar.dispersion < _WANDERS and not comes_in_runs(fit):
        late = fit_structure(risk, structure, fit)
        shape = late and describe(late, 0.9).shape
        if shape and shape.value < 1 / LEAST_SHAPE and shape.upper < 1:
            return model
    level = fit_structure(risk, structure.ageless, fit)
    excess = repeats_of(level, confidence) if level else None
    return replace(model, keeps_falling=False, early_excess=excess)
