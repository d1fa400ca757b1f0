"""Ends that seem to precede their starts: dated that day, past midnight, or as clocks go back."""

import polars as pl

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning, text_of

_START, _END = pl.col("started_at"), pl.col("ended_at")
# A stop that is logged by times of day alone seldom outlasts a long shift.
_LONG_SHIFT = pl.duration(hours=12)


def place_ends(candidates: Candidates) -> None:
    """Take the reading of each end that keeps its row in order, if there is one."""
    if candidates.rows["ended_at_at_clock_change"].any():
        later = candidates.later_reading("ended_at")
        candidates.set(ended_at=pl.when(_END < _START, later >= _START).then(later).otherwise(_END))
    if _share_a_date(candidates):
        # With no time of day beside the date, no end was written.
        candidates.blank("ended_at", pl.col("end_date_only"))
        candidates.set(ended_at_takes_date=pl.lit(True))
    if candidates.rows["ended_at_takes_date"].any():
        _pass_midnight(candidates)
    if candidates.rows["end_date_only"].any():
        same_day = pl.col("end_date_only") & (candidates.day_of(_END) == candidates.day_of(_START))
        candidates.set(ended_at=pl.when(same_day).then(_START).otherwise(_END))


def _share_a_date(candidates: Candidates) -> bool:
    origins = candidates.mapping.origins
    start, end = origins["started_at"].columns, origins["ended_at"].columns
    return len(end) > 1 and end[:-1] in (start, start[:-1])


def _pass_midnight(candidates: Candidates) -> None:
    """With one date and two times of day, an earlier end is on the next day."""
    day = pl.duration(days=1)
    next_day = pl.coalesce(candidates.to_utc(candidates.to_local(_END) + day), _END + day)
    candidates.set(is_overnight=pl.col("ended_at_takes_date") & (_END < _START))
    candidates.set(ended_at=pl.when("is_overnight").then(next_day).otherwise(_END))
    is_long = pl.col("is_overnight") & (_END - _START > _LONG_SHIFT)
    message = (
        'The end "{}" is earlier in the day than the start "{}", so it is put on the next day.'
    )
    candidates.warnings.append(
        RowWarning(
            "next_day", is_long, pl.format(message, *map(text_of, ("ended_at", "started_at")))
        )
    )
    mapping = candidates.mapping
    start, end = (list(mapping.origins[name].columns) for name in ("started_at", "ended_at"))
    if "ended_at" in mapping.given.columns or len(start) < 2 or not end:
        return
    are_most = 2 * candidates.count("long", is_long) > candidates.count("ends", _END.is_not_null())
    if candidates.is_time_to_ask("swapped_times", are_most):
        as_read = {"started_at": start, "ended_at": end}
        swapped = {"started_at": [*start[:-1], end[-1]], "ended_at": start}
        candidates.ambiguities.append(
            Ambiguity(
                code="swapped_times",
                question=f'In most rows "{end[-1]}" is earlier in the day than "{start[-1]}". '
                "Did these stops end on the next day?",
                answers=(
                    Answer(meaning="stops that end the next day", source={"columns": as_read}),
                    Answer(meaning="a start and an end swapped", source={"columns": swapped}),
                ),
                column=end[-1],
                samples=candidates.samples("ended_at", is_long),
            )
        )
