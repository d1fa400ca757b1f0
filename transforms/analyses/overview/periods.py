"""Choose two periods that can be compared, and the fleets and days that count in both."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

# Whole weeks, so that weekdays balance. 52 come first, as seasons then balance too.
WEEKS = (52, 26, 13, 4)
# The fleets compared must hold this share of the recent failures, to speak for the whole.
_MOST = 0.8
_RECENT = timedelta(weeks=13)
# The periods end up to this much sooner, to take in fleets whose records end a little earlier.
_LAG = timedelta(weeks=1)
# A week or more without failures, where this many were due, is a gap in the log or a shutdown.
_GAP_DAYS, _GAP_FAILURES = 7, 15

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
    end = spans.filter(weight.cum_sum() >= _MOST * weight.sum())["end"][0]
    end = spans.filter(pl.col("end") >= end - _LAG)["end"][-1]
    active = spans.filter(pl.col("end") >= end)
    for weeks in WEEKS:
        start = end - timedelta(weeks=2 * weeks)
        compared = active.filter(pl.col("first") <= start)
        if compared["weight"].sum() >= _MOST * float(active["weight"].sum()):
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
            in_gap=(failures == 0) & (pl.len().over(spell) >= _GAP_DAYS) & (due >= _GAP_FAILURES)
        )
        .with_columns(pl.col("in_gap").any().over("fleet", "offset"))
    )
    kept = marked.filter(~pl.col("in_gap")).filter(
        (hours.filter("is_latest").sum() * hours.filter(~pl.col("is_latest")).sum() > 0).over(
            "fleet"
        )
    )
    return Periods(weeks, end, kept, marked.filter("in_gap")["offset"].n_unique())
