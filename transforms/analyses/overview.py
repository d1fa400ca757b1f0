"""The rows of `overview`: all active fleets' latest period, against a comparable one before it."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, NamedTuple

import polars as pl
from scipy.special import stdtrit

from fleetlife.analytics import thresholds
from fleetlife.schemas import wording
from fleetlife.schemas.indices import WORK_COST, per_asset_year
from fleetlife.schemas.tables.accounting import FLEET_PERIODS, OUTAGES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.findings import OVERVIEW
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, Selection
from fleetlife.transforms.frames import conform, empty, schema_of

# Whole weeks, so that weekdays balance. 52 come first, as seasons then balance too.
WEEKS = (52, 26, 13, 4)
_RECENT = timedelta(weeks=13)
# The periods end up to this much sooner, to take in fleets whose records end a little earlier.
_LAG = timedelta(weeks=1)

_DAY = pl.col("period_start")


@dataclass(frozen=True)
class Periods:
    """Two periods of `weeks`, the latest of which ends just before `end`.

    `days` are their rows of `fleet_periods`, with `is_latest` and the `offset` in days within the
    period. `gap_days` counts the offsets that were left out for some fleet.
    """

    weeks: int
    end: date
    days: pl.DataFrame
    gap_days: int


def comparable_periods(days: pl.DataFrame) -> Periods | None:
    """The longest and latest such periods, from fleets' whole days that are not silent."""
    if days.is_empty():
        return None
    spans = (
        days.with_columns(is_recent=_DAY.max() - _RECENT < _DAY)
        .group_by("fleet")
        .agg(
            first=_DAY.min(),
            end=_DAY.max() + timedelta(days=1),
            # Every recently observed fleet weighs something, even if none has failed.
            weight=pl.col("failures").filter("is_recent").sum() + pl.col("is_recent").any() / 100,
        )
        .sort("end", descending=True)
    )
    weight = pl.col("weight")
    end = spans.filter(weight.cum_sum() >= thresholds.OVERVIEW_SHARE * weight.sum())["end"][0]
    end = spans.filter(pl.col("end") >= end - _LAG)["end"][-1]
    active = spans.filter(pl.col("end") >= end)
    for weeks in WEEKS:
        start = end - timedelta(weeks=2 * weeks)
        compared = active.filter(pl.col("first") <= start)
        if compared["weight"].sum() >= thresholds.OVERVIEW_SHARE * float(active["weight"].sum()):
            within = days.join(compared, "fleet", "semi").filter(
                _DAY.is_between(start, end, closed="left")
            )
            return _paired(within, weeks, end)
    return None


def _paired(days: pl.DataFrame, weeks: int, end: date) -> Periods:
    """Keep a fleet's day only if neither it nor its like in the other period lies in a gap."""
    elapsed, failures = (_DAY - end).dt.total_days() + 14 * weeks, pl.col("failures")
    hours, spell = pl.col("observed_hours"), ("fleet", "spell")
    due = hours.sum().over(spell) * (failures.sum() / hours.sum()).over("fleet").fill_nan(0)
    marked = (
        days.sort("fleet", "period_start")
        .with_columns(
            is_latest=elapsed >= 7 * weeks,
            offset=elapsed % (7 * weeks),
            spell=(failures > 0).rle_id(),
        )
        .with_columns(
            in_gap=(failures == 0)
            & (pl.len().over(spell) >= thresholds.LOG_GAP_DAYS)
            & (due >= thresholds.LOG_GAP_FAILURES)
        )
        .with_columns(pl.col("in_gap").any().over("fleet", "offset"))
    )
    kept = marked.filter(~pl.col("in_gap")).filter(
        (hours.filter("is_latest").sum() * hours.filter(~pl.col("is_latest")).sum() > 0).over(
            "fleet"
        )
    )
    return Periods(weeks, end, kept, marked.filter("in_gap")["offset"].n_unique())


# Few enough that a burst of failures mostly falls within one, and enough to show their scatter.
_BLOCKS = 13


class Ratio(NamedTuple):
    """An estimate and its two-sided bounds."""

    estimate: float
    lower: float
    upper: float

    @property
    def direction(self) -> int:
        """1 for a rise beyond chance, −1 for such a fall, and otherwise 0."""
        return (self.lower > 1) - (self.upper < 1)


def rate_ratio(days: pl.DataFrame, weeks: int, confidence: float) -> Ratio | None:
    """Compare `amount` ÷ `hours` between the periods; None unless both have some amount.

    The variance of the log ratio comes from the differences between like blocks of the two
    periods, which allows for bursts and cancels seasons. It is never less than that of independent
    events (a compound Poisson sum), for which `squares` holds the sum of their squared amounts.
    """
    blocks = min(_BLOCKS, weeks)
    amount, hours = pl.col("amount"), pl.col("hours")
    totals = (
        days.group_by("is_latest")
        .agg(rate=amount.sum() / hours.sum(), least=pl.sum("squares") / amount.sum() ** 2)
        .filter(pl.col("rate") > 0)
        .sort("is_latest")
    )
    if totals.height < 2:
        return None
    residual = (amount / amount.sum() - hours / hours.sum()).over("is_latest")
    differences = (
        days.with_columns(signed=pl.when("is_latest").then(residual).otherwise(-residual))
        .group_by(pl.col("offset") * blocks // (7 * weeks), maintain_order=True)
        .agg(pl.sum("signed"))["signed"]
    )
    if (pairs := len(differences)) < 2:
        return None
    scatter = float((differences**2).sum()) * pairs / (pairs - 1)
    error = math.sqrt(max(scatter, float(totals["least"].sum())))
    spread = math.exp(stdtrit(pairs - 1, (1 + confidence) / 2) * error)
    ratio = totals["rate"][1] / totals["rate"][0]
    return Ratio(ratio, ratio / spread, ratio * spread)


def at_latest_sizes(days: pl.DataFrame) -> pl.DataFrame:
    """Scale each fleet's earlier days to its latest hours, so that the mix stays the same."""
    hours, is_latest = pl.col("hours"), pl.col("is_latest")
    growth = (hours.filter(is_latest).sum() / hours.filter(~is_latest).sum()).over("fleet")
    scale = pl.when(~is_latest & growth.is_finite()).then(growth).otherwise(1)
    return days.with_columns(pl.col("amount", "hours") * scale, pl.col("squares") * scale**2)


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

    def of(self, amount: pl.Expr, hours: pl.Expr) -> pl.Expr:
        """The figure as it is published."""
        return 1 - amount / hours if self.name == "availability" else per_asset_year(amount, hours)


_OBSERVED, _FAILURES, _DOWN = pl.col("observed_hours"), pl.col("failures"), pl.col("down_hours")
_FIGURES = (
    _Figure("failures", "The failure rate", _FAILURES, _OBSERVED, _FAILURES),
    _Figure(
        "availability",
        "Downtime",
        # A fleet that is never repaired has none, nor has one whose downtime is in doubt.
        pl.when(pl.col("availability").is_not_null()).then(_DOWN),
        pl.col("up_hours") + _DOWN,
        pl.col("down_squares"),
        "repairs",
        lack="failures with no known end",
    ),
    _Figure(
        "cost",
        "Cost",
        WORK_COST,
        _OBSERVED,
        WORK_COST**2 / pl.col("costed_orders").clip(1),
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
        periods.days.join(fleets.select("fleet", "availability"), "fleet", maintain_order="left")
        .with_columns(amount=figure.amount, hours=figure.hours, squares=figure.squares)
        .filter(pl.col("amount").is_not_null().any().over("fleet"))
        .with_columns(pl.col("amount", "hours", "squares").cast(pl.Float64).fill_null(0))
    )
    totals = (
        days.group_by("is_latest")
        .agg(pl.sum("amount", "hours"), coverage=pl.sum(figure.covered) / pl.sum(figure.work))
        .filter(pl.col("hours") > 0)
        # The cost of a period whose orders all lack one is unknown, and not 0.
        .filter((pl.col("coverage") != 0) | (figure.name != "cost"))
        .sort("is_latest")
    )
    compared = fleets.join(days, "fleet", "semi")
    currencies = compared["currency"].unique() if figure.name == "cost" else [None]
    if totals.height < 2 or not totals["amount"].sum() or len(currencies) > 1:
        return None
    value = figure.of(pl.sum("amount"), pl.sum("hours")).alias("value")
    earlier, latest = days.group_by("is_latest").agg(value).sort("is_latest")["value"]
    # The check before publishing sets the total against the fleets that have the figure themselves.
    having = fleets.drop_nulls("availability") if figure.name == "availability" else fleets
    parts = days.filter("is_latest").join(having, "fleet", "semi").group_by("fleet").agg(value)
    is_thinning = dwindling.has_nulls() or compared["fleet"].is_in(dwindling.implode()).any()
    before, covered = totals["coverage"]
    judged = _judged(figure, days, periods.weeks, confidence, is_thinning, covered - before)
    if figure.name == "cost" and covered < thresholds.MOSTLY_COSTED:
        judged["message"] += (
            f" Only {wording.share(covered)} of orders have a cost: more was spent."
        )
    return {
        "figure": figure.name,
        "weeks": periods.weeks,
        "first_day": periods.end - timedelta(weeks=periods.weeks),
        "last_day": periods.end - timedelta(days=1),
        "fleets": compared.height,
        "latest": latest,
        "earlier": earlier,
        "lowest": parts["value"].min(),
        "highest": parts["value"].max(),
        "latest_total": totals["amount"][1],
        "earlier_total": totals["amount"][0],
        "currency": currencies[0],
        "caution": _caution(periods, fleets),
        **judged,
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
    if ratio is None or (
        not ratio.direction and ratio.upper > thresholds.UNINFORMATIVE_BOUNDS * ratio.lower
    ):
        return {"verdict": "unclear", "message": "There is too little on record to compare."}
    alike = rate_ratio(at_latest_sizes(days), weeks, confidence)
    size = f"{abs(ratio.estimate - 1):.0%} {'higher' if ratio.estimate > 1 else 'lower'}"
    counts = days.group_by("is_latest").agg(pl.sum("failures") / pl.sum("observed_hours"))
    before, now = counts.sort("is_latest")["failures"]
    verdict = "unclear"
    if not ratio.direction:
        ending = "which could be chance"
    elif ratio.direction < 0 and is_thinning:
        ending = "but the latest records may be incomplete"
    elif ratio.direction > 0 and now > thresholds.THIN_LOG_RATIO * before:
        ending = "but the earlier records may be incomplete"
    elif ratio.direction * coverage_shift > thresholds.COVERAGE_SHIFT:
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
    # A small fleet's open question cannot move the totals.
    waits = pl.col("fleet").is_in(compared.filter("provisional")["fleet"].implode())
    share = pl.col("failures").filter(waits).sum() >= thresholds.MATERIAL_MOVE * pl.sum("failures")
    is_asked = periods.days.select(waits.any() & share).item()
    is_assumed = "asset" in compared["window_rule"]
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


# Two of the longest periods, and half a year for a silence after them.
_LOOKBACK = timedelta(weeks=2 * WEEKS[0] + 26)
_RECENT_SQL = (
    "(SELECT max(coalesce(silent_since, as_of)) FROM fleet_summary) "
    f"- INTERVAL {_LOOKBACK.days} DAYS"
)


def _compute(inputs: Inputs) -> Frames:
    def local_day(instant: pl.Expr) -> pl.Expr:
        zone = inputs.settings.timezone
        return instant.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.date()

    fleets = inputs[FLEET_SUMMARY]
    # An outage counts on the day of its middle, where most of its downtime is near.
    middle = pl.col("started_at") + pl.duration(minutes=(30 * pl.col("down_hours")).cast(pl.Int64))
    squares = (
        inputs[OUTAGES]
        .group_by("fleet", period_start=local_day(middle))
        .agg(down_squares=(pl.col("down_hours") ** 2).sum())
    )
    whole_days = (
        inputs[FLEET_PERIODS]
        .join(fleets.select("fleet", "since", "as_of", "silent_since"), "fleet")
        .filter(
            pl.col("started_at") >= pl.col("since"),
            pl.col("period_start") < local_day(pl.min_horizontal("as_of", "silent_since")),
        )
        .join(squares, ["fleet", "period_start"], "left")
    )
    dwindling = inputs[WARNINGS]["fleet"]
    return {OVERVIEW: overview(whole_days, fleets, dwindling, inputs.settings.confidence)}


OVERALL = Analysis(
    _compute,
    reads=(
        FLEET_SUMMARY,
        Selection(WARNINGS, "fleet", "code = 'records_dwindle'"),
        Selection(
            OUTAGES,
            "fleet, started_at, down_hours",
            f"down_hours > 0 AND coalesce(ended_at, 'infinity') > {_RECENT_SQL}",
        ),
        Selection(
            FLEET_PERIODS,
            "fleet, period_start, started_at, failures, repairs, observed_hours, up_hours, "
            "down_hours, corrective_cost, planned_cost, orders, costed_orders",
            f"grain = 'day' AND period_start > {_RECENT_SQL}",
        ),
    ),
    writes=(OVERVIEW,),
)
