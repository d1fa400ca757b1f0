"""Which charts a fleet gets, and what is said where one cannot be drawn."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from fleetlife.reports import charts, formats
from fleetlife.reports.chart_book import ChartBook

Row = dict[str, Any]
Key = tuple[tuple[str, str], ...]

# Beyond this ratio of the last age to the first, a linear axis hides the early intervals.
_WIDEST_LINEAR_RANGE = 60
# A few very long lives would squeeze the rest of P(t) against its axis.
_LEAST_SURVIVAL = 0.01
_NO_FAILURES = "No failure was seen under observation."


@dataclass(frozen=True)
class Panel:
    """A chart with its key of (swatch, label) pairs, or else the reason that there is none."""

    title: str
    chart: int | None = None
    key: Key = ()
    reason: str | None = None


def hazard_panel(book: ChartBook, fleet: Row, rows: pl.DataFrame) -> Panel:
    title = "Failure rate by age, λ(t)"
    if not rows["failures"].sum():
        return Panel(title, reason=_why_no_curve(fleet))
    ends = pl.col("age_to")
    is_wide = ends.max() > _WIDEST_LINEAR_RANGE * ends.min()
    scale = "log" if rows.select(is_wide & (pl.min("hazard_lower") > 0)).item() else "linear"
    chart = book.add(charts.hazard_chart, rows, formats.unit(fleet["life_unit"]), scale)
    return Panel(title, chart, _curve_key(fleet, rows["fitted_hazard"]))


def survival_panel(book: ChartBook, fleet: Row, rows: pl.DataFrame) -> Panel:
    title = "Chance of no failure by age, P(t)"
    if not (rows["survival"] < 1).any():
        return Panel(title, reason=_why_no_curve(fleet))
    shown = rows.filter(pl.col("survival").shift(fill_value=1) >= _LEAST_SURVIVAL)
    key = _curve_key(fleet, rows["fitted_survival"])
    if shown.height < rows.height:
        key = (*key, ("", f"Drawn down to {formats.level(_LEAST_SURVIVAL)}"))
    chart = book.add(charts.survival_chart, shown, formats.unit(fleet["life_unit"]))
    return Panel(title, chart, key)


def availability_panel(book: ChartBook, fleet: Row, periods: pl.DataFrame) -> Panel:
    if not periods["availability"].count():
        return Panel("Availability", reason=_why_no_availability(fleet))
    grain, target = periods["grain"][0], fleet["availability_target"]
    rows = periods.select("period_start", "availability")
    key: Key = ()
    if target is not None:
        key = (("observed", "Observed"), ("model", f"Target, {formats.level(target)}"))
    chart = book.add(charts.availability_chart, rows, grain, target)
    return Panel(f"Availability by {grain}", chart, key)


def failures_panel(book: ChartBook, fleet: Row, periods: pl.DataFrame) -> Panel:
    if not periods["failures"].sum():
        return Panel("Failures", reason=_NO_FAILURES)
    grain = periods["grain"][0]
    rows = periods.select("period_start", "failures", "is_partial")
    key: Key = (
        (("band", f"Only part of the {grain} was observed"),) if rows["is_partial"].any() else ()
    )
    return Panel(f"Failures by {grain}", book.add(charts.failures_chart, rows, grain), key)


def _why_no_availability(fleet: Row) -> str:
    if fleet["repairable"] is False:
        return "These assets are not repaired, so they have no availability or repair time."
    if fleet["down_hours"] is None:
        return "The log does not say when outages ended, so downtime and availability are unknown."
    return str(fleet["reason"] or "No time was observed outside planned work.")


def _why_no_curve(fleet: Row) -> str:
    if not fleet["failures"]:
        return _NO_FAILURES
    return "The curve needs failures at a known age, and this fleet has none."


def _curve_key(fleet: Row, fitted: pl.Series) -> Key:
    key: Key = (("observed", "Observed"), ("band", "Bounds"))
    if not fitted.count():
        return key
    verdict = ", rejected by its test" if fleet["law_status"] == "rejected" else ""
    return (*key, ("model", f"{formats.words(fleet['law'])} law{verdict}"))
