"""Life tables and recurrence tables: statuses, intervals and units."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import (
    LIFE_STATUSES,
    NO,
    RECURRENCE_STATUSES,
    YES,
    Vocabulary,
    simplify,
)
from fleetlife.transforms.normalize.candidates import Candidates, text_of
from fleetlife.transforms.normalize.recognition import life_unit_in
from fleetlife.transforms.normalize.values.text import meanings_of


def lifetimes(candidates: Candidates, source: Source, now: datetime) -> None:
    time, upper, status = pl.col("time"), pl.col("time_upper"), pl.col("status")
    entry = pl.col("entry").fill_null(0)
    _read_statuses(candidates, LIFE_STATUSES, source)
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
        candidates.set(status=pl.lit("failed"))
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
    _complete(candidates, source)


def recurrences(candidates: Candidates, source: Source, now: datetime) -> None:
    _read_statuses(candidates, RECURRENCE_STATUSES, source)
    if "status" not in candidates.mapping.origins:
        candidates.set(status=pl.lit("event"))
    _complete(candidates, source)


def _complete(candidates: Candidates, source: Source) -> None:
    if "count" not in candidates.mapping.origins:
        candidates.set(count=pl.lit(1, pl.Int64))
    unit = life_unit_in(source.time_unit or candidates.mapping.header_of("time"))
    candidates.set(unit=pl.lit(source.life_unit or unit, pl.String))


def _read_statuses(candidates: Candidates, usual: Vocabulary, source: Source) -> None:
    # Numbers saved by a spreadsheet or by pandas may have become 1.0 and 0.0.
    words = candidates.rows["status_text"].str.replace(r"^(\d)[.,]0+$", "${1}")
    failed, survived, *_ = usual
    if source.failed or source.censored:
        # Once the settings say what 0 means, the usual meaning of 1 cannot be trusted either.
        usual = {meaning: known - YES - NO for meaning, known in usual.items()}
    else:
        _refuse_doubtful_codes(words, candidates.mapping.header_of("status"))
    listed = {failed: source.failed, survived: source.censored}
    candidates.set(status=meanings_of(words, usual, listed))


def _refuse_doubtful_codes(words: pl.Series, header: str) -> None:
    codes = {simplify(word) for word in words.drop_nulls().unique()}
    counts_survivors = any(stem in header.lower() for stem in ("censor", "suspen", "surviv"))
    if (counts_survivors and codes & (YES | NO)) or codes & {"2", "-1"}:
        raise InputError(
            f'the column "{header}" holds {", ".join(sorted(codes)[:5])}, which could mark either '
            'failures or survivors. Say which for this source, as failed = ["0"] and '
            'censored = ["1"].'
        )
