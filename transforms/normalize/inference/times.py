"""Choose a log's start, end and duration: names propose, and agreement among values decides."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.units import HOURS_IN, unit_in_header
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.inference.evidence import Choice, Evidence, Proposal
from fleetlife.transforms.normalize.inference.time_columns import (
    ROWS_TO_COMPARE,
    Claim,
    Length,
    Moment,
    hours_of,
    is_named_as_duration,
    lengths_in,
    moments_in,
)
from fleetlife.transforms.normalize.mapping import as_setting
from fleetlife.transforms.normalize.values import read_durations

# Real logs have slips of the pen, so a rule holds if it holds on this share of the rows.
_NEARLY_ALL = 0.8
# Each further reading costs a trial, and the pairs grow as the square.
_MOST_MOMENTS = 6
_MOST_RIVALS = 3


@dataclass(frozen=True)
class Span:
    """One way to read when a stop began and ended."""

    start: Moment | None
    end: Moment | None

    @property
    def claims(self) -> tuple[Claim, Claim]:
        """How strongly the names back the start and the end."""
        return (
            self.start.start if self.start else Claim.NONE,
            self.end.end if self.end else Claim.NONE,
        )

    @property
    def is_timed(self) -> bool:
        """Whether both are known, and to better than a day."""
        return bool(self.start and self.end and self.start.is_timed and self.end.is_timed)

    @property
    def columns(self) -> dict[str, Choice]:
        """By field; empty for one that is not used."""
        moments = {"started_at": self.start, "ended_at": self.end}
        return {name: moment.columns if moment else () for name, moment in moments.items()}

    def __str__(self) -> str:
        if self.start and self.end:
            return f"stops from {self.start} to {self.end}"
        if self.start:
            return f"stops that begin at {self.start}, with no column for the end"
        return f"stops that end at {self.end}, and begin their duration earlier"


@dataclass
class Spans:
    """The readings of a file's time columns. `source` holds the fields that are already settled."""

    evidence: Evidence
    free: Sequence[str]
    source: Source
    _hours: dict[Choice, pl.Series] = field(default_factory=dict)
    _units: dict[tuple[Span, str], str | None] = field(default_factory=dict)

    @cached_property
    def moments(self) -> list[Moment]:
        """Those that the free columns state."""
        return moments_in(self.evidence, self.free, self.source)

    @cached_property
    def lengths(self) -> list[Length]:
        """The columns that could be the duration, the likeliest first."""
        if origin := self.source.columns.get("duration"):
            return [Length(column, is_named=True) for column in origin.columns[:1]]
        taken = {column for moment in self.moments for column in moment.columns}
        return lengths_in(self.evidence, [column for column in self.free if column not in taken])

    @cached_property
    def ranked(self) -> list[Span]:
        """Every reading that the values allow, the likeliest first."""
        starts, ends = self._options("started_at"), self._options("ended_at")
        spans = [Span(start, end) for start in starts for end in ends if start != end]
        spans = [span for span in spans if self._is_possible(span)]
        return sorted(spans, key=self._merit, reverse=True) if len(spans) > 1 else spans

    def rivals(self) -> list[Span]:
        """The other readings that a careful reader would not rule out."""
        best, *others = self.ranked
        if self._is_confirmed(best):
            others = [span for span in others if self._is_confirmed(span)]
        return [span for span in others if self._is_rival(span, best)][:_MOST_RIVALS]

    def unit_of(self, span: Span, column: str) -> str | None:
        """The unit in which a column equals the end less the start; None if there is none."""
        if (span, column) not in self._units:
            self._units[span, column] = next(self._agreeing_units(span, column), None)
        return self._units[span, column]

    def _options(self, name: str) -> list[Moment | None]:
        if origin := self.source.columns.get(name):
            is_timed = [self.evidence.profile(c).kind for c in origin.columns] != ["date"]
            settled = Moment(origin.columns, Claim.FIELD_NAME, Claim.FIELD_NAME, is_timed)
            return [settled if origin.is_used else None]

        def claim(moment: Moment) -> Claim:
            return moment.start if name == "started_at" else moment.end

        claimed = sorted(filter(claim, self.moments), key=claim, reverse=True)
        return [*claimed[:_MOST_MOMENTS], None]

    def _is_possible(self, span: Span) -> bool:
        start, end = span.claims
        if not span.start:
            has_length = "duration" in self.source.columns or any(x.is_named for x in self.lengths)
            return end > Claim.UNKNOWN and has_length
        if not span.end or Claim.UNKNOWN not in (start, end):
            # Rows that break the order of two named columns are refused one by one.
            return True
        # A date that is the same on every row is that of the export.
        is_constant = any(
            len(m.columns) == 1
            and (p := self.evidence.profile(m.columns[0])).distinct == 1 < p.filled
            for m in (span.start, span.end)
        )
        return not is_constant and self._is_ordered(span.start, span.end)

    def _merit(self, span: Span) -> tuple[float, ...]:
        def filled(moment: Moment | None) -> bool:
            columns = moment.columns[:1] if moment else ()
            return bool(moment) and all(self.evidence.profile(c).filled for c in columns)

        start, end = span.claims
        if not self._has_choice:
            return (bool(start), start + end)
        has_length = any(length.is_named for length in self.lengths)
        if not (span.start and span.end):
            # A stated duration is better than an end that nothing vouches for.
            return (False, True, filled(span.start or span.end), start + end + 2.5 * has_length)
        is_ordered = self._is_ordered(span.start, span.end)
        is_mixed = (start == Claim.INTENDED) != (end == Claim.INTENDED)
        # An order is often closed days after the asset is back in service.
        is_late = has_length and span.is_timed and end == Claim.PAPERWORK
        return (
            self._is_confirmed(span),
            is_ordered or (start >= Claim.PLAIN and end >= Claim.PART_OF_NAME),
            filled(span.start),
            start + end * filled(span.end) - 3 * is_mixed - is_late,
            is_ordered,
            any(self.unit_of(span, length.column) for length in self.lengths),
            span.is_timed,
            # Of columns with no known names, the closest two are likeliest to bound one stop.
            -abs(self._elapsed(span.start, span.end).to_frame("h").median().item() or 0),
        )

    @cached_property
    def _has_choice(self) -> bool:
        """False for a plain log, whose times then need no comparing."""
        starts, ends = (list(filter(None, self._options(f))) for f in ("started_at", "ended_at"))
        is_plain = all(m.start > Claim.PLAIN for m in starts) and all(
            m.end > Claim.PAPERWORK for m in ends
        )
        return len(starts) > 1 or len(ends) > 1 or not is_plain

    def _is_confirmed(self, span: Span) -> bool:
        """Whether a column that is named as the downtime equals the end less the start."""
        named = (length.column for length in self.lengths if length.is_named)
        return self._has_choice and any(self.unit_of(span, column) for column in named)

    def _is_rival(self, span: Span, best: Span) -> bool:
        (start, end), (best_start, best_end) = span.claims, best.claims
        if not span.start:
            return best_start <= Claim.PAPERWORK and span.end == best.end
        if not span.end and best.end:
            return span.start == best.start and self._is_end_ambiguous(best)
        if span.end and not self._is_ordered(span.start, span.end):
            return False
        if span.start != best.start and span.end != best.end and start == end == Claim.UNKNOWN:
            return True
        # A stop may have begun when it was reported, if that was before the work began.
        came_first = (
            best.start and start == Claim.PAPERWORK and self._is_ordered(span.start, best.start)
        )
        return bool(
            (span.start == best.start or came_first or _is_close(start, best_start))
            and (span.end == best.end or _is_close(end, best_end))
        )

    def _is_end_ambiguous(self, span: Span) -> bool:
        """Whether the end has no known name, or contradicts a number that is named as downtime."""
        start, end = span.claims
        stated = (length.column for length in self.lengths if length.is_named)
        has_number = any(self.evidence.profile(column).kind == "number" for column in stated)
        is_open = end <= Claim.UNKNOWN < start or (has_number and span.is_timed)
        is_open &= end < Claim.FIELD_NAME
        return is_open and not any(self.unit_of(span, length.column) for length in self.lengths)

    def _elapsed(self, start: Moment, end: Moment) -> pl.Series:
        if not (start.columns and end.columns):
            return pl.Series(dtype=pl.Float64)
        for choice in {start.columns, end.columns} - set(self._hours):
            self._hours[choice] = hours_of(self.evidence, choice, self.source)
        elapsed = self._hours[end.columns] - self._hours[start.columns]
        # With one date for both, an earlier end is on the next day.
        return elapsed % 24 if start.columns[0] == end.columns[0] else elapsed

    def _is_ordered(self, start: Moment, end: Moment) -> bool:
        elapsed = self._elapsed(start, end).drop_nulls()
        if start.columns[:1] == end.columns[:1] and start.start == end.end == Claim.UNKNOWN:
            # Either order fits two times of day, so the file's order is taken.
            return self.moments.index(start) < self.moments.index(end)
        in_order = elapsed >= 0 if end.is_timed else elapsed > -24
        return in_order.sum() >= _NEARLY_ALL * elapsed.len()

    def _agreeing_units(self, span: Span, column: str) -> Iterator[str]:
        if not (span.start and span.end and span.is_timed):
            return
        elapsed = self._elapsed(span.start, span.end)
        if elapsed.is_empty():
            return
        text = self.evidence.sample.get_column(column).head(ROWS_TO_COMPARE)
        decimal = self.source.decimal or ("," if text.str.contains(r",\d\d?$").any() else ".")
        stated = read_durations(text, 1, decimal).select("hours", "step", elapsed=elapsed)
        stated = stated.drop_nulls().filter(pl.col("elapsed") > 0)
        is_bare = self.evidence.profile(column).kind == "number"
        for unit in (
            ("hours", "minutes", "seconds", "days", "milliseconds") if is_bare else ("hours",)
        ):
            error = (stated["hours"] * HOURS_IN[unit] - stated["elapsed"]).abs()
            # Both are rounded. But rounding to whole days must not make any small number agree.
            rounding = (stated["step"] * HOURS_IN[unit] + 1 / 60).clip(0, stated["elapsed"] / 4)
            if stated.height and (error <= rounding).sum() >= _NEARLY_ALL * stated.height:
                yield unit


def _is_close(claim: Claim, best: Claim) -> bool:
    """Whether a name is about as good as the best one."""
    if best == Claim.FIELD_NAME or (claim <= Claim.INTENDED and claim != best):
        return False
    return claim >= Claim.PART_OF_NAME or best <= Claim.PAPERWORK or claim >= best


# Each answer costs a trial reading of the file.
_MOST_ANSWERS = 3


def propose_times(spans: Spans) -> Proposal:
    """The likeliest reading of the time columns that the settings leave open."""
    if not spans.ranked:
        return Proposal()
    best, settled = spans.ranked[0], spans.source.columns
    duration = _duration_of(spans, best)
    chosen: dict[str, Choice] = best.columns | {"duration": (duration,) if duration else ()}
    source: dict[str, Any] = {
        "columns": {f: as_setting(c) for f, c in chosen.items() if c and f not in settled}
    }
    is_bare = duration and spans.evidence.profile(duration).kind == "number"
    if duration and is_bare and not (spans.source.duration_unit or unit_in_header(duration)):
        source |= {"duration_unit": unit} if (unit := spans.unit_of(best, duration)) else {}
    ambiguities = list(_other_spans(spans, best))
    if "duration" not in settled:
        ambiguities += [] if best.is_timed else _other_durations(spans, duration)
        ambiguities += [] if duration else _words_for_downtime(spans)
    return Proposal(source, ambiguities, list(_intended_dates(best)))


def _duration_of(spans: Spans, span: Span) -> str | None:
    if not span.is_timed:
        return next((length.column for length in spans.lengths if length.is_named), None)
    # Timestamps outrank a duration, so it is taken only if it surely means the same.
    named = [length.column for length in spans.lengths if length.is_named]
    sure = [c for c in named if is_named_as_duration(c) or "duration" in spans.source.columns]
    if len(sure) == 1:
        return sure[0]
    agreeing = (length.column for length in spans.lengths if spans.unit_of(span, length.column))
    return next(agreeing, next(iter(sure), None))


def _other_spans(spans: Spans, best: Span) -> Iterator[Ambiguity]:
    readings = [best, *spans.rivals()]
    if len(readings) == 1:
        return
    open_fields = [name for name in best.columns if name not in spans.source.columns]
    columns = list(dict.fromkeys(c for s in readings for each in s.columns.values() for c in each))
    used = [{column for each in span.columns.values() for column in each} for span in readings]
    disputed = next((c for c in columns if any(c not in each for each in used)), columns[0])
    yield Ambiguity(
        code="which_times",
        question=f"Which of {in_quotes(columns)} say when the asset stopped, and when it was "
        "back in service?",
        column=disputed,
        samples=spans.evidence.profile(disputed).examples,
        answers=tuple(
            Answer(
                meaning=str(span),
                source={"columns": {name: as_setting(span.columns[name]) for name in open_fields}},
            )
            for span in readings
        ),
    )


def _other_durations(spans: Spans, taken: str | None) -> list[Ambiguity]:
    rivals = [x.column for x in spans.lengths if x.column != taken and (x.is_named or not taken)]
    if not rivals:
        return []
    columns = [taken, *rivals[:_MOST_ANSWERS]]
    answers = (
        Answer(
            meaning=f'"{column}" being the downtime' if column else "a log with no stated downtime",
            source={"columns": {"duration": column or False}},
        )
        for column in columns
    )
    named = " or by ".join(f'"{column}"' for column in columns if column)
    return [
        Ambiguity(
            code="which_duration",
            question=f"Is the time for which the asset was down given by {named}?"
            + " If none can be trusted, set `columns.duration = false`." * bool(taken),
            column=rivals[0],
            samples=spans.evidence.profile(rivals[0]).examples,
            answers=tuple(answers),
        )
    ]


def _words_for_downtime(spans: Spans) -> list[Ambiguity]:
    """A column named as the downtime that holds words may say which rows are stops at all."""
    evidence, where = spans.evidence, spans.source.where
    named = (c for c in spans.free if is_named_as_duration(c) and c not in (where or ""))
    column = next((c for c in named if evidence.holds_words(c)), None)
    if column is None or evidence.profile(column).distinct < 2:
        return []
    examples = evidence.values(column).unique(maintain_order=True).head(_MOST_ANSWERS)
    unused = {"columns": {"duration": False}}
    answers = [Answer(meaning="a failure on every row", source=unused)]
    for word in examples:
        test = "\"{}\" = '{}'".format(column.replace('"', '""'), word.replace("'", "''"))
        only = {"where": f"({where}) AND {test}" if where else test}
        answers.append(Answer(meaning=f'a failure only where it is "{word}"', source=unused | only))
    return [
        Ambiguity(
            code="words_for_duration",
            question=f'"{column}" holds words, not lengths of time. Does it say which rows are '
            "failures?",
            column=column,
            samples=evidence.profile(column).examples,
            answers=tuple(answers),
        )
    ]


def _intended_dates(span: Span) -> Iterator[RunWarning]:
    for (name, choice), claim in zip(span.columns.items(), span.claims, strict=True):
        if claim == Claim.INTENDED:
            yield RunWarning(
                "intended_date",
                f'{name} is taken from "{choice[0]}", which says when work was planned, not '
                "when it happened. To accept that, name it under [source.columns].",
            )
