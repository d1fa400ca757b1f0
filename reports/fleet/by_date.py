"""A fleet's charts against the calendar. Each is None where there is nothing to draw."""

from datetime import datetime, timedelta

import polars as pl

from fleetlife.reports import charts
from fleetlife.reports.fleet.by_age import FEWEST_FAILURES
from fleetlife.reports.fleet.data import Fleet
from fleetlife.reports.panels import Legend, Panel, titled
from fleetlife.schemas import wording

# So few failures read better counted than as a rate.
_FEWEST_FOR_A_RATE = 20
_OWN_WINDOWS = "Assets count only between their own records, so both ends read high"
_SILENT: Legend = (("silent", "The log is silent: failures may be missing"),)


def timeline(fleet: Fleet, mode: str | None = None) -> Panel | None:
    """Failures by period, with the model's level, its shocks, and the dates of changes."""
    periods = fleet.curves["periods"] if mode is None else fleet.curve_of("mode_periods", mode)
    failures = periods["failures"].sum()
    if failures < FEWEST_FAILURES or periods.height < 2:
        return None
    grain, size = periods["grain"][0], fleet.rate.size
    is_rate = failures >= _FEWEST_FOR_A_RATE and periods["rate"].count() > 1
    rows = periods.select(
        "period_start",
        "failures",
        "is_partial",
        "is_silent",
        "in_shock",
        value=pl.col("rate") * size if is_rate else "failures",
        level=pl.col("level") * (size if is_rate else None),
    )
    marks = _marks(fleet, mode)
    legend: Legend = (("level", "The model’s level"),) * bool(rows["level"].count())
    legend += (("shock", "Holds a day when many failed together"),) * rows["in_shock"].any()
    legend += (("band", f"Part of the {grain}"),) * rows["is_partial"].any()
    legend += _SILENT * rows["is_silent"].any()
    if unrated := rows.filter(rows["value"].is_null())["failures"].sum():
        left_out = wording.counted(int(unrated), "failure")
        legend += (("", f"Not drawn: {left_out} in {grain}s with little use"),)
    if is_rate and fleet.summary["window_rule"] == "asset":
        legend += (("", _OWN_WINDOWS),)
    if any(row["control_assets"] for row in fleet.rows["changes"] if row["mode"] == mode):
        legend += (("", "Changed and untouched assets together"),)
    if marks:
        dated = pl.DataFrame({"marked_at": list(marks), "mark": list(marks.values())})
        rows = pl.concat([rows, dated], how="diagonal")
    title = f"Failures per {fleet.rate.name}, by {grain}" if is_rate else f"Failures by {grain}"
    chart = fleet.registry.add(charts.timeline_chart, rows, grain, not is_rate)
    return Panel(titled(title, mode), chart, legend)


def _marks(fleet: Fleet, mode: str | None) -> dict[datetime, str]:
    marks = {
        row["found_at"]: "Rise" if row["estimate"] > 1 else "Fall"
        for row in fleet.rows["findings"]
        if row["mode"] == mode and row["code"] == "rate_change"
    }
    if any(row["mode"] == mode for row in fleet.rows["mode_trends"]):
        end = fleet.summary["silent_since"] or fleet.summary["as_of"]
        marks[end - timedelta(days=365)] = "Last year begins"
    return marks | {row["at"]: row["name"] for row in fleet.rows["changes"] if row["mode"] == mode}


def seasons(fleet: Fleet, mode: str | None) -> Panel | None:
    """The rate in each month of the year, with the model's season."""
    rows = fleet.curve_of("seasons", mode).drop("mode")
    if not rows["rate"].count():
        return None
    shown = rows.with_columns(pl.col("rate", "level") * fleet.rate.size)
    title = f"Failures per {fleet.rate.name}, by month of the year"
    legend: Legend = (("level", "The model’s season"),) * bool(rows["level"].count())
    return Panel(titled(title, mode), fleet.registry.add(charts.season_chart, shown), legend)


def availability(fleet: Fleet) -> Panel | None:
    """Availability by period, followed by the forecast's fan chart, against any target."""
    summary, periods, fan = fleet.summary, fleet.curves["periods"], fleet.curves["fan"]
    if summary["availability"] is None or not summary["down_hours"]:
        return None
    if periods["availability"].count() < 2:
        return None
    grain, target = periods["grain"][0], summary["availability_target"]
    rows = periods.select("period_start", "availability", "is_silent")
    legend: Legend = (("observed", "Observed"), *_SILENT * rows["is_silent"].any())
    if fan.height and not summary["is_dormant"]:
        # The future takes a third of the chart at most, and starts where observation ends.
        reach = max((summary["as_of"] - summary["since"]).days // 2, fan["days_ahead"][0])
        steps = fan.filter(fan["days_ahead"] <= reach).drop("days_ahead")
        start = steps.head(1).with_columns(ends_at=summary["as_of"])
        rows = pl.concat([rows, start, steps], how="diagonal_relaxed")
        legend += (("fan", "Forecast, 80% range"),)
    if target is not None:
        rows = rows.with_columns(target=target)
        legend += (("model", f"Target, {wording.level(target)}"),)
    chart = fleet.registry.add(charts.availability_chart, rows, grain)
    return Panel(f"Availability by {grain}", chart, legend)


def costs(fleet: Fleet) -> Panel | None:
    """The cost of corrective and of planned work, by period."""
    periods = fleet.curves["periods"]
    kinds = (("cost", "Repairs"), ("planned", "Planned work"))
    totals = (periods[name].sum() for name in ("corrective_cost", "planned_cost"))
    legend: Legend = tuple(kind for kind, total in zip(kinds, totals, strict=True) if total)
    if not legend or periods.height < 2:
        return None
    rows = periods.select(
        "period_start", "corrective_cost", "planned_cost", "is_partial", "is_silent"
    )
    grain = periods["grain"][0]
    legend += (("band", f"Part of the {grain}"),) * rows["is_partial"].any()
    legend += _SILENT * rows["is_silent"].any()
    return Panel(f"Cost by {grain}", fleet.registry.add(charts.cost_chart, rows, grain), legend)


def backtests(fleet: Fleet) -> Panel | None:
    """Past forecasts' 80% ranges for one horizon, against the failures that followed."""
    rows = fleet.curves["backtests"]
    if rows.height < 2:
        return None
    days = rows["horizon_days"][0]
    chart = fleet.registry.add(charts.backtest_chart, rows.drop("horizon_days"), days)
    legend = (("fan", "Forecast, 80% range"), ("dot", "What happened"), ("miss", "Outside it"))
    return Panel("Past forecasts against what happened", chart, legend)
