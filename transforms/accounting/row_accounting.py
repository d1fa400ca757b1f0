"""What became of each file's rows, in numbers and in a sentence."""

from typing import Any

import polars as pl

from fleetlife.schemas.tables.accounting import ROW_ACCOUNTING
from fleetlife.schemas.wording import counted
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.outages import KIND
from fleetlife.transforms.frames import conform

_KINDS = tuple(KIND.categories)
_COUNTS = (*_KINDS, "counted", "failures")
# What the accepted rows are, of the shapes that give no outage records.
_ROLES = {
    "assets": "in the register",
    "meters": "with a meter reading",
    "corrections": "with a correction",
    "lookup": "to look values up in",
}


def failures_by_load(history: OperatingHistory) -> pl.DataFrame:
    """By fleet, each load's failures, and how many of its records are `counted` in them."""
    failed = history.down.select("outage_id", "is_failure").filter("is_failure")["outage_id"]
    return (
        history.corrective.select("fleet_id", "load_id", "outage_id")
        .filter(pl.col("outage_id").is_in(failed.implode()))
        .group_by("fleet_id", "load_id")
        .agg(counted=pl.len(), failures=pl.col("outage_id").n_unique())
    )


def aged_failures_by_load(lifetimes: pl.DataFrame) -> pl.DataFrame:
    """The failures of each life table or recurrence table."""
    return lifetimes.group_by("fleet", "load_id").agg(
        counted=0, failures=(pl.col("count") * pl.col("failed")).sum()
    )


def row_accounting(
    loads: pl.DataFrame, activity: pl.DataFrame, failures: pl.DataFrame
) -> pl.DataFrame:
    """The table `row_accounting`, from the current `loads`, the plan and the fleets' jobs."""
    counts = [activity.select("load_id", *_KINDS), failures.drop("fleet")]
    totals = pl.concat(counts, how="diagonal_relaxed").group_by("load_id").sum()
    records = pl.sum_horizontal(_KINDS)
    rows = (
        loads.join(totals, on="load_id", how="left")
        .with_columns(pl.col(_COUNTS).cast(pl.Int64).fill_null(0))
        .with_columns(
            quarantined="rows_quarantined",
            filtered="rows_filtered",
            superseded="rows_superseded",
            other=(pl.col("rows_accepted") - records).clip(lower_bound=0),
            outside_window=pl.col("corrective") - pl.col("counted"),
        )
        .sort("file", "load_id")
    )
    messages = pl.Series("message", [_sentence(row) for row in rows.to_dicts()], pl.String)
    return conform(rows.with_columns(messages), ROW_ACCOUNTING)


def _sentence(row: dict[str, Any]) -> str:
    """Such as "890 rows: 12 planned, 878 corrective, merged into 33 failures"."""
    if not any(row[kind] for kind in _KINDS):
        role = _ROLES.get(row["shape"], "accepted")
    elif row["shape"] == "states":
        role = "ending a stop"
    else:
        role = "joined to another row or excluded"
    labels = {name: name for name in ("quarantined", "filtered", "superseded")}
    labels |= {"other": role} | {kind: kind for kind in reversed(_KINDS)}
    parts = [f"{row[name]:,} {label}" for name, label in labels.items() if row[name]]
    if row["outside_window"]:
        parts[-1] += f" ({row['outside_window']:,} outside the window or opening it)"
    if row["corrective"] or row["failures"]:
        verb = "merged into" if row["counted"] > row["failures"] else "giving"
        parts.append(f"{verb} {counted(row['failures'], 'failure')}")
    return ": ".join(filter(None, [counted(row["rows_read"], "row"), ", ".join(parts)]))
