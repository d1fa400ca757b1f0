"""The pass that finds which rows are failures.

Others are cancelled, of no real asset, planned, further work on one order, or survivors.
"""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from fleetlife.schemas.languages import (
    CANCELLED,
    LIFE_STATUSES,
    YES,
    cell_words,
    header_words,
    simplify,
)
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.conventions import InseparableError
from fleetlife.transforms.normalize.inference.evidence import (
    MOST_WORDS,
    NOTABLE_SHARE,
    Context,
    Evidence,
    Proposal,
    column_of,
    days_between,
    has_field,
    is_fully_given,
    open_columns,
    shares,
    terms,
)
from fleetlife.transforms.normalize.inference.kinds import identify_kinds, planned_file
from fleetlife.transforms.normalize.mapping import Mapping, is_kept


def identify_failures(context: Context) -> Proposal:
    """Use, or ask about, each column that would change which rows are failures."""
    source, sample = context.source, context.evidence.sample
    if source.where or source.leave_out:
        # Rows that the user has left out raise no question.
        context = replace(context, evidence=Evidence(sample.filter(is_kept(sample, source))))
    proposals = []
    for step in _STEPS.get(source.shape or "", ()):
        proposals.append(step(context))
        context = replace(context, source=context.source.patched(proposals[-1].source))
    return Proposal(
        {key: getattr(context.source, key) for each in proposals for key in each.source},
        [ambiguity for each in proposals for ambiguity in each.ambiguities],
        [warning for each in proposals for warning in each.warnings],
    )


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
                f'Rows whose "{column}" is {in_quotes(words)} are left out. To count them, give '
                "that column an empty list under `leave_out`."
            )
            warnings.append(RunWarning("rows_classified", message))
        elif words:
            question = f'Do the rows whose "{column}" is {in_quotes(words)} count?'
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
        f'"{column}" is {in_quotes(found)} on {share:.0%} of the first rows. Is that a real '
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


def survivors_among_modes(context: Context) -> Proposal:
    """List "Suspended" and the like under `censored`. Ask about a code or an empty cell."""
    given, mode = context.given, column_of(context, "mode")
    is_settled = given.failed or given.censored or "status" in given.columns
    if (is_settled and mode) or has_field(context, "status", "time_upper", "survivors"):
        return Proposal()
    unnamed = [] if "mode" in given.columns or "status" in given.columns else open_columns(context)
    for column in [mode] if mode else unnamed:
        words = context.evidence.sample[column].fill_null("").unique().sort().to_list()
        plain = [word for word in words if _says_survivor(word)]
        source = {"columns": {"mode": column}}
        if plain:
            if is_settled:
                return Proposal(source)
            message = f'Rows whose "{column}" is {in_quotes(plain)} are read as survivors.'
            warning = RunWarning("rows_classified", message)
            return Proposal(source | {"censored": plain}, warnings=[warning])
        ambiguous = [w for w in words if not w or simplify(w) in LIFE_STATUSES["censored"]]
        if mode and 0 < len(ambiguous) < len(words):
            return Proposal(ambiguities=[_whether_survivors(column, ambiguous)])
    return Proposal()


def _says_survivor(word: str) -> bool:
    """A letter, "end" or "right" may as well name a mode."""
    known = (cell_words("censored") | cell_words("running") | cell_words("unfailed")) - {"right"}
    if simplify(word) in known:
        return len(word) > 3 or not word.isascii()
    return bool(terms(word) & {"censored", "suspended"})


def _whether_survivors(column: str, words: list[str]) -> Ambiguity:
    written = " or ".join(f'"{word}"' if word else "empty" for word in words)
    return Ambiguity(
        code="survivors",
        question=f'Did the units whose "{column}" is {written} fail, or are they still running?',
        answers=(
            Answer(meaning="failures", source={"failed": words}),
            Answer(meaning="survivors", source={"censored": words}),
        ),
        column=column,
    )


# Each step sees what those before it proposed.
_STEPS = {
    "outages": (
        cancelled_orders,
        identify_kinds,
        planned_file,
        parent_orders,
        standing_orders,
        placeholder_assets,
    ),
    "states": (placeholder_assets,),
    "lifetimes": (survivors_among_modes,),
}
