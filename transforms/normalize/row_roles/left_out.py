"""Rows that may not belong in the log at all: cancelled orders, and those of no real asset."""

from collections.abc import Sequence

import polars as pl

from fleetlife.schemas.languages import cell_words, header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.vocabulary import CANCELLED, YES
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.mapping import Mapping, quoted_list
from fleetlife.transforms.normalize.row_roles.columns import (
    MOST_WORDS,
    NOTABLE_SHARE,
    column_of,
    is_fully_given,
    open_columns,
    shares,
    terms,
)
from fleetlife.transforms.normalize.values.conventions import InseparableError

# Nodes and bays are often numbered from 0, so that id must also stand out from the others.
_TIMES_THE_MEDIAN = 3


def cancelled_orders(context: Context) -> Proposal:
    """Leave out the rows that a status calls cancelled. Ask if another column does so."""
    leave_out, ambiguities, warnings = {}, [], []
    for column in open_columns(context):
        is_status = _is_status(column)
        # A status is searched to the last row, since the first orders may all have been done.
        tally = _cancellations(context.cells[column]) if is_status else {}
        words = list(tally) or [w for w in shares(context, column) if _is_cancelled(w, column)]
        if words and is_status and not is_fully_given(context):
            leave_out[column] = words
            message = (
                f'Rows whose "{column}" is {quoted_list(words)} are left out. To count them, give '
                "that column an empty list under `leave_out`."
            )
            warnings.append(RunWarning("rows_classified", message))
        elif words:
            question = f'Do the rows whose "{column}" is {quoted_list(words)} count?'
            ambiguities.append(_whether_kept("cancelled_records", question, column, words))
            warnings += _still_counted(column, tally)
    return Proposal({"leave_out": leave_out} if leave_out else {}, ambiguities, warnings)


def cancelled_below(cells: pl.DataFrame, first: Mapping) -> list[RunWarning]:
    """Count a later piece's cancelled rows. A new word for them bears on the whole file."""
    given, origins = first.given, first.source.columns
    read = {c for f, o in origins.items() if f != "kind" or f in given.columns for c in o.columns}
    settled = {simplify(column) for column in given.leave_out}
    asked = {a.column: a.samples for a in first.ambiguities if a.code == "cancelled_records"}
    warnings = []
    for column in filter(_is_status, cells.columns if first.shape.name == "outages" else ()):
        if column in read or column in (given.where or "") or simplify(column) in settled:
            continue
        tally = _cancellations(cells[column])
        if set(tally) - {*first.source.leave_out.get(column, ()), *asked.get(column, ())}:
            raise InseparableError
        warnings += _still_counted(column, tally) if column in asked else []
    return warnings


def placeholder_assets(context: Context) -> Proposal:
    """Ask about an id such as 0 or UNKNOWN that holds many rows."""
    column = column_of(context, "asset")
    if column is None or simplify(column) in map(simplify, context.given.leave_out):
        return Proposal()
    tally = context.evidence.values(column).alias("id").value_counts(name="rows").sort("id")
    found = []
    for word, rows in tally.filter(pl.col("rows") >= NOTABLE_SHARE * pl.sum("rows")).iter_rows():
        if set(word) == {"0"} or (set(word) == {"9"} and len(word) > 3):
            usual = tally.filter(pl.col("id") != word).select(pl.median("rows")).item()
            found += [word] if usual and rows >= _TIMES_THE_MEDIAN * usual else []
        elif simplify(word) in cell_words("placeholder_id") and tally.height > 1:
            found.append(word)
    if not found:
        return Proposal()
    share = tally.filter(pl.col("id").is_in(found))["rows"].sum() / context.evidence.sample.height
    question = (
        f'"{column}" is {quoted_list(found)} on {share:.0%} of the first rows. Is that a real '
        "asset, or does it mean that none was recorded?"
    )
    return Proposal(ambiguities=[_whether_kept("placeholder_asset", question, column, found)])


def _is_status(column: str) -> bool:
    return bool(terms(column) & header_words("order_status"))


def _cancellations(cells: pl.Series) -> dict[str, int]:
    """The rows of each word that means cancelled, among a status's commonest words."""
    counts = cells.alias("word").str.strip_chars().drop_nulls().value_counts()
    tally = counts.top_k(MOST_WORDS, by=["count", "word"]).sort("word")
    return {word: rows for word, rows in tally.iter_rows() if _is_cancelled(word, cells.name)}


def _is_cancelled(word: str, column: str) -> bool:
    if simplify(column) in CANCELLED:
        return simplify(word) in YES | {"x"}
    # A short code, such as CAN, may stand for anything outside a status.
    if _is_status(column):
        return simplify(word) in CANCELLED or any(len(t) > 3 for t in terms(word) & CANCELLED)
    return simplify(word) in CANCELLED and not (word.isascii() and len(word) <= 3)


def _whether_kept(code: str, question: str, column: str, words: Sequence[str]) -> Ambiguity:
    answers = (
        Answer(meaning="rows like any other", source={"leave_out": {column: []}}),
        Answer(meaning="rows to leave out", source={"leave_out": {column: list(words)}}),
    )
    return Ambiguity(
        code=code, question=question, answers=answers, column=column, samples=tuple(words)
    )


def _still_counted(column: str, tally: dict[str, int]) -> list[RunWarning]:
    return [
        RunWarning(
            "cancelled_records",
            f'Rows whose "{column}" is "{word}" count like any other. To leave them out, list '
            "that word under the source's `leave_out`.",
            count=count,
        )
        for word, count in tally.items()
    ]
