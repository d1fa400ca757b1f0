"""What a fleet's view shows of the result tables, chosen for a batch of fleets at once."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from fleetlife.reports.fleet.components import component_lists
from fleetlife.reports.page import Columns
from fleetlife.reports.phrases import Row, by_fleet
from fleetlife.schemas import wording
from fleetlife.schemas.indices import HOURS_IN_A_YEAR, WORK_COST, per_asset_year

# Rows of the result tables by the tables' names, for some fleets.
Tables = Mapping[str, pl.DataFrame]

# These limits keep the charts legible and the page small.
_MAX_MONTHS, _MAX_WEEKS = 260, 110
_MAX_POINTS = 80
_MAX_MODES = 12
_MAX_ASSETS = 8
_MAX_STANDINGS = 6
_MAX_OUTAGES = 5
# Bars of fewer failures than this show chance alone, and fewer bars show no course.
_FAILURES_A_PERIOD, _FEWEST_PERIODS = 3, 8
# A period with under this share of the usual exposure has a rate that would swamp the others.
_LEAST_EXPOSURE = 0.15
# Under one failure in ten years, people count by the hundred assets.
_LEAST_A_YEAR = 0.1
# The units that can be plain time, and how many of each pass in an hour.
_PER_HOUR = {"hours": 1.0, "up hours": 1.0, "days": 1 / 24}
_GRAINS = {"day": "1d", "week": "1w", "month": "1mo", "year": "1y"}

_MODE, _FAILURES = pl.col("mode"), pl.col("failures")
_OF_LIFE = pl.col("subject") == "life"
_WHOLE_LIFE = _OF_LIFE & _MODE.is_null()
_HAS_TREND = pl.col("trend").is_in(["rising", "falling"])
_PERIOD = ["fleet", "period_start"]
# A fleet's view and its assets' views show these, of rows of `fleet_summary` or `asset_summary`.
YEARLY = (
    per_asset_year(_FAILURES, pl.col("observed_hours")).alias("failures_per_year"),
    per_asset_year(WORK_COST, pl.col("observed_hours")).alias("cost_per_year"),
    WORK_COST.alias("cost"),
)


@dataclass(frozen=True)
class RateUnit:
    """An amount of life, in the life unit, and its name after "per"."""

    size: float
    name: str

    def of(self, rate: float | None) -> float | None:
        """A rate per life unit, in this unit."""
        return None if rate is None else rate * self.size


def is_timed(fleet: Row) -> bool:
    """Whether the fleet's life is time on the calendar, and not a meter's reading."""
    pace, usage = _PER_HOUR.get(fleet["life_unit"]), fleet["life_per_up_hour"]
    return bool(pace and usage and fleet["since"] and math.isclose(pace, usage, rel_tol=1e-6))


def rate_unit(fleet: Row) -> RateUnit:
    """Years if life is time; else the power of ten of use that holds 1 to 10 failures.

    Life passes only while an asset is up, so its years are asset-years only if none is ever down.
    """
    rate = fleet["failure_rate"]
    if is_timed(fleet):
        year = HOURS_IN_A_YEAR * _PER_HOUR[fleet["life_unit"]]
        is_always_up = fleet["up_hours"] == fleet["observed_hours"]
        name = "asset-year{}" if is_always_up else "year{} of uptime"
        if rate and rate * year < _LEAST_A_YEAR:
            return RateUnit(100 * year, f"100 {name.format('s')}")
        return RateUnit(year, name.format(""))
    size = 10 ** max(math.ceil(-math.log10(rate)), 1) if rate else 1000
    return RateUnit(size, f"{size:,} {wording.unit(fleet['life_unit'])}")


@dataclass(frozen=True)
class ShownFleet:
    """A row of `fleet_summary`, with the fleet's rows by name, and its curves by name and mode."""

    summary: Row
    rows: dict[str, list[Row]]
    curves: dict[tuple[str, str | None], Columns]
    zone: str

    @cached_property
    def rate(self) -> RateUnit:
        """The unit of its rates."""
        return rate_unit(self.summary)

    @property
    def unit(self) -> str:
        """The unit of its ages."""
        return wording.unit(self.summary["life_unit"])

    def has_finding(self, code: str, mode: str | None = None) -> bool:
        """Whether `findings` has this code for a mode, or for all modes together."""
        return any((row["code"], row["mode"]) == (code, mode) for row in self.rows["findings"])

    def curve(self, name: str, mode: str | None = None) -> Columns:
        """The points of one mode, or of all together. If there are none, every column is empty."""
        return self.curves.get((name, mode)) or defaultdict(list)


def shown_fleets(tables: Tables, zone: str) -> Iterator[ShownFleet]:
    """Each fleet of `fleet_summary`. Its periods are those of the IANA time `zone`."""
    lazy = _Lazy(tables)
    lists, curves = _lists(lazy) | component_lists(tables), _curves(lazy, zone)
    frames = iter(pl.collect_all([*lists.values(), *curves.values()], engine="in-memory"))
    rows = {name: by_fleet(next(frames).to_dicts()) for name in lists}
    points: dict[str, dict[tuple[str, str | None], Columns]] = defaultdict(dict)
    for name, frame in zip(curves, frames, strict=True):
        keys = [key for key in ("fleet", "mode") if key in frame.columns]
        for key, part in frame.partition_by(keys, as_dict=True, include_key=False).items():
            points[key[0]][name, key[1] if key[1:] else None] = part.to_dict(as_series=False)
    for summary in tables["fleet_summary"].with_columns(YEARLY).iter_rows(named=True):
        name = summary["fleet"]
        yield ShownFleet(summary, {key: of[name] for key, of in rows.items()}, points[name], zone)


class _Lazy:
    """The tables as attributes, for queries that run together."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    def __getattr__(self, name: str) -> pl.LazyFrame:
        return self._tables[name].lazy()


def _ordered(rows: pl.LazyFrame, *keys: str | pl.Expr) -> pl.LazyFrame:
    return rows.sort(*keys, nulls_last=True, maintain_order=True)


def _top(count: int, rows: pl.LazyFrame, *keys: str | pl.Expr) -> pl.LazyFrame:
    """Each fleet's first rows, with the `total` that it has."""
    counted = _ordered(rows, *keys).with_columns(total=pl.len().over("fleet"))
    return counted.filter(pl.int_range(pl.len()).over("fleet") < count)


def _lists(of: _Lazy) -> dict[str, pl.LazyFrame]:
    """The rows behind a view's sentences and tables."""
    status, is_bad, down = pl.col("status"), pl.col("is_bad_actor"), pl.col("down_hours")
    repairs, planned = (pl.col(f"{kind}_cost").fill_null(0) for kind in ("corrective", "planned"))
    costs = of.mode_summary.select(
        "fleet", "mode", "costed_share", is_planned=repairs == 0, cost=repairs + planned
    )
    spares = _ordered(of.spares, _MODE.is_not_null(), -pl.col("past_failures"), "mode")
    spares = spares.filter(_MODE.rle_id().over("fleet") < 2 * _MAX_MODES)
    actors = of.bad_actors.filter(pl.col("probability_worse").is_not_null() | is_bad)
    failed = of.asset_summary.filter(_FAILURES > 0, pl.col("since").is_not_null())
    longest = of.outages.filter(down > 0, down >= down.top_k(_MAX_OUTAGES).min().over("fleet"))
    longest = longest.select("fleet", "outage_id", "asset", "state", "mode", "started_at", down)
    of_costs = of.warnings.filter(pl.col("code").is_in(["few_costs", "costed_share_drifts"]))
    of_costs = of_costs.unique(["fleet", "code"], keep="first", maintain_order=True)
    modal = of.samples.filter(_OF_LIFE, _MODE.is_not_null(), pl.col("law").is_not_null())
    counts = of.mode_summary.select("fleet", "mode", mode_failures="failures")
    modal = modal.join(counts, ["fleet", "mode"], "left", maintain_order="left")
    return {
        "findings": _ordered(of.findings, _MODE.is_not_null(), pl.col("code") != "wear_out"),
        "changes": of.changes.sort("at", "name", descending=[True, False], nulls_last=True),
        "comparisons": _ordered(of.comparisons, -pl.col("rate_ratio"), "attribute", "value"),
        "repeats": of.repeat_repairs.drop_nulls("share").sort("mode", "within_days"),
        "mode_trends": _ordered(
            of.mode_trends.filter(_HAS_TREND), -pl.col("extra_failures_per_year"), "mode"
        ),
        "replacements": of.replacement_ages.sort(status != "ok", "provisional", "mode"),
        "modes": _modes(of),
        "mode_costs": _top(_MAX_ASSETS, costs.filter(pl.col("cost") > 0), -pl.col("cost"), "mode"),
        "cost_warnings": _ordered(of_costs, -pl.col("impact").fill_null(0), "code"),
        "forecasts": _ordered(of.forecasts, "horizon_days", "metric"),
        "chances": _ordered(of.forecast_chances, "horizon_days"),
        "survivors": _ordered(of.survivor_forecasts.filter(_MODE.is_null()), "ahead"),
        "spares": _ordered(spares, _MODE.is_null()),
        "scores": of.backtest_scores.filter(pl.col("origins") > 0),
        "fits": _ordered(of.fits.filter(_WHOLE_LIFE), "rank", "law"),
        "tests": of.fit_tests.filter(_WHOLE_LIFE),
        "mode_fits": _top(_MAX_MODES, modal, -_FAILURES, "mode"),
        "laws_used": of.fits.filter("chosen").select("fleet", "subject", "mode", "law", "rejected"),
        "trends": _ordered(of.trend_tests.filter(status == "ok"), "test"),
        "processes": _ordered(of.process_models.filter(status == "ok"), "aicc"),
        "standings": _top(
            _MAX_STANDINGS,
            actors.with_columns(bad_actors=is_bad.sum().over("fleet")),
            ~is_bad,
            "rank",
        ),
        "assets": _top(
            _MAX_ASSETS,
            failed.select("fleet", "asset", "failures", "down_hours", "corrective_cost"),
            -_FAILURES,
            "asset",
        ),
        "risks": _top(
            _MAX_ASSETS, of.asset_risks.filter(pl.col("failure_chance_30d") > 0), "rank", "asset"
        ),
        "longest": _top(_MAX_OUTAGES, longest, -down, "outage_id"),
    }


def _modes(of: _Lazy) -> pl.LazyFrame:
    """The modes with the largest shares. A rare one that costs much downtime keeps its place."""
    lives = of.lifetimes.select("fleet", "mode", "failed", "count").filter("failed")
    of_tables = lives.group_by("fleet", "mode").agg(failures=pl.col("count").sum())
    modes = pl.concat(
        [
            of.mode_summary.select("fleet", "mode", "failures", "mttr_hours", "down_hours"),
            of_tables.join(of.mode_summary, "fleet", "anti"),
        ],
        how="diagonal_relaxed",
    )
    # A failure with two modes counts under both, while its downtime is shared between them.
    named, down = _FAILURES.sum().over("fleet"), pl.col("down_hours")
    totals = of.fleet_summary.select("fleet", of_fleet="failures")
    modes = modes.join(totals, "fleet").with_columns(
        named=named,
        failure_share=_FAILURES / pl.col("of_fleet"),
        down_share=(down / down.sum().over("fleet")).fill_nan(None),
    )
    largest = pl.max_horizontal("failure_share", "down_share")
    return _top(_MAX_MODES, modes.filter(_FAILURES > 0), -largest, "mode")


def _curves(of: _Lazy, zone: str) -> dict[str, pl.LazyFrame]:
    """The points of a view's charts. Those with a column `mode` have a curve for each mode."""

    def along_age(rows: pl.LazyFrame, *columns: str) -> pl.LazyFrame:
        """Evenly spaced points of a curve, its two ends among them."""
        place, count = pl.int_range(pl.len()), pl.len()
        is_kept = (place % ((count + _MAX_POINTS - 1) // _MAX_POINTS) == 0) | (place == count - 1)
        return _ordered(rows.select("fleet", "age", *columns), "age").filter(is_kept.over("fleet"))

    found = of.findings.select("fleet", "mode")
    wanted = pl.concat([found, of.fleet_summary.select("fleet", mode=pl.lit(None, pl.String))])
    hazard = of.hazard.filter(_OF_LIFE).join(wanted, ["fleet", "mode"], "semi", nulls_equal=True)
    hazard = hazard.select(
        "fleet", "mode", "clock", "age_from", "age_to", "failures", "^hazard.*$", "fitted_hazard"
    )
    survival = ("at_risk", "^survival.*$", "fitted_survival")
    repairs = of.survival.filter(_MODE.is_null(), subject="repair")
    costs = of.cumulative_costs.filter(kind="all")
    fan = of.forecast_curves.select("fleet", "days_ahead", "ends_at", "^availability_p[159]0$")
    days = pl.col("horizon_days")
    backtests = of.backtests.filter(metric="failures").filter(days == days.min().over("fleet"))
    backtests = backtests.select("fleet", days, "origin", "actual", "p10", "p50", "p90")
    return {
        "hazard": _ordered(hazard, "age_from"),
        "survival": along_age(of.survival.filter(_WHOLE_LIFE), *survival),
        "repairs": along_age(repairs, *survival),
        "paper": along_age(
            of.probability_paper.filter(_WHOLE_LIFE), "share_failed", "^fitted_share.*$"
        ),
        "mcf": along_age(of.mcf, "basis", "at_risk", "mcf", "mcf_lower", "mcf_upper"),
        "cumulative_cost": along_age(costs, "basis", "at_risk", "cost", "cost_lower", "cost_upper"),
        "replacement": _ordered(of.replacement_curves, "age"),
        "fan": _ordered(fan.drop_nulls("availability_p50"), "days_ahead"),
        "backtests": _ordered(backtests, "origin"),
        **_calendar_curves(of, zone),
    }


def _calendar_curves(of: _Lazy, zone: str) -> dict[str, pl.LazyFrame]:
    """Rates by period and by month of the year, with the model's level.

    The model's factor has no unit: its line is set to give as many failures as the calm bars.
    """
    day = local(pl.col("started_at"), zone).dt.date()
    periods, factors = _periods(of, zone), _factors(of).with_columns(day=day)
    grains = periods.select("fleet", "step").unique()
    exposure, rated, is_silent = pl.col("exposure"), pl.col("rated_exposure"), pl.col("is_silent")

    def level(factor: pl.Expr, counted: pl.Expr, *keys: str) -> pl.Expr:
        failures, expected = (each.filter(counted).sum() for each in (_FAILURES, factor * exposure))
        return (factor * (failures / expected).over(keys)).fill_nan(None)

    def failures_of(modes: pl.LazyFrame) -> pl.LazyFrame:
        failures = of.outages.select("fleet", "mode", "started_at", "is_failure")
        return failures.join(modes, ["fleet", "mode"], "semi").filter("is_failure")

    levels = factors.join(grains, "fleet").group_by(
        "fleet", period_start=pl.col("day").dt.truncate(pl.col("step"))
    )
    of_fleets = periods.join(
        levels.agg(pl.col("factor").mean(), pl.col("in_shock").any()), _PERIOD, "left"
    ).with_columns(
        pl.when(~is_silent).then("availability"),
        pl.col("in_shock").fill_null(False),
        rate=_FAILURES / rated,
        level=pl.when(~is_silent).then(
            level(pl.col("factor"), ~(pl.col("in_shock") | is_silent), "fleet")
        ),
    )
    is_dated = pl.col("code").is_in(["rate_change", "common_cause"])
    dated = (
        of.findings.filter(is_dated | (pl.col("measure") == "yearly_ratio")),
        of.mode_trends.filter(_HAS_TREND),
        of.changes,
    )
    modes = pl.concat(each.select("fleet", "mode") for each in dated).drop_nulls().unique()
    counts = failures_of(modes).join(grains, "fleet")
    counts = counts.group_by("fleet", "mode", period_start=day.dt.truncate(pl.col("step"))).len()
    seen = pl.col("len").fill_null(0).cast(pl.Int64)
    of_modes = periods.join(modes, "fleet").join(counts, [*_PERIOD, "mode"], "left")
    of_modes = of_modes.with_columns(failures=seen, rate=seen / rated, in_shock=False, level=None)

    seasonal = of.findings.filter(code="seasonal").select("fleet", "mode")
    by_month = failures_of(seasonal).group_by("fleet", "mode", period_start=day.dt.truncate("1mo"))
    seasons = factors.group_by("fleet", month=pl.col("day").dt.month()).agg(pl.col("season").mean())
    months = (
        of.fleet_periods.filter(~is_silent, grain="month")
        .join(seasonal, "fleet")
        .join(by_month.len(), [*_PERIOD, "mode"], "left")
        .group_by("fleet", "mode", month=pl.col("period_start").dt.month())
        .agg(exposure.sum(), pl.when(_MODE.is_null()).then(_FAILURES).otherwise(seen).sum())
        .join(seasons, ["fleet", "month"], "left")
    )
    months = months.select(
        *("fleet", "mode", "month", "failures"),
        rate=pl.when(exposure > 0).then(_FAILURES / exposure),
        level=pl.when(_MODE.is_null()).then(
            level(pl.col("season"), exposure.is_not_null(), "fleet", "mode")
        ),
    )
    bars = (*_PERIOD, "grain", "failures", "rate", "is_partial", "is_silent", "in_shock", "level")
    totals = ("availability", "corrective_cost", "planned_cost")
    return {
        "periods": of_fleets.select(*bars, *totals).sort("period_start"),
        "mode_periods": of_modes.select(*bars, "mode").sort("period_start"),
        "seasons": months.sort("month"),
    }


def _periods(of: _Lazy, zone: str) -> pl.LazyFrame:
    """Each fleet's periods, at the finest grain that its failures fill and a chart has room for."""
    grain, count, exposure = pl.col("grain"), pl.col("periods"), pl.col("exposure")
    room = pl.when(grain == "month").then(_MAX_MONTHS).otherwise(_MAX_WEEKS)
    are_few = count < _FEWEST_PERIODS
    are_thin = ~are_few & (pl.col("failures") < _FAILURES_A_PERIOD * count)
    grains = (
        of.fleet_periods.group_by("fleet", "grain")
        .agg(_FAILURES.sum(), periods=pl.len().cast(pl.Int64))
        .filter((count <= room) | (grain == "year"))
        .sort(are_few, are_thin, pl.when(are_thin).then(count).otherwise(-count), grain)
        .unique("fleet", keep="first", maintain_order=True)
        .join(of.fleet_summary.select("fleet", "since", "as_of"), "fleet")
        .select("fleet", "grain", "since", "as_of", step=grain.replace_strict(_GRAINS))
    )
    end = pl.col("period_start").dt.offset_by(pl.col("step"))
    usual = exposure.filter(exposure != 0).median().over("fleet")
    return of.fleet_periods.join(grains, ["fleet", "grain"]).with_columns(
        is_partial=(pl.col("started_at") < pl.col("since")) | (end > local(pl.col("as_of"), zone)),
        rated_exposure=pl.when(exposure > _LEAST_EXPOSURE * usual).then(exposure),
    )


def _factors(of: _Lazy) -> pl.LazyFrame:
    """The calendar's factors on the count of failures.

    Where repairs renew a wearing part, a factor on its hazard moves the count by the power
    1 ÷ shape.
    """
    shape, season = pl.col("shape"), pl.col("season")
    renews = (shape > 1) & (pl.col("clock") != "age") & (pl.col("age_kept").fill_null(0) < 0.5)
    powers = of.fleet_models.filter(_MODE.is_null()).select(
        "fleet", power=pl.when(renews).then(1 / shape).otherwise(1.0)
    )
    return of.calendar_factors.join(powers, "fleet").with_columns(
        season ** pl.col("power"), factor=(pl.col("level") * season) ** pl.col("power")
    )


def local(instant: pl.Expr, zone: str) -> pl.Expr:
    """A stored UTC instant as the clocks of an IANA zone show it."""
    return instant.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.replace_time_zone(None)
