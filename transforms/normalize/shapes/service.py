"""Shapes whose rows are spans of time: days down, a daily roll call, and the stints of parts."""

import re
from datetime import timedelta

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import cell_words, simplify, term_words, words
from fleetlife.schemas.shapes import FLAG, LIFETIMES
from fleetlife.schemas.sources import Source
from fleetlife.schemas.units import HOURS_IN, life_unit_in, unit_named
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.shapes.common import (
    PLACE,
    Contribution,
    as_outages,
    as_register,
    completed,
)
from fleetlife.transforms.normalize.values import meanings_of

DAY = timedelta(days=1)
# The day on which the clocks go back is longer than the others.
LONGEST_DAY = timedelta(hours=25)


def contribute_days_down(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """An outage for each run of days."""
    return Contribution({"outages": whole_days(records)})


def whole_days(days: pl.DataFrame) -> pl.DataFrame:
    """Outage records that each last to the next day's start, so that the accounts merge a run."""
    start, key = pl.col("started_at"), ["fleet", "asset"]
    following = start.shift(-1).over(key)
    end = pl.when(following > start, following - start <= LONGEST_DAY).then(following)
    rows = days.sort(*key, start, *PLACE).with_columns(ended_at=end.otherwise(start + DAY))
    return as_outages(rows.with_columns(has_end_column=True))


def interpret_daily_status(candidates: Candidates) -> None:
    """Read the flags as yes or no."""
    for name in ("failure", "down"):
        candidates.set(read_flags(candidates.rows[f"{name}_text"], candidates.source).alias(name))


def read_flags(cells: pl.Series, source: Source) -> pl.Series:
    """Each cell as yes or no; NULL if it is empty or neither."""
    words = cells.str.replace(r"^(\d)[.,]0+$", "${1}")
    return meanings_of(words, FLAG, {"yes": source.failed, "no": source.censored})


def contribute_daily_status(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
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


_FAILED = (cell_words("corrective") | cell_words("failed")) | term_words("damaged")
_OVERHAUL = term_words("overhaul")
_SOUND = cell_words("planned") | cell_words("censored") | cell_words("running")
_SOUND |= term_words("sound_removal") | _OVERHAUL
_NEGATIONS = words("no, non, not, un, nicht, kein, sin, sans, sem, nie, не")
# A reason is the failure's mode, unless it is a mere flag.
_IS_FLAG = pl.col("reason").str.to_lowercase().is_in(cell_words("yes") | cell_words("failed"))
_MODE = pl.when(~_IS_FLAG).then("reason")


def means_failure(reason: str, source: Source) -> bool | None:
    """Whether a reason for removal is a failure; None if neither settings nor words say."""
    whole = simplify(re.sub(r"^(\d)[.,]0+$", r"\1", reason))
    for failed, sound in (
        (set(map(simplify, source.failed)), set(map(simplify, source.censored))),
        (_FAILED | cell_words("yes"), _SOUND | cell_words("no")),
    ):
        if whole in failed | sound:
            return whole in failed
    parts = _words_in(reason)
    if bool(parts & _FAILED) != bool(parts & _SOUND) and not parts & _NEGATIONS:
        return bool(parts & _FAILED)
    # Whoever lists only the failures means that the rest are none, and the other way about.
    return bool(source.censored) if bool(source.failed) != bool(source.censored) else None


def _words_in(reason: str) -> set[str]:
    return {simplify(part) for part in re.findall(r"[^\W\d_]{2,}", reason)}


def interpret_stints(candidates: Candidates) -> None:
    """Read each removal as a failure or not. One for an unknown reason is a failure, and warns."""
    mapped, has_failed = candidates.mapping.origins, pl.col("failed_at").is_not_null()
    reason, removed = pl.col("reason"), pl.col("removed_at").is_not_null() & ~has_failed
    reasons = candidates.rows["reason"].drop_nulls().unique()
    meanings = {each: means_failure(each, candidates.source) for each in reasons}
    candidates.set(verdict=reason.replace_strict(meanings, default=None, return_dtype=pl.Boolean))
    # Beside a column of failures, a removal is none unless its reason says so.
    has_reasons, is_usual = "reason" in mapped, "failed_at" not in mapped
    failed = pl.when(reason.is_null()).then(is_usual and not has_reasons).otherwise("verdict")
    candidates.set(
        failed=has_failed | removed & failed.fill_null(is_usual),
        date_only=pl.when(has_failed).then("failed_at_date_only").otherwise("removed_at_date_only"),
    )
    candidates.refuse(
        ~removed & ~has_failed & pl.col("verdict"), "A failure needs its date. Fill it in."
    )
    message = (
        pl.when(reason.is_null())
        .then(pl.lit("Removals with no reason do not count as failures. Fill in their reasons."))
        .otherwise(
            pl.format(
                'The reason "{}" is not a known word, so it counts as a failure. '
                "List it under `failed` or `censored`.",
                reason,
            )
        )
    )
    unknown = removed & pl.col("verdict").is_null() & (has_reasons and is_usual)
    candidates.warn("unknown_kind", unknown, message, grouped=True)
    _interpret_units(candidates)


def _interpret_units(candidates: Candidates) -> None:
    """Say after which removals a unit is new, and which rows put it in store."""
    source, mapping, reasons = candidates.source, candidates.mapping, candidates.rows["reason"]
    if source.overhauled is None:
        named = [each for each in reasons.drop_nulls().unique() if _words_in(each) & _OVERHAUL]
        overhauled = pl.col("failed") | pl.col("reason").is_in(named).fill_null(False)
    else:
        overhauled = pl.lit(meanings_of(reasons, {}, {"new": source.overhauled}).is_not_null())
    in_store = meanings_of(candidates.rows["asset"], {"shelf": cell_words("shelf")}, {})
    is_followed = pl.col("serial").is_not_null()
    candidates.set(
        overhauled=overhauled,
        on_shelf=is_followed & (pl.col("asset").is_null() | in_store.is_not_null()),
        asset=pl.coalesce("asset", pl.when(is_followed).then(pl.lit("shelf"))),
        unit=pl.lit(source.life_unit or life_unit_in(mapping.header_of("meter_on")), pl.String),
    )
    if "serial" in mapping.origins:
        candidates.refuse(~is_followed, "serial is empty. Fill it in; any new id will do.")


def contribute_stints(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """Each stint as an asset of its own, so that its age starts at zero, and its failure if any.

    Those that follow a serial number are `moves`, for `accounting/serials.py`.
    """
    number = pl.int_range(1, pl.len() + 1).over("fleet", "asset")
    records = records.with_columns(removed_at=pl.coalesce("failed_at", "removed_at"))
    moves = records.drop_nulls("serial").with_columns(mode=_MODE)
    records = records.filter(pl.col("serial").is_null()).drop("position", "component")
    stints = records.sort("installed_at", *PLACE).with_columns(
        asset=pl.when(number == 1).then("asset").otherwise(pl.format("{} #{}", "asset", number)),
        in_service_at="installed_at",
        retired_at="removed_at",
    )
    failures = stints.filter("failed").with_columns(started_at="removed_at", mode=_MODE)
    # These show how far the log runs.
    spans = stints.drop("date_only").with_columns(
        started_at="installed_at",
        ended_at=pl.coalesce("removed_at", "installed_at"),
        kind=pl.lit("ignored"),
    )
    outages = pl.concat(map(as_outages, (failures, spans)))
    parts = {"outages": outages, "assets": as_register(stints), "moves": moves}
    return Contribution({name: rows for name, rows in parts.items() if rows.height})


def stint_lives(records: pl.DataFrame, unit: str | None) -> pl.DataFrame:
    """The stints as a life table, in a `unit` of time or else hours, up to their latest date."""
    unit, left = unit_named(unit or "hours") or unit, pl.coalesce("failed_at", "removed_at")
    if unit not in HOURS_IN:
        raise InputError(f"Dates give no ages in {unit}. Choose a unit of time.")
    age = left.fill_null(pl.coalesce(left, "installed_at").max()) - pl.col("installed_at")
    used = pl.when("on_shelf").then(0).otherwise(age / timedelta(hours=HOURS_IN[unit]))
    lives = records.with_columns(used=used)
    lives = with_entry_ages(lives).with_columns(
        entry=pl.when(pl.col("entry_age") > 0).then("entry_age"),
        time=pl.col("entry_age") + pl.col("used"),
        status=pl.when("failed").then(pl.lit("failed")).otherwise(pl.lit("censored")),
        mode=pl.when("failed").then(_MODE),
        count=1,
        unit=pl.lit(unit),
    )
    return completed(lives.filter(~pl.col("on_shelf")).sort(PLACE), LIFETIMES.table)


def with_entry_ages(stints: pl.DataFrame) -> pl.DataFrame:
    """Add `entry_age`: what the unit had `used` since it was first seen, or last overhauled.

    It is NULL if the use in one of those stints is. The rows come back by serial and time.
    """
    used, serial = pl.col("used"), pl.col("serial")
    goes_on = (serial == serial.shift()) & ~pl.col("overhauled").shift()
    earlier = used.shift(fill_value=0)
    age = pl.when(earlier.is_null().cum_sum() == 0).then(earlier.cum_sum())
    return (
        stints.sort("serial", "installed_at", *PLACE)
        .with_columns(life=(~goes_on.fill_null(False)).cum_sum())
        .with_columns(entry_age=age.over("life"))
    )
