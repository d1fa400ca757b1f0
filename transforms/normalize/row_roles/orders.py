"""Doubts about which rows belong to one work order."""

import polars as pl

from fleetlife.schemas.languages import header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.row_roles.columns import column_of, has_field, open_columns
from fleetlife.transforms.normalize.row_roles.days import days_between

# A repair may wait some weeks for a part. After longer, the next row is more likely a new fault.
_LONGEST_WAIT_DAYS = 30


def parent_orders(context: Context) -> Proposal:
    """Ask about an unused column that names other orders of the same asset."""
    record = column_of(context, "record_id")
    if record is None or "parent_id" in context.given.columns or has_field(context, "parent_id"):
        return Proposal()
    for column in open_columns(context):
        if _names_other_orders(context, column, record):
            meanings = {"separate failures": False, "children of those orders": column}
            question = f'"{column}" names other orders. Are its rows further work on those?'
            return _ask("child_orders", question, column, "parent_id", meanings)
    return Proposal()


def standing_orders(context: Context) -> Proposal:
    """Ask if an order's rows lie so far apart that each may be a failure."""
    record, asset = column_of(context, "record_id"), column_of(context, "asset")
    if record is None or "record_id" in context.given.columns:
        return Proposal()
    if not context.evidence.values(record).is_duplicated().any():
        return Proposal()
    gaps = days_between(context, list(dict.fromkeys(filter(None, (record, asset)))))
    # One wait may be long, but an order that is worked on day after day is a standing one too.
    if not (gaps > _LONGEST_WAIT_DAYS).any() and gaps.len() <= context.evidence.sample.height / 2:
        return Proposal()
    meanings = {"one failure for each order": record, "one failure for each row": False}
    question = f'Rows with the same "{record}" lie far apart. Are they one failure?'
    return _ask("standing_orders", question, record, "record_id", meanings)


def _names_other_orders(context: Context, column: str, record: str) -> bool:
    sample, asset = context.evidence.sample, column_of(context, "asset")
    rows = sample.select(
        parent=pl.lit(sample[column]),
        record=pl.lit(sample[record]),
        asset=pl.lit(sample[asset] if asset else ""),
    )
    children = rows.filter(pl.col("parent") != pl.col("record"))
    if children.is_empty():
        return False
    found = children.join(
        rows, left_on=["asset", "parent"], right_on=["asset", "record"], how="semi"
    )
    if simplify(column) in header_words("parent_id"):
        return not found.is_empty()
    # A priority from 1 to 5 also matches ids that count from 1, but no row is without one.
    return children.height < rows.height and 2 * found.height > children.height


def _ask(
    code: str, question: str, column: str, field: str, meanings: dict[str, object]
) -> Proposal:
    answers = tuple(
        Answer(meaning=meaning, source={"columns": {field: origin}})
        for meaning, origin in meanings.items()
    )
    ambiguity = Ambiguity(code=code, question=question, answers=answers, column=column)
    return Proposal(ambiguities=[ambiguity])
