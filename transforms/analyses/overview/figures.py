"""The rows of `overview`: each figure in both periods, and what can be said of the difference."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import polars as pl

from fleetlife.schemas.tables.overview import OVERVIEW
from fleetlife.transforms.analyses.overview.periods import WEEKS, Periods, comparable_periods
from fleetlife.transforms.analyses.overview.ratios import at_latest_sizes, rate_ratio
from fleetlife.transforms.frames import conform, empty, schema_of

_HOURS_IN_A_YEAR = 8766
# A total cannot be compared if the share of the work that it covers has moved by more than this.
_COVERAGE_SHIFT = 0.05
# Bounds that leave room for no change and differ by more than this factor say nothing.
_TOO_WIDE = 20


@dataclass(frozen=True)
class _Figure:
    """An amount for so many hours. `covered` of `work` have an amount; `lack` names the rest."""

    name: str
    noun: str
    amount: pl.Expr
    hours: pl.Expr
    squares: pl.Expr
    covered: str = "failures"
    work: str = "failures"
    lack: str = ""


_OBSERVED, _FAILURES, _DOWN = pl.col("observed_hours"), pl.col("failures"), pl.col("down_hours")
_COSTS = pl.col("corrective_cost", "planned_cost")
_COST = pl.when(pl.any_horizontal(_COSTS.is_not_null())).then(pl.sum_horizontal(_COSTS))
_FIGURES = (
    _Figure("failures", "The failure rate", _FAILURES, _OBSERVED, _FAILURES),
    _Figure(
        "availability",
        "Downtime",
        _DOWN,
        pl.col("up_hours") + _DOWN,
        pl.col("down_squares"),
        "repairs",
        lack="failures with no known end",
    ),
    _Figure(
        "cost",
        "Cost",
        _COST,
        _OBSERVED,
        _COST**2 / pl.col("costed_orders").clip(1),
        "costed_orders",
        "orders",
        "orders with no cost",
    ),
)


def overview(
    days: pl.DataFrame, fleets: pl.DataFrame, dwindling: pl.Series, confidence: float
) -> pl.DataFrame:
    """Rows of `overview`.

    Args:
        days: Whole days of `fleet_periods` that are not silent, with `down_squares`.
        fleets: `fleet_summary`.
        dwindling: The fleets whose records thin out at the end; NULL stands for all.
        confidence: The two-sided level of the bounds.
    """
    periods = comparable_periods(days)
    if periods is None:
        return empty(OVERVIEW)
    shrinking = fleets.filter(window_rule="asset")["fleet"]
    periods = replace(periods, days=_never_smaller(periods.days, shrinking))
    # Such a fleet may truly have shrunk, so a fall in its figures is no more certain.
    dwindling = pl.concat([dwindling, shrinking])
    rows = [_row(figure, periods, fleets, dwindling, confidence) for figure in _FIGURES]
    return conform(pl.DataFrame(list(filter(None, rows)), schema=schema_of(OVERVIEW)), OVERVIEW)


def _never_smaller(days: pl.DataFrame, shrinking: pl.Series) -> pl.DataFrame:
    """Give these fleets the earlier period's hours at least.

    Their assets drop out of view after their last record, which would pass for a rising rate.
    """
    applies = pl.col("is_latest") & pl.col("fleet").is_in(shrinking.implode())
    unseen = pl.when(applies).then(_OBSERVED.max().over("fleet", "offset") - _OBSERVED).otherwise(0)
    return days.with_columns(pl.col("observed_hours", "up_hours") + unseen)


def _row(
    figure: _Figure, periods: Periods, fleets: pl.DataFrame, dwindling: pl.Series, confidence: float
) -> dict[str, Any] | None:
    days = (
        periods.days.with_columns(amount=figure.amount, hours=figure.hours, squares=figure.squares)
        .filter(pl.col("amount").is_not_null().any().over("fleet"))
        .with_columns(pl.col("amount", "hours", "squares").cast(pl.Float64).fill_null(0))
    )
    totals = (
        days.group_by("is_latest")
        .agg(pl.sum("amount", "hours"), coverage=pl.sum(figure.covered) / pl.sum(figure.work))
        .filter(pl.col("hours") > 0)
        .sort("is_latest")
    )
    compared = fleets.join(days, "fleet", "semi")
    currencies = compared["currency"].unique() if figure.name == "cost" else [None]
    if totals.height < 2 or not totals["amount"].sum() or len(currencies) > 1:
        return None
    rates = totals["amount"] / totals["hours"]
    earlier, latest = 1 - rates if figure.name == "availability" else rates * _HOURS_IN_A_YEAR
    is_thinning = dwindling.has_nulls() or compared["fleet"].is_in(dwindling.implode()).any()
    shift = totals["coverage"][1] - totals["coverage"][0]
    return {
        "figure": figure.name,
        "weeks": periods.weeks,
        "first_day": periods.end - timedelta(weeks=periods.weeks),
        "last_day": periods.end - timedelta(days=1),
        "fleets": compared.height,
        "latest": latest,
        "earlier": earlier,
        "latest_total": totals["amount"][1],
        "earlier_total": totals["amount"][0],
        "currency": currencies[0],
        "caution": _caution(periods, fleets),
        **_judged(figure, days, periods.weeks, confidence, is_thinning, shift),
    }


def _judged(
    figure: _Figure,
    days: pl.DataFrame,
    weeks: int,
    confidence: float,
    is_thinning: bool,
    coverage_shift: float,
) -> dict[str, Any]:
    """The ratio and its verdict. A difference that the records could fake gets none."""
    ratio = rate_ratio(days, weeks, confidence)
    if ratio is None or (not ratio.direction and ratio.upper > _TOO_WIDE * ratio.lower):
        return {"verdict": "unclear", "message": "There is too little on record to compare."}
    alike = rate_ratio(at_latest_sizes(days), weeks, confidence)
    size = f"{abs(ratio.estimate - 1):.0%} {'higher' if ratio.estimate > 1 else 'lower'}"
    verdict = "unclear"
    if not ratio.direction:
        ending = "which could be chance"
    elif ratio.direction < 0 and is_thinning:
        ending = "but the latest records may be incomplete"
    elif ratio.direction * coverage_shift > _COVERAGE_SHIFT:
        ending = f"but there are {'fewer' if coverage_shift > 0 else 'more'} {figure.lack}"
    elif alike is None or alike.direction != ratio.direction:
        ending = "but the mix of fleets has changed"
    else:
        verdict, ending = "worse" if ratio.direction > 0 else "better", "which is beyond chance"
    is_level = size.startswith("0%") and not ratio.direction
    return {
        "ratio": ratio.estimate,
        "ratio_lower": ratio.lower,
        "ratio_upper": ratio.upper,
        "verdict": verdict,
        "message": f"{figure.noun} is {'unchanged' if is_level else f'{size}, {ending}'}.",
    }


def _caution(periods: Periods, fleets: pl.DataFrame) -> str | None:
    left_out = fleets.join(periods.days, "fleet", "anti").height
    compared = fleets.join(periods.days, "fleet", "semi")
    is_asked, is_assumed = compared["provisional"].any(), "asset" in compared["window_rule"]
    sentences = {
        f"{left_out:,} of {fleets.height:,} fleets {'is' if left_out == 1 else 'are'} left out, "
        "for want of dated records through both periods.": left_out,
        f"Up to {periods.gap_days} days of a fleet are left out of both periods, because its log "
        "has a gap in one.": periods.gap_days,
        "With no dates of service, the fleets are taken not to have shrunk.": is_assumed,
        "The periods fall in different seasons.": periods.weeks < WEEKS[0],
        "These figures are provisional until the questions are answered.": is_asked,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies) or None
