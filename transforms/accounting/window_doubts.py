"""Doubts about a window that no setting chose: time in it that the log may not cover."""

from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.outages import IS_CORRECTIVE

# The chance that a steady rate leaves so long a stretch with no failure. Real failures cluster.
_CHANCE = 1e-4


def uncovered_ends(
    log: pl.DataFrame, fleets: pl.DataFrame, settings: Settings
) -> Iterator[Ambiguity]:
    """A shared window that files with no failures, as of planned work, stretch past the rest."""
    start = pl.col("started_at")
    files = log.group_by("load_id").agg(
        first=start.min(), last=start.max(), has_failures=IS_CORRECTIVE.any()
    )
    covering = files.filter("has_failures")
    if covering.height in (0, files.height) or (fleets["window"] != "log").any():
        return
    span = pl.min("first"), pl.max("last")
    whole, covered = files.select(span).row(0), covering.select(span).row(0)
    days = log.filter(IS_CORRECTIVE).select(start.dt.date().n_unique()).item()
    zone = ZoneInfo(settings.timezone)
    for side, (end, word) in enumerate((("since", "begin"), ("as_of", "end"))):
        beyond = abs(whole[side] - covered[side])
        if not beyond or fleets[f"set_{end}"].is_not_null().any():
            continue
        if (1 - beyond / (whole[1] - whole[0])) ** (days - 1) < _CHANCE:
            outer, inner = (
                each[side].replace(tzinfo=UTC).astimezone(zone).date() for each in (whole, covered)
            )
            # `as_of` is the first instant after the last day.
            edges = [day + timedelta(days=side) for day in (outer, inner)]
            yield Ambiguity(
                code="failures_not_covered",
                question=f"The files with failures {word} on {inner}, but other records {word} on "
                f"{outer}. Were failures logged in between?",
                answers=(
                    Answer(meaning="time with no failures", settings={end: edges[0]}),
                    Answer(meaning="time outside the log", settings={end: edges[1]}),
                ),
            )


def silent_windows(
    warnings: Sequence[RunWarning],
    asked: Sequence[Ambiguity],
    fleets: pl.DataFrame,
    settings: Settings,
) -> Iterator[Ambiguity]:
    """Assets that are silent for too long at an end of a window that no setting chose.

    A silence is left to the questions already `asked` about that end, if there are any.
    """
    explained = {(each.fleet, "since" in each.answers[-1].settings) for each in asked}
    ends = {
        "silent_start": (True, ("since",)),
        "silent_end": (False, ("as_of", "retire_after")),
    }
    repairable, silent = set(fleets.filter("repairable")["fleet"]), set()
    for each in (w for w in warnings if w.code in ends and w.fleet in repairable):
        is_start, keys = ends[each.code]
        answered = ("window", "keep_lone_records", "keep_silence", *keys)
        is_set = any(settings.sets(str(each.fleet), key) for key in answered)
        if not is_set and explained.isdisjoint({(None, is_start), (each.fleet, is_start)}):
            silent.add(str(each.fleet))
    meanings = {
        "log": "in service for the whole log",
        "fleet": "in service from their fleet's first record to its last",
        "asset": "in service from each one's first record to its last",
    }
    answers = tuple(
        Answer(meaning=meaning, settings={"window": window})
        for window, meaning in meanings.items()
        if window != "fleet" or fleets.height > 1
    )
    question = (
        "Some assets have no records for an implausibly long time at the start or the end of the "
        "log. Were they in service then? A register with their dates is the best answer."
    )
    is_for_all = len(silent) > 1 and (fleets["window"] == "log").all()
    for fleet in [None] if is_for_all else sorted(silent):
        yield Ambiguity(code="silent_assets", question=question, answers=answers, fleet=fleet)
