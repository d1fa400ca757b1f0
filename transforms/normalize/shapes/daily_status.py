"""A roll call: one row for each asset and day in service, with a flag for a failure."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.shapes.daily_status import FLAG
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.contribution import PLACE, Contribution, as_outages, as_register
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.shapes.days_down import DAY, whole_days
from fleetlife.transforms.normalize.values.text import meanings_of


def recognises(match: Match) -> bool:
    """Never by its headers alone: `layouts.days` looks at the dates and the flag."""
    return False


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Read the flags as yes or no."""
    for name in ("failure", "down"):
        candidates.set(read_flags(candidates.rows[f"{name}_text"], source).alias(name))


def read_flags(cells: pl.Series, source: Source) -> pl.Series:
    """Each cell as yes or no; NULL if it is empty or neither."""
    words = cells.str.replace(r"^(\d)[.,]0+$", "${1}")
    return meanings_of(words, FLAG, {"yes": source.failed, "no": source.censored})


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """Each asset's time in service, from its first row to the end of its last, and its failures.

    Only those two rows and the flagged ones are needed.
    """
    at = pl.col("at")
    days = records.join(files.select("load_id", "source"), on="load_id", how="left").with_columns(
        started_at=at, log_begins=at.min().over("source"), log_ends=at.max().over("source")
    )
    spans = (
        days.sort(at, *PLACE)
        .group_by("fleet", "asset", maintain_order=True)
        .agg(pl.exclude("started_at").last(), pl.col("started_at").first())
        .with_columns(
            # An asset that was there when the log began is of unknown age.
            in_service_at=pl.when(pl.col("started_at") > pl.col("log_begins")).then("started_at"),
            retired_at=pl.when(at < pl.col("log_ends")).then(at + DAY),
        )
    )
    is_down = pl.col("down").eq_missing("yes")
    outages = [
        as_outages(days.filter(~is_down, failure="yes").with_columns(date_only=True)),
        whole_days(days.filter(is_down)),
        # These show how far the log runs.
        as_outages(spans.with_columns(ended_at=at + DAY, kind=pl.lit("ignored"))),
    ]
    return Contribution({"outages": pl.concat(outages), "assets": as_register(spans)})
