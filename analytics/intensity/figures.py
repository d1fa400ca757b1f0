"""What a fleet's model says: the law of a life, the MTBF now, and the size of each cause."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.episodes import Episodes, daily_series
from fleetlife.analytics.intensity.calendar import (
    SLOW_BLOCKS,
    dispersion_of,
    fit_levels,
    ordinary_days,
)
from fleetlife.analytics.intensity.model import (
    CalendarFactor,
    IntensityModel,
    asset_factors,
    calendar_factor,
    expected_over_time,
    ordinary_failures,
)
from fleetlife.analytics.intervals import Estimate, rate_bounds, z_score

# Quantiles of the assets' factors that stand for them all.
_MOST_FACTORS = 500


class LifeFigures(NamedTuple):
    """In the life unit, at the end of observation, without repeat failures and shocks."""

    scale: float
    mttf: Estimate
    b10: Estimate


def life_figures(model: IntensityModel, episodes: Episodes, confidence: float) -> LifeFigures:
    """The figures of lives that begin as new and run to failure, with Wald bounds on their logs.

    B10 is the age by which a tenth of the assets fail. The mean is over lives, so an asset that
    fails often counts more, as it does in MTBF; `scale` is that of the Weibull law with this mean.
    """
    factors = asset_factors(model, episodes)
    levels = (np.arange(_MOST_FACTORS) + 0.5) / _MOST_FACTORS
    each = np.quantile(factors.own * factors.group, levels, method="inverted_cdf")
    shape = model.shape.value if model.shape else 1.0

    def beyond_a_tenth(log_hazard: float) -> float:
        return float(0.9 - np.exp(-each * np.exp(log_hazard)).mean())

    log_hazard = optimize.brentq(beyond_a_tenth, -200, 200)
    pace = each ** (1 / shape)
    scale = model.scale.value / pace.mean()

    def bounded(value: float, slope: float) -> Estimate:
        """`slope` is the change of ln `value` with ln shape."""
        if model.shape is None:
            return Estimate(*(value * bound / model.scale.value for bound in model.scale))
        gradient = np.array([slope, 1.0])
        error = np.sqrt(max(gradient @ np.array(model.covariance) @ gradient, 0.0))
        with np.errstate(over="ignore"):
            margin = np.exp(z_score(confidence) * error)
        return Estimate(value, value / margin, value * margin)

    mean_slope = np.average(np.log(each), weights=pace) - special.digamma(1 + 1 / shape)
    return LifeFigures(
        scale,
        mttf=bounded(scale * special.gamma(1 + 1 / shape), mean_slope / shape),
        b10=bounded(model.scale.value * np.exp(log_hazard / shape), -log_hazard / shape),
    )


# A cohort is on its first lives until it has had this many failures for each asset.
_FIRST_LIVES = 1.0
# The dispersion that comes of half of all repairs failing again. More is put down to the level.
_BURSTS_EXPLAIN = 3.0


# Where an asset's window ends at its last record, it has left only if its silence since then is
# this many of the fleet's mean gaps. An average one in service is silent so long 1 time in 20.
_GAPS_TO_LEAVE = 3


def in_service(episodes: Episodes, *, ends_at_records: bool) -> Flags:
    """By asset: whether it still serves when observation ends. Without dates, every asset does."""
    left = episodes.day_to[episodes.last]
    mean_gap = (left - episodes.day_from[episodes.first]).sum() / max(episodes.failed.sum(), 1)
    return ~(left.max() - left > 1 + ends_at_records * _GAPS_TO_LEAVE * mean_gap)


def present_mtbf(
    model: IntensityModel,
    episodes: Episodes,
    serving: Flags,
    confidence: float,
    *,
    always: bool = False,
) -> Estimate | None:
    """In the life unit, for the assets `serving`. Unless `always`, None if it is the window's."""
    calendar, life = model.calendar, episodes.by_asset(episodes.life)
    if not (serving.any() and model.failures and life.sum() > 0):
        return None
    factors, shape = _relative_rates(model, episodes), _ageing_shape(model, episodes)
    turnover = factors[serving].mean() / np.average(factors, weights=life)
    is_steady = not (always or calendar.steps or calendar.drift or shape)
    if is_steady and abs(np.log(turnover)) < np.log(thresholds.LEAST_TURNOVER):
        return None

    def rate(shape: float, calendar: CalendarFactor = calendar) -> tuple[float, float]:
        return _ordinary_rate(replace(model, calendar=calendar), episodes, factors, serving, shape)

    z, power = z_score(confidence), shape.value if shape else 1.0
    ordinary, variance = rate(power)
    if shape:
        variance += (np.log(rate(shape.upper)[0] / rate(shape.lower)[0]) / (2 * z)) ** 2
    if calendar.steps:
        early, late = (rate(power, _moved(calendar, day))[0] for day in calendar.steps[-1].day[1:])
        variance += (np.log(early / late) / (2 * z)) ** 2
    shocks = np.array([shock.failures for shock in calendar.shocks]) / life.sum()
    total = ordinary + shocks.sum()
    # The χ² bounds of the count of failures that would give this precision.
    count = total**2 / (variance * ordinary**2 + (shocks**2).sum())
    tail = (1 - confidence) / 2
    most, fewest = special.gammaincinv([count + 0.5, count + 0.5], [1 - tail, tail]) / count
    rates = [total]
    if model.age_or_calendar or calendar.drift or (shape and model.clock.name == "virtual"):
        # The curve's form is then a guess, so the bounds take in a drift, and no curve at all.
        drifting = replace(calendar, steps=(), drift=Estimate(1.0, 1.0, 1.0))
        rates += [rate(1.0, drifting)[0] + shocks.sum()] if shape else []
        rates.append(_latest_rate(episodes))
    estimate = Estimate(*(1 / np.array([total, max(rates) * most, min(rates) * fewest])).tolist())
    return estimate if np.isfinite(estimate).all() else None


def _latest_rate(episodes: Episodes) -> float:
    """Failures for each unit of life, over the time of the last fifth of them."""
    days = np.sort(episodes.day_to[episodes.failed])
    start = days[int(0.8 * len(days)) - 1] if len(days) > 1 else 0.0
    life = episodes.life_between(np.array([start, episodes.day_to.max()]))[0]
    return float(max((days > start).sum(), 0.5) / life) if life > 0 else np.nan


def _ageing_shape(model: IntensityModel, episodes: Episodes) -> Estimate | None:
    """The shape, if today's ages tell of the fleet's rate and are not just where renewals fell."""
    clock, shape = model.clock, model.shape
    if shape is None or clock.planned_renews != "nothing":
        return None
    if clock.name in ("age", "virtual"):
        # Lives that no Weibull law fits can pass for repairs that leave a little age.
        return shape if model.is_adequate or not clock.repairs_renew else None
    renewals = episodes.ends_in_any(clock.renewed_by)
    is_cohort = renewals.sum() < _FIRST_LIVES * len(episodes.first) and shape.value > 1
    return shape if is_cohort and (model.starts_new or episodes.ages(clock)[1].all()) else None


def _relative_rates(model: IntensityModel, episodes: Episodes) -> Floats:
    """By asset. Under renewal, a factor on the hazard acts on the rate by its shape-th root."""
    factors = asset_factors(model, episodes)
    root = model.shape.value if model.shape and not _ageing_shape(model, episodes) else 1.0
    return (factors.own * factors.group) ** (1 / root)


def _moved(calendar: CalendarFactor, day: float) -> CalendarFactor:
    last = calendar.steps[-1]
    return replace(
        calendar, steps=(*calendar.steps[:-1], replace(last, day=last.day._replace(value=day)))
    )


def _ordinary_rate(
    model: IntensityModel, episodes: Episodes, factors: Floats, serving: Flags, shape: float
) -> tuple[float, float]:
    """Failures outside shocks for each unit of life now, and the variance of its logarithm."""
    calendar, (age, known) = model.calendar, episodes.ages(model.clock)
    unit = (age + episodes.life).max()
    start, end = age / unit, (age + episodes.life) / unit
    hazard, now = end**shape - start**shape, shape * np.maximum(end, 1e-3) ** (shape - 1) / unit
    known = known | model.starts_new
    if not known.all() and episodes.life[known].sum() > 0:
        mean = hazard[known].sum() / episodes.life[known].sum()
        hazard, now = np.where(known, hazard, mean * episodes.life), np.where(known, now, mean)
    expected = hazard * factors[episodes.asset]
    present = float((now[episodes.last] * factors)[serving].mean())
    series = daily_series(episodes, expected, age, shape)
    counts = ordinary_days(series, calendar.shocks) if series else None
    if counts is None:
        failures = max(episodes.failed.sum() - sum(each.failures for each in calendar.shocks), 0.5)
        return present * failures / expected.sum(), 1 / failures
    days = np.searchsorted(counts.days, [step.day.value for step in calendar.steps])
    cuts = tuple(sorted({int(cut) for cut in days if 0 < cut < len(counts.days)}))
    levels = fit_levels(counts, cuts, calendar.drift is not None, calendar.season is not None)
    failures = max(float(levels.totals[0][-1]), 0.5)
    level = failures / levels.totals[1][-1] * counts.scale
    if calendar.season:
        level *= float(special.i0(np.hypot(*levels.slopes[-2:])))
    latest = slice(cuts[-1] if cuts else 0, None)
    lever = np.average(levels.terms[latest], axis=0, weights=levels.smooth[latest])
    variance = 1 / failures + lever @ np.linalg.solve(levels.information, lever)
    dispersion = dispersion_of(levels)
    # A level that wanders is not at its mean today.
    wander = max(dispersion - _BURSTS_EXPLAIN, 0) * SLOW_BLOCKS / counts.observed.sum()
    return present * float(level), float(dispersion * variance + wander)


def uneven_periods(model: IntensityModel, episodes: Episodes, edges: Floats) -> slice | None:
    """The run of periods between `edges` over which the rate departs far from the model's, if any.

    Periods with under half of the usual life are passed over. Bursts of failures are allowed for.
    """
    if model.calendar.dispersion < thresholds.WANDERING_DISPERSION:
        return None
    months = np.linspace(edges[:-1], edges[1:], 12, endpoint=False)
    expected = calendar_factor(model.calendar, months).mean(axis=0) ** model.rate_power
    timeless = replace(model, calendar=CalendarFactor())
    by_row = (
        expected_over_time(timeless, episodes)
        * _relative_rates(replace(model, groups={}), episodes)[episodes.asset]
    )
    expected *= replace(episodes, life=by_row).life_between(edges)
    life = episodes.life_between(edges)
    full = np.flatnonzero(life > np.median(life[life > 0]) / 2)
    counts = np.histogram(
        episodes.day_to, edges, weights=ordinary_failures(model.calendar, episodes)
    )[0][full]
    if len(full) < 3:
        return None
    expected = expected[full] * counts.sum() / expected[full].sum()
    deviance = 2 * special.kl_div(counts, expected).sum() / _BURSTS_EXPLAIN
    ratios = (counts + 1) / (expected + 1)
    is_uneven = ratios.max() > thresholds.UNEVEN_YEARS_RATIO * ratios.min()
    is_real = special.chdtrc(len(full) - 1, deviance) < thresholds.UNEVEN_YEARS_LEVEL
    return slice(full[0], full[-1] + 1) if is_uneven and is_real else None


def shock_share(model: IntensityModel, episodes: Episodes, confidence: float) -> Estimate:
    """The share of failures that come in shocks. Its bounds are those of the count of shocks."""
    count, within = len(model.calendar.shocks), sum(each.failures for each in model.calendar.shocks)
    odds = within / max(episodes.failed.sum() - within, 1)
    lower, upper = rate_bounds([count], count, confidence)
    return Estimate(1.0, lower[0], upper[0]).mapped(lambda each: 1 / (1 + 1 / (odds * each)))


def widest_group_ratio(model: IntensityModel, column: str) -> tuple[int, int, Estimate]:
    """The worst and the best value of a register column, and the ratio of their failure rates.

    They are those that are most surely high and low, so that a rare one does not lead by chance.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        value, lower, upper = np.log(np.array(model.groups[column])).T
        worst, best = int(lower.argmax()), int(upper.argmin())
        below = np.hypot(value[worst] - lower[worst], upper[best] - value[best])
        above = np.hypot(upper[worst] - value[worst], value[best] - lower[best])
    logs = value[worst] - value[best] + np.array([0, -below, above])
    return worst, best, Estimate(*np.exp(logs * model.rate_power).tolist())


def share_of_worst_fifth(frailty_variance: Estimate, rate_power: float) -> Estimate:
    """The long-run share of the failures that the worst fifth of the assets have."""
    shapes = 1 / np.maximum(frailty_variance, 1e-6)
    return Estimate(*special.gammaincc(shapes + rate_power, special.gammainccinv(shapes, 0.2)))
