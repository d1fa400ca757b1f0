"""The warning that dates alone cannot time a fleet's repairs."""

from collections.abc import Iterator

import polars as pl

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.clock import hours, position, total
from fleetlife.transforms.accounting.dates import latest
from fleetlife.transforms.accounting.expressions import of_fleet
from fleetlife.transforms.accounting.history import OperatingHistory


def unresolved_repairs(
    history: OperatingHistory, summary: pl.DataFrame, timezone: str
) -> Iterator[RunWarning]:
    """Say why MTTR and availability are withheld, and the range of each that the dates allow."""
    fleets = history.fleets
    if not fleets["unresolved"].any():
        return
    extremes = (
        history.corrective.filter(of_fleet(fleets, "unresolved"))
        .with_columns(start=latest("started_at", timezone), end=latest("ended_at", timezone))
        .group_by("outage_id")
        .agg(pl.col("start").min(), pl.col("end").max())
    )
    start, end = position(fleets, "start"), position(fleets, "ended_at")
    ranges = (
        history.down.filter("is_repair")
        .join(extremes, on="outage_id")
        .with_columns(
            shortest=(end - start).clip(lower_bound=0),
            longest=position(fleets, "end") - position(fleets, "started_at"),
        )
        .group_by("fleet_id")
        .agg(total("shortest", "longest"))
    )
    working = hours(pl.col("up") + pl.col("down"))

    def availability(repair: str) -> pl.Expr:
        return (1 - hours(pl.col("down") - pl.col("repair") + pl.col(repair)) / working).clip(0, 1)

    rows = (
        summary.join(ranges, on="fleet_id")
        .filter(working > 0)
        .select(
            "fleet",
            "repairs",
            shortest=hours(pl.col("shortest")) / pl.col("repairs"),
            longest=hours(pl.col("longest")) / pl.col("repairs"),
            least=availability("longest"),
            most=availability("shortest"),
        )
    )
    for fleet, repairs, shortest, longest, least, most in rows.iter_rows():
        yield RunWarning(
            "dates_only",
            "MTTR and availability are not given: most repairs have a date with no time, and end "
            f"within a day or so. The dates allow an MTTR from {shortest:,.1f} to {longest:,.1f} "
            f"h, and an availability from {least:.2%} to {most:.2%}. Export the times of day, or a "
            "column of durations.",
            fleet,
            count=repairs,
        )
