"""Rows that may not belong in the log at all: cancelled orders, and those of no real asset."""

from collections.abc import Sequence

import polars as pl

from fleetlife.schemas.languages import cell_words, header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.vocabulary import CANCELLED, YES
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.mapping import quoted_list
from fleetlife.transforms.normalize.row_roles.columns import (
    MOST_WORDS,
    NOTABLE_SHARE,
    column_of,
    is_fully_given,
    open_columns,
    shares,
    terms,
)

# Nodes and bays are often numbered from 0, so that id must also stand out from the others.
_TIMES_THE_MEDIAN = 3


def cancelled_orders(context: Context) -> Proposal:
    """Leave out the rows that a status calls cancelled. Ask if another column does so."""
    leave_out, ambiguities, warnings = {}, [], []
    for column in open_columns(context):
        is_status = bool(terms(column) & header_words("order_status"))
        words = [word for word in shares(context, column) if _is_cancelled(word, column)]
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
        if is_status:
            warnings += _still_counted(context.cells[column], leave_out.get(column, []))
    return Proposal({"leave_out": leave_out} if leave_out else {}, ambiguities, warnings)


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


def _is_cancelled(word: str, column: str) -> bool:
    if simplify(column) in CANCELLED:
        return simplify(word) in YES | {"x"}
    # A short code, such as CAN, may stand for anything outside a status.
    if terms(column) & header_words("order_status"):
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


def _still_counted(cells: pl.Series, left_out: Sequence[str]) -> list[RunWarning]:
    """Cancelled rows that stay in, as when their word first comes below the sampled rows."""
    tally = cells.alias("word").drop_nulls().value_counts(sort=True).head(MOST_WORDS)
    return [
        RunWarning(
            "cancelled_records",
            f'Rows whose "{cells.name}" is "{word}" count like any other. To leave them out, list '
            "that word under the source's `leave_out`.",
            count=count,
        )
        for word, count in tally.iter_rows()
        if _is_cancelled(word, cells.name) and simplify(word) not in map(simplify, left_out)
    ]
