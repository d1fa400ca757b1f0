"""Pair the changes of a `states` log into outage records."""

from dataclasses import dataclass

import polars as pl

from fleetlife.schemas.tables.notices import Notice
from fleetlife.schemas.tables.records import OUTAGE_RECORDS
from fleetlife.transforms.frames import conform, empty

PLACE = ["load_id", "sheet", "row_number"]


@dataclass(frozen=True)
class PairedStates:
    # One outage record for each change to down, at that row's place.
    records: pl.DataFrame
    # The place of each paired "down", and as up_load_id and so on, that of its "up".
    closers: pl.DataFrame
    # Changes to up that followed no change to down.
    unpaired: pl.DataFrame


def pair_states(states: pl.DataFrame) -> PairedStates:
    """A down ends at the first up, at that instant or later, of its asset and mode.

    A row with no mode speaks for the whole asset. A repeated down ends with the first, so the
    accounts merge the two.
    """
    states = states.sort("at", *PLACE).with_row_index("change")
    states = states.with_columns(fleet_key=pl.col("fleet").fill_null(""))
    downs, ups = states.filter(state="down"), states.filter(state="up")

    def next_up(candidates: pl.DataFrame, *also_by: str) -> pl.Series:
        by = ["fleet_key", "asset", *also_by]
        found = downs.join_asof(
            candidates.select(*by, "at", up="change"),
            on="at",
            by=by,
            strategy="forward",
            check_sortedness=False,
        )
        return found["up"]

    up = downs.select(
        pl.when(pl.col("mode").is_null())
        .then(next_up(ups))
        .otherwise(
            pl.min_horizontal(next_up(ups, "mode"), next_up(ups.filter(pl.col("mode").is_null())))
        )
    ).to_series()
    closers = states.select(pl.col("at", *PLACE).gather(up).name.prefix("up_"))
    unpaired = ups.filter(~pl.col("change").is_in(up.drop_nulls().implode()))
    records = [
        downs.with_columns(ended_at=closers["up_at"]),
        # They show that the asset exists, and how far the log runs.
        unpaired.with_columns(ended_at="at", kind=pl.lit("ignored")),
    ]
    records = [rows.with_columns(started_at="at", has_end_column=True) for rows in records]
    return PairedStates(
        conform(pl.concat([empty(OUTAGE_RECORDS), *records], how="diagonal"), OUTAGE_RECORDS),
        downs.select(PLACE).hstack(closers.drop("up_at")).drop_nulls(),
        unpaired,
    )


def link_closers(links: pl.DataFrame, closers: pl.DataFrame) -> pl.DataFrame:
    """`outage_links`, with the rows that ended the outages of a states log."""
    if closers.is_empty():
        return links
    ups = links.join(closers, on=PLACE).select("outage_id", **{n: f"up_{n}" for n in PLACE})
    return pl.concat([links, ups.unique()]).sort(links.columns)


def unpaired_notices(unpaired: pl.DataFrame, files: pl.DataFrame) -> list[Notice]:
    by_file = (
        unpaired.join(files, on="load_id", maintain_order="left")
        .group_by("file", maintain_order=True)
        .agg(pl.first("sheet", "row_number"), count=pl.len())
    )
    message = (
        "A change to up follows no change to down of that asset and mode, so it ends no outage. "
        "If the asset was down before the log began, that downtime is missing. If ups and downs "
        "name their modes differently, set mode = false."
    )
    return [Notice("unpaired_up", message, **row) for row in by_file.to_dicts()]
