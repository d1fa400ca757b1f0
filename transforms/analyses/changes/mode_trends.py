"""Rows of `mode_trends`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.changes.periods import counts, exposures
from fleetlife.analytics.changes.trends import trends
from fleetlife.analytics.intensity.episodes import Episodes
from fleetlife.analytics.intensity.model import Estimate
from fleetlife.schemas.tables.changes import MODE_TRENDS
from fleetlife.schemas.wording import bounded, change, figure, times
from fleetlife.transforms.analyses.model.building import FleetEvents
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, schema_of

_MONTH, _FEWEST_MONTHS = 365 / 12, 18
# With fewer failures no trend could be clear, and the mode would only dilute the others' tests.
_FEWEST_FAILURES = 5
# The chance of a false trend among a fleet's modes, and the least ratio that is worth naming.
_LEVEL, _LEAST_RATIO = 0.05, 1.15


def mode_trends_of(
    fleets: list[FleetEvents], models: list[Modelled], confidence: float
) -> pl.DataFrame:
    """A row for each mode of a dated fleet that has failed a few times."""
    whole = {each.subject.fleet: each.subject for each in models if each.subject.mode is None}
    rows = [
        {"fleet": name, **row}
        for fleet in fleets
        if fleet.indices["since"] and (name := fleet.indices["fleet"]) in whole
        for row in _of_fleet(fleet, whole[name].reported, confidence)
    ]
    return conform(pl.DataFrame(rows, schema_of(MODE_TRENDS)), MODE_TRENDS)


def _of_fleet(
    fleet: FleetEvents, episodes: Episodes, confidence: float
) -> Iterator[dict[str, Any]]:
    failures = fleet.events.filter(pl.col("event") > 0, kind="failure").select("mode", "at")
    listed = failures["mode"].drop_nulls().value_counts()
    modes = listed.filter(pl.col("count") >= _FEWEST_FAILURES)["mode"].sort()
    if modes.is_empty():
        return
    start, end = episodes.day_from.min(), episodes.day_to.max()
    months = max(round((end - start) / _MONTH), 1)
    edges = np.append(start, end + 1e-6 - _MONTH * np.arange(months)[::-1])
    life, recent = exposures(episodes, edges).sum(axis=0), np.arange(months) >= months - 12
    if months < _FEWEST_MONTHS or not (life[recent].any() and life[~recent].any()):
        reason = (
            f"A trend needs {_FEWEST_MONTHS} months of log, with use in and before the last 12."
        )
        yield from ({"mode": mode, "message": reason} for mode in modes)
        return
    if seems_to_shrink := fleet.indices["window_rule"] == "asset":
        # Only the assets that fail often stay in view to the end, which would pass for a rise.
        life = np.maximum.accumulate(life)
    number = failures["mode"].cast(pl.Enum(modes), strict=False).to_physical().cast(pl.Int64)
    days = (failures["at"] - fleet.indices["since"]).dt.total_microseconds().to_numpy() / 86_400e6
    table = counts(number.fill_null(len(modes)).to_numpy(), len(modes) + 1, days, edges)
    found = trends(table[:-1], table.sum(axis=0), life, recent, confidence)
    for mode, *values in zip(modes, *(field.tolist() for field in found), strict=True):
        before, last_year, value, lower, upper, p_value, extra, is_offset = values
        is_clear = p_value <= _LEVEL and not 1 / _LEAST_RATIO < value < _LEAST_RATIO
        row = {
            "mode": mode,
            "failures_before": int(before),
            "failures_last_year": int(last_year),
            "rate_ratio": value,
            "rate_ratio_lower": lower,
            "rate_ratio_upper": upper,
            "p_value": p_value,
            "trend": ("rising" if extra > 0 else "falling") if is_clear else "unclear",
            "extra_failures_per_year": extra,
            "may_be_recoding": is_clear and is_offset,
        }
        message = _message(row, Estimate(value, lower, upper))
        if seems_to_shrink and row["trend"] == "falling":
            message += " A smaller fleet would look the same; a register with dates would tell."
        yield row | {"message": message}


def _message(row: dict[str, Any], ratio: Estimate) -> str:
    extra = row["extra_failures_per_year"]
    if not row["failures_before"]:
        said = f"It is new in the last year, with {row['failures_last_year']:,} failures."
    elif row["trend"] == "unclear":
        said = f"No clear trend: last year's rate is {bounded(ratio, times, ' times the earlier')}."
    else:
        said = (
            f"Its rate {change(ratio)} in the last year, which is about {figure(abs(extra), 2)} "
            f"{'more' if extra > 0 else 'fewer'} failures a year."
        )
    if row["may_be_recoding"]:
        said += " Other failures moved the opposite way, so only the coding may have changed."
    return said
