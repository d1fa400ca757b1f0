"""A life table: ages at failure or censoring, with no dates."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import LIFE_STATUSES
from fleetlife.transforms.normalize.candidates import Candidates, text_of
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.grouped_lives import split_survivors
from fleetlife.transforms.normalize.shapes.common import (
    fill_count_and_unit,
    read_statuses,
    time_is_age,
)
from fleetlife.transforms.normalize.values.text import meanings_of


def recognises(match: Match) -> bool:
    """Any table of ages will do."""
    return time_is_age(match)


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Reduce every way of writing a life to failed, censored or interval, with its bounds."""
    time, upper, status = pl.col("time"), pl.col("time_upper"), pl.col("status")
    entry = pl.col("entry").fill_null(0)
    read_statuses(candidates, LIFE_STATUSES, source)
    candidates.blank("time_upper", text_of("time_upper").str.contains(r"(?i)^\+?(inf(inity)?|∞)$"))
    mapped = candidates.mapping.origins
    if "time_upper" in mapped:
        by_bounds = pl.when(upper.is_null()).then(pl.lit("censored")).otherwise(pl.lit("failed"))
        candidates.set(
            status=pl.when(text_of("status").is_null()).then(by_bounds).otherwise(status),
            time=pl.when(text_of("time").is_null() & upper.is_not_null())
            .then(entry)
            .otherwise(time),
        )
    elif "status" not in mapped:
        # With no status, the settings may list the modes that mark a survivor.
        modes = candidates.rows["mode_text"].fill_null("")
        candidates.set(
            status=meanings_of(modes, {}, {"censored": source.censored}).fill_null("failed")
        )
    candidates.refuse(
        (status == "censored") & (upper > time),
        "A survivor cannot have an upper bound on its life. Empty time_upper, or mend the status.",
    )
    candidates.refuse(
        (status == "interval") & pl.lit("time_upper" not in mapped),
        "An interval needs its end. Name that column as time_upper under [source.columns].",
    )
    is_left = (status == "left") & (time >= entry)
    candidates.set(
        time=pl.when(is_left).then(entry).otherwise(time),
        time_upper=pl.when(is_left).then(pl.max_horizontal(time, upper)).otherwise(upper),
    )
    candidates.set(
        status=pl.when(status.is_null())
        .then(None)
        .when((status == "censored") | ((status == "interval") & upper.is_null()))
        .then(pl.lit("censored"))
        .when(upper > time)
        .then(pl.lit("interval"))
        .otherwise(pl.lit("failed"))
    )
    candidates.blank("time_upper", upper == time)
    # Tables write "Censored" or "None" in the mode column of a survivor.
    candidates.blank("mode", status == "censored")
    fill_count_and_unit(candidates, source)


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """The lives, with a grouped table's survivors in rows of their own."""
    return Contribution({"lifetimes": split_survivors(records)})
