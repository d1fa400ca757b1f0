"""Stints: a part from its installation to its removal."""

import re
from datetime import datetime

import polars as pl

from fleetlife.schemas.languages import cell_words, simplify, term_words, words
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning
from fleetlife.transforms.normalize.contribution import PLACE, Contribution, as_outages, as_register
from fleetlife.transforms.normalize.evidence import Match

_FAILED = (cell_words("corrective") | cell_words("failed")) | term_words("damaged")
_SOUND = (cell_words("planned") | cell_words("censored") | cell_words("running")) | term_words(
    "sound_removal"
)
_NEGATIONS = words("no, non, not, un, nicht, kein, sin, sans, sem, nie, не")


def recognises(match: Match) -> bool:
    """Never by its headers alone, which may be a register's: `layouts.stints` decides."""
    return False


def means_failure(reason: str, source: Source) -> bool | None:
    """Whether a reason for removal is a failure; None if neither settings nor words say."""
    whole = simplify(re.sub(r"^(\d)[.,]0+$", r"\1", reason))
    for failed, sound in (
        (set(map(simplify, source.failed)), set(map(simplify, source.censored))),
        (_FAILED | cell_words("yes"), _SOUND | cell_words("no")),
    ):
        if whole in failed | sound:
            return whole in failed
    parts = {simplify(part) for part in re.findall(r"[^\W\d_]{2,}", reason)}
    if bool(parts & _FAILED) != bool(parts & _SOUND) and not parts & _NEGATIONS:
        return bool(parts & _FAILED)
    # Whoever lists only the failures means that the rest are none, and the other way about.
    return bool(source.censored) if bool(source.failed) != bool(source.censored) else None


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Read each removal as a failure or not. One for an unknown reason is a failure, and warns."""
    reason, removed = pl.col("reason"), pl.col("removed_at").is_not_null()
    reasons = candidates.rows["reason"].drop_nulls().unique()
    meanings = {each: means_failure(each, source) for each in reasons}
    candidates.set(verdict=reason.replace_strict(meanings, default=None, return_dtype=pl.Boolean))
    has_reasons = "reason" in candidates.mapping.origins
    failed = pl.when(reason.is_null()).then(not has_reasons).otherwise("verdict").fill_null(True)
    candidates.set(failed=removed & failed)
    if "removed_at" in candidates.mapping.origins:
        candidates.set(date_only=pl.col("removed_at_date_only"))
    candidates.refuse(~removed & pl.col("verdict"), "A failure needs its date. Fill in removed_at.")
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
    unknown = removed & pl.col("verdict").is_null() & has_reasons
    candidates.warnings.append(RowWarning("unknown_kind", unknown, message, grouped=True))


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """Each stint as an asset of its own, so that its age starts at zero, and its failure if any."""
    number = pl.int_range(1, pl.len() + 1).over("fleet", "asset")
    stints = records.sort("installed_at", *PLACE).with_columns(
        asset=pl.when(number == 1).then("asset").otherwise(pl.format("{} #{}", "asset", number)),
        in_service_at="installed_at",
        retired_at="removed_at",
    )
    failures = stints.filter("failed").with_columns(started_at="removed_at", mode="reason")
    is_flag = pl.col("mode").str.to_lowercase().is_in(cell_words("yes") | cell_words("failed"))
    # These show how far the log runs.
    spans = stints.drop("date_only").with_columns(
        started_at="installed_at",
        ended_at=pl.coalesce("removed_at", "installed_at"),
        kind=pl.lit("ignored"),
    )
    outages = [failures.with_columns(mode=pl.when(~is_flag).then("mode")), spans]
    return Contribution(
        {"outages": pl.concat(map(as_outages, outages)), "assets": as_register(stints)}
    )
