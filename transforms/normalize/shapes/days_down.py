"""A log with one row for each day on which an asset was down."""

from datetime import datetime, timedelta

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.contribution import PLACE, Contribution, as_outages
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.shapes.common import classify_kinds

DAY = timedelta(days=1)
# The day on which the clocks go back is longer than the others.
LONGEST_DAY = timedelta(hours=25)


def recognises(match: Match) -> bool:
    """Never by its headers, which are an outage log's: `layouts.days` looks at the dates."""
    return False


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Classify the work."""
    classify_kinds(candidates, source)


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """An outage for each run of days."""
    return Contribution({"outages": whole_days(records)})


def whole_days(days: pl.DataFrame) -> pl.DataFrame:
    """Outage records that each last to the next day's start, so that the accounts merge a run."""
    start, key = pl.col("started_at"), ["fleet", "asset"]
    following = start.shift(-1).over(key)
    end = pl.when(following > start, following - start <= LONGEST_DAY).then(following)
    rows = days.sort(*key, start, *PLACE).with_columns(ended_at=end.otherwise(start + DAY))
    return as_outages(rows.with_columns(has_end_column=True))
