"""Propose an outage log's start, end and duration, and say what else they could be."""

from collections.abc import Iterator
from typing import Any

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.units import unit_in_header
from fleetlife.transforms.normalize.evidence import Choice
from fleetlife.transforms.normalize.inference import Proposal
from fleetlife.transforms.normalize.lengths import is_named_as_duration
from fleetlife.transforms.normalize.mapping import as_setting, quoted_list
from fleetlife.transforms.normalize.moments import Claim
from fleetlife.transforms.normalize.spans import Span, Spans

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
        question=f"Which of {quoted_list(columns)} say when the asset stopped, and when it was "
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
