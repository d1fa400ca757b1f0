"""Decide which ambiguities are worth a question, and word them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables.questions import QUESTIONS
from fleetlife.transforms.frames import schema_of
from fleetlife.transforms.questions.headlines import Figures, label, moved, moves, value
from fleetlife.transforms.questions.inputs import Holdings, LoadedFile
from fleetlife.transforms.questions.snippets import setting_for
from fleetlife.transforms.questions.trials import Doubt, Trials

# A smaller move seldom changes a decision, and a question that is always there is ignored.
WORTH_ASKING = 0.1
_MOST_FLEETS_QUOTED = 3


@dataclass(frozen=True)
class Question:
    """An ambiguity that matters. Its answers are the plausible ones, and the first was taken."""

    ambiguity: Ambiguity
    # The files of one source that share it.
    files: tuple[str, ...]
    # The fleets whose figures depend on the answer, the most moved first.
    fleets: tuple[str, ...]
    # For each answer, the headlines by fleet; None if it could not be tried.
    figures: tuple[Figures | None, ...]
    # The largest share by which an answer moves a headline, at most 1.
    impact: float
    message: str
    setting: str


def ask(
    holdings: Holdings,
    of_accounts: Sequence[Ambiguity],
    taken: Figures,
    settings: Settings,
    now: datetime,
) -> list[Question]:
    """The questions of the files and of the accounts, the weightiest first.

    `taken` holds the figures under the readings that were taken.
    """
    doubts = _doubts(holdings.files, of_accounts)
    Trials(holdings, settings, now, taken).run(doubts)
    asked = (_question(doubt, holdings, taken, settings) for doubt in doubts)
    return sorted(filter(None, asked), key=lambda question: -question.impact)


def question_rows(questions: Sequence[Question]) -> pl.DataFrame:
    """Rows of `questions`: one for each question and fleet."""
    rows = [
        (q.ambiguity.file, q.ambiguity.column, fleet, q.ambiguity.code, q.message, q.setting)
        for q in questions
        for fleet in q.fleets or (None,)
    ]
    return pl.DataFrame(rows, schema=schema_of(QUESTIONS), orient="row")


def _doubts(files: Sequence[LoadedFile], of_accounts: Sequence[Ambiguity]) -> list[Doubt]:
    """One for each ambiguity, however many files or pieces of one source raised it."""
    logs = [each for each in files if SHAPES[each.shape].holds_failures]
    raised = [(ambiguity, [each]) for each in files for ambiguity in each.ambiguities]
    for ambiguity in of_accounts:
        named = [each for each in files if each.file == ambiguity.file] or logs
        raised.append((ambiguity, [f for f in named if f.source_name == named[0].source_name]))
    doubts: dict[str, Doubt] = {}
    for ambiguity, where in raised:
        patches = [(answer.source, answer.settings) for answer in ambiguity.answers]
        source = where[0].source_name if where else None
        facts = [source, ambiguity.code, ambiguity.column, ambiguity.fleet, patches]
        key = json.dumps(facts, sort_keys=True, default=str)
        doubt = doubts.setdefault(key, Doubt(ambiguity, []))
        doubt.files += [each for each in where if each not in doubt.files]
    return list(doubts.values())


def _question(
    doubt: Doubt, holdings: Holdings, taken: Figures, settings: Settings
) -> Question | None:
    ambiguity = doubt.ambiguity
    kept = [at for at in range(len(ambiguity.answers)) if at not in doubt.refused]
    if len(kept) == 1:
        if not ambiguity.always_ask:
            return None
        kept = list(range(len(ambiguity.answers)))
    figures = tuple(doubt.figures.get(at) for at in kept)
    if ambiguity.fleet is not None:
        own = ambiguity.fleet
        figures = tuple(each and ({own: each[own]} if own in each else {}) for each in figures)
    shares = _largest_moves(figures)
    movers = [fleet for fleet, share in shares.items() if share > WORTH_ASKING]
    # What was not tried, or was tried on a sample that holds no failure, may move anything.
    seen = {fleet for fleet, each in (figures[0] or {}).items() if each.get("failures")}
    is_unknown = None in figures or (doubt.sample_rows is not None and not seen)
    if not (movers or is_unknown or ambiguity.always_ask):
        return None
    fleets = [fleet for fleet in movers if fleet in taken]
    if ambiguity.fleet is not None:
        fleets = [ambiguity.fleet]
    elif not fleets or is_unknown or ambiguity.always_ask:
        fleets += sorted(holdings.fleets_of(doubt.files) & set(taken) or taken)
    elif doubt.sample_rows is not None:
        fleets += sorted(holdings.fleets_of(doubt.files) & set(taken) - seen)
    ambiguity = ambiguity.model_copy(update={"answers": tuple(ambiguity.answers[i] for i in kept)})
    return Question(
        ambiguity,
        tuple(each.file for each in doubt.files),
        tuple(dict.fromkeys(fleets)),
        figures,
        min(1.0, max(shares.values(), default=0.0)),
        " ".join(_sentences(ambiguity, doubt, figures, movers)),
        setting_for(ambiguity, doubt.files, settings),
    )


def _largest_moves(figures: Sequence[Figures | None]) -> dict[str, float]:
    """By fleet, the largest share by which any answer moves any headline; the largest first."""
    first, *others = figures
    if first is None:
        return {}
    shares: dict[str, float] = {}
    for other in (each for each in others if each is not None):
        for fleet in first | other:
            share = max(moves(first.get(fleet, {}), other.get(fleet, {})).values())
            shares[fleet] = max(share, shares.get(fleet, 0.0))
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]))


def _sentences(
    ambiguity: Ambiguity, doubt: Doubt, figures: Sequence[Figures | None], movers: list[str]
) -> Iterator[str]:
    place = [ambiguity.file] if ambiguity.file else []
    if place and (more := len(doubt.files) - 1):
        place = [f"{ambiguity.file} and {more:,} more file{'s' * (more > 1)}"]
    if ambiguity.column and ambiguity.column not in ambiguity.question:
        place.append(f'column "{ambiguity.column}"')
    yield f"{', '.join(place)}: {ambiguity.question}" if place else ambiguity.question
    yield f"For now it is read as {ambiguity.answers[0].meaning}."
    tried = [(a, f) for a, f in zip(ambiguity.answers, figures, strict=True) if f is not None]
    for fleet in movers[:_MOST_FLEETS_QUOTED]:
        first, *others = (each.get(fleet, {}) for _, each in tried)
        names = moved(first, others, WORTH_ASKING)
        readings = (
            f"as {answer.meaning}, "
            + (
                ", ".join(f"{label(name)} {value(name, each[fleet])}" for name in names)
                if fleet in each
                else "there is no such fleet"
            )
            for answer, each in tried
        )
        yield f'Fleet "{fleet}": {"; ".join(readings)}.'
    if (more := len(movers) - _MOST_FLEETS_QUOTED) > 0:
        yield f"The figures of {more:,} more fleet{'s' * (more > 1)} move too."
    if movers and doubt.sample_rows is not None:
        yield f"These figures come from a sample of {doubt.sample_rows:,} rows, read each way."
    if not movers:
        others_named = " or as ".join(answer.meaning for answer in ambiguity.answers[1:])
        yield f"It could also be read as {others_named}."
    if None in figures:
        yield "Not every reading could be tried."
