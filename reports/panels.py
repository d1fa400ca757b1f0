"""Which charts a fleet gets, and what is said where one cannot be drawn."""

from dataclasses import dataclass

import polars as pl

from fleetlife.reports import charts, formats
from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.fleet_rows import Row

# (swatch, label) pairs. A swatch is a class in report.css, or "" for a plain note.
Legend = tuple[tuple[str, str], ...]

# Beyond this ratio of the last age to the first, a linear axis hides the early intervals.
_WIDEST_LINEAR_RANGE = 60
# A few very long lives would squeeze the rest of P(t) against its axis.
_MIN_SURVIVAL = 0.01
_OBSERVED: Legend = (("observed", "Observed"), ("band", "Bounds"))
_NO_FAILURES = "No failure was seen under observation."


@dataclass(frozen=True)
class Panel:
    """A chart's number in the registry with its legend, or else the reason that there is none."""

    title: str
    chart: str | None = None
    legend: Legend = ()
    reason: str | None = None


def fleet_panels(
    registry: ChartRegistry, fleet: Row, rows: dict[str, list[Row]], curves: dict[str, pl.DataFrame]
) -> dict[str, Panel]:
    """A fleet's panels by name, leaving out those that mean nothing for its kind of records."""
    panels = {
        "hazard": hazard_panel(registry, fleet, curves["hazard"]),
        "survival": survival_panel(registry, fleet, curves["survival"]),
        "paper": probability_plot_panel(registry, fleet, curves["paper"]),
    }
    has_dates = fleet["asset_basis"] != "table"
    if has_dates:
        panels["failures"] = failures_panel(registry, fleet, curves["periods"])
    if fleet["repairable"]:
        panels["mcf"] = mcf_panel(registry, fleet, curves["mcf"])
    # Without ends of outages, the fleet's own reason says why these two are missing.
    if fleet["repairable"] and has_dates and fleet["down_hours"] is not None:
        panels["availability"] = availability_panel(
            registry, fleet, curves["periods"], curves["fan"]
        )
        panels["repairs"] = repair_panel(registry, curves["repairs"], rows["repair_fits"])
    if curves["backtests"].height:
        panels["backtests"] = backtest_panel(registry, curves["backtests"])
    return panels


def hazard_panel(registry: ChartRegistry, fleet: Row, rows: pl.DataFrame) -> Panel:
    """The observed and fitted hazard, on log axes if the ages span a wide range."""
    title = "Failure rate by age, λ(t)"
    if not rows["failures"].sum():
        return Panel(title, reason=_why_no_curve(fleet))
    ends = pl.col("age_to")
    is_wide = ends.max() > _WIDEST_LINEAR_RANGE * ends.min()
    scale = "log" if rows.select(is_wide & (pl.min("hazard_lower") > 0)).item() else "linear"
    chart = registry.add(charts.hazard_chart, rows, formats.unit(fleet["life_unit"]), scale)
    return Panel(title, chart, _OBSERVED + _law_legend(fleet, rows["fitted_hazard"]))


def survival_panel(registry: ChartRegistry, fleet: Row, rows: pl.DataFrame) -> Panel:
    """The observed and fitted survival curves, cut where the observed falls below 1%."""
    title = "Chance of no failure by age, P(t)"
    if not (rows["survival"] < 1).any():
        return Panel(title, reason=_why_no_curve(fleet))
    shown = rows.filter(pl.col("survival").shift(fill_value=1) >= _MIN_SURVIVAL)
    legend = _OBSERVED + _law_legend(fleet, rows["fitted_survival"])
    if shown.height < rows.height:
        legend = (*legend, ("", f"Drawn down to {formats.level(_MIN_SURVIVAL)}"))
    chart = registry.add(charts.survival_chart, shown, formats.unit(fleet["life_unit"]))
    return Panel(title, chart, legend)


def probability_plot_panel(registry: ChartRegistry, fleet: Row, rows: pl.DataFrame) -> Panel:
    """The failures against the fitted law, on the probability paper that suits that law."""
    title = "Probability paper"
    if (rows["age"] > 0).sum() < 2:
        return Panel(title, reason="There are too few failures at a known age to plot.")
    unit, paper = formats.unit(fleet["life_unit"]), charts.paper_for(fleet["law"])
    legend = (("dot", "Failures"), *_law_legend(fleet, rows["fitted_share"]))
    return Panel(title, registry.add(charts.probability_plot, rows, unit, paper), legend)


def mcf_panel(registry: ChartRegistry, fleet: Row, rows: pl.DataFrame) -> Panel:
    """The mean cumulative function: failures per asset against use."""
    title = "Mean cumulative failures, MCF"
    if not rows["mcf"].sum():
        return Panel(title, reason=_why_no_curve(fleet))
    unit = formats.unit(fleet["life_unit"])
    chart = registry.add(charts.mcf_chart, rows.drop("basis"), unit, rows["basis"][0])
    return Panel(title, chart, (*_OBSERVED, ("", "An upward bend means worsening")))


def repair_panel(registry: ChartRegistry, rows: pl.DataFrame, fits: list[Row]) -> Panel:
    """The observed distribution of repair times, with the fitted law."""
    title = "Repair times"
    if (rows["age"] > 0).sum() < 2:
        return Panel(title, reason="Too few different repair times were seen to draw a curve.")
    laws = (("model", _law_label(fit["law"], fit["rejected"])) for fit in fits)
    return Panel(title, registry.add(charts.repair_chart, rows), (*_OBSERVED, *laws))


def availability_panel(
    registry: ChartRegistry, fleet: Row, periods: pl.DataFrame, fan: pl.DataFrame
) -> Panel:
    """Availability by period, followed by the forecast's fan chart, against any target."""
    if not periods["availability"].count():
        return Panel("Availability", reason="No time was observed outside planned work.")
    grain, target = periods["grain"][0], fleet["availability_target"]
    rows = periods.select("period_start", "availability")
    legend: Legend = (("observed", "Observed"),)
    if fan.height:
        # The future takes a third of the chart at most, and starts where observation ends.
        max_days_ahead = max((fleet["as_of"] - fleet["since"]).days // 2, fan["days_ahead"][0])
        steps = fan.filter(pl.col("days_ahead") <= max_days_ahead).drop("days_ahead")
        start = steps.head(1).with_columns(ends_at=fleet["as_of"])
        rows = pl.concat([rows, start, steps], how="diagonal_relaxed")
        legend += (("fan", "Forecast, 80% range by week, then month"),)
    if target is not None:
        legend += (("model", f"Target, {formats.level(target)}"),)
    chart = registry.add(charts.availability_chart, rows, grain, target)
    return Panel(f"Availability by {grain}", chart, legend)


def backtest_panel(registry: ChartRegistry, rows: pl.DataFrame) -> Panel:
    """Past forecasts' 80% ranges for one horizon, against the failures that followed."""
    chart = registry.add(charts.backtest_chart, rows.drop("horizon_days"), rows["horizon_days"][0])
    legend = (
        ("fan", "Forecast, 80% range"),
        ("dot", "What happened"),
        ("miss", "Outside the range"),
    )
    return Panel("Past forecasts against what happened", chart, legend)


def failures_panel(registry: ChartRegistry, fleet: Row, periods: pl.DataFrame) -> Panel:
    """Failures by calendar period, with partly observed periods marked."""
    if not periods["failures"].sum():
        return Panel("Failures", reason=_NO_FAILURES)
    grain = periods["grain"][0]
    rows = periods.select("period_start", "failures", "is_partial")
    legend: Legend = (
        (("band", f"Only part of the {grain} was observed"),) if rows["is_partial"].any() else ()
    )
    return Panel(f"Failures by {grain}", registry.add(charts.failures_chart, rows, grain), legend)


def _why_no_curve(fleet: Row) -> str:
    if not fleet["failures"]:
        return _NO_FAILURES
    return "The curve needs failures at a known age, and this fleet has none."


def _law_legend(fleet: Row, fitted: pl.Series) -> Legend:
    if not fitted.count():
        return ()
    return (("model", _law_label(fleet["law"], fleet["law_status"] == "rejected")),)


def _law_label(law: str, is_rejected: bool) -> str:
    return f"{formats.words(law)} law{', a poor fit' if is_rejected else ''}"
