"""Decide which rows are failures.

One column gives their `kinds`. Others may mark rows that are cancelled, of no real asset, no stop
at all, or further work on an order; and a whole file or sheet may be planned work.
"""

from collections.abc import Sequence

import polars as pl

from fleetlife.schemas.languages import (
    CANCELLED,
    KINDS,
    YES,
    cell_words,
    header_words,
    simplify,
    term_words,
)
from fleetlife.schemas.questions import FILTER_TICKS, ValueList
from fleetlife.schemas.shapes import RECORD_ID
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.conventions import InseparableError
from fleetlife.transforms.normalize.inference.asset import is_fixed_by
from fleetlife.transforms.normalize.inference.decisions import Candidate, Draft
from fleetlife.transforms.normalize.inference.evidence import MOST_WORDS, NOTABLE_SHARE, mentions
from fleetlife.transforms.normalize.inference.kinds import (
    Kinds,
    decide_kinds,
    decide_states,
    failure_rows,
)
from fleetlife.transforms.normalize.inference.signs import decide_together
from fleetlife.transforms.normalize.inference.statuses import decide_table_rows
from fleetlife.transforms.normalize.inference.ticks import either
from fleetlife.transforms.normalize.mapping import Mapping


def decide_rows(draft: Draft) -> None:
    """Use, or ask about, each column that would change which rows are failures."""
    if draft.shape.name == "outages":
        _cancelled_orders(draft)
        _orders(draft)
        _second_columns(draft, decide_kinds(draft))
        _capacity(draft)
    elif draft.shape.name == "states":
        decide_states(draft)
    else:
        decide_table_rows(draft)
    if draft.shape.name in ("outages", "states"):
        _placeholder_assets(draft)


def _filter(
    draft: Draft,
    column: str,
    words: Sequence[str],
    code: str,
    question: str,
    *,
    key: str = "leave_out",
    merit: float = -1,
) -> None:
    """Decide whether to leave out the rows with these values, or to `keep` only them."""
    which = f'"{column}" is {either(list(words))}'
    meaning = f"{'all but' if key == 'leave_out' else 'only'} the rows whose {which}"
    message = f"Rows whose {which} are left out. `leave_out` says which rows count."
    every, warning = f'every row, whatever its "{column}"', RunWarning("rows_classified", message)
    candidates = (
        Candidate(every, {"leave_out": {column: []}}, is_plain=True),
        Candidate(meaning, {key: {column: list(words)}}, merit, warning=warning),
    )
    values = ValueList(column=column, ticks=FILTER_TICKS, values=())
    draft.decide("rows", candidates, code, question, column=column, values=values)


def _cancelled_orders(draft: Draft) -> None:
    """Leave out the rows that a status calls cancelled. Ask if another column does so."""
    for column in draft.unexplained:
        # A status is searched to the last row, since the first orders may all have been done.
        is_status = _is_status(column)
        is_short = draft.evidence.profile(column).distinct <= MOST_WORDS
        cells = draft.cells[column] if is_status else draft.evidence.values(column)
        if (is_status or is_short) and (tally := _cancellations(cells)):
            question = f'Do the rows whose "{column}" is {in_quotes(tally)} count?'
            merit = 3 if is_status else -1
            _filter(draft, column, list(tally), "cancelled_records", question, merit=merit)
            is_counted = is_status and not draft.source.leave_out[column]
            draft.warnings += _still_counted(column, tally) if is_counted else []


def cancelled_below(cells: pl.DataFrame, first: Mapping) -> list[RunWarning]:
    """Count a later piece's cancelled rows. A new word for them bears on the whole file."""
    given, origins = first.given, first.source.columns
    read = {c for f, o in origins.items() if f != "kind" or f in given.columns for c in o.columns}
    settled = {simplify(column) for column in (*given.leave_out, *given.keep)}
    asked = [each for each in first.ambiguities if each.code == "cancelled_records"]
    seen = {c: words for each in asked for c, words in each.answers[1].source["leave_out"].items()}
    warnings = []
    for column in filter(_is_status, cells.columns if first.shape.name == "outages" else ()):
        if column in read or column in (given.where or "") or simplify(column) in settled:
            continue
        tally = _cancellations(cells[column])
        if set(tally) - {*first.source.leave_out.get(column, ()), *seen.get(column, ())}:
            raise InseparableError
        warnings += _still_counted(column, tally) if column in seen else []
    return warnings


def _is_status(column: str) -> bool:
    return mentions(column, header_words("order_status"))


def _cancellations(cells: pl.Series) -> dict[str, int]:
    """The rows of each word that means cancelled, among a column's commonest words."""
    counts = cells.alias("word").str.strip_chars().drop_nulls().value_counts()
    tally = counts.top_k(MOST_WORDS, by=["count", "word"]).sort("word")
    return {word: rows for word, rows in tally.iter_rows() if _is_cancelled(word, cells.name)}


def _is_cancelled(word: str, column: str) -> bool:
    if simplify(column) in CANCELLED:
        return simplify(word) in YES | {"x"}
    # A short code, such as CAN, may stand for anything outside a status.
    if _is_status(column):
        return simplify(word) in CANCELLED or mentions(word, CANCELLED - {"can"})
    return simplify(word) in CANCELLED and not (word.isascii() and len(word) <= 3)


def _still_counted(column: str, tally: dict[str, int]) -> list[RunWarning]:
    message = (
        'Rows whose "{}" is "{}" count like any other. To leave them out, list that word under the '
        "source's `leave_out`."
    )
    return [
        RunWarning("cancelled_records", message.format(column, w), count=n)
        for w, n in tally.items()
    ]


def _second_columns(draft: Draft, columns: list[Kinds]) -> None:
    """Ask about another column whose known words say that some of the failures are none."""
    is_failure, sample = failure_rows(draft, {}), draft.evidence.sample
    for each in columns:
        is_telling = each.is_likely and (each.is_sure or each.hint > 1)
        others = each.others
        unknown = [w for w in each.shares if simplify(w) not in KINDS["corrective"]]
        if len(each.shares) == 2 and len(unknown) == 1 and not others:
            # Of two values, one says "Breakdown", so the other may well be none.
            is_telling, others = True, unknown
        is_denied = sample[each.column].fill_null("").is_in(others).to_numpy() & is_failure
        is_notable = is_denied.sum() > NOTABLE_SHARE * is_failure.sum()
        if is_telling and is_notable and each.column in draft.unexplained:
            question = f'Are the other rows failures if "{each.column}" is {either(others)}?'
            _filter(draft, each.column, others, "kind_of_work", question)
            return


def _capacity(draft: Draft) -> None:
    """Ask about a number such as the capacity left, by which some outages are only partial."""
    evidence, assets = draft.evidence, draft.text(draft.source.columns["asset"])
    found = [
        (column, numbers)
        for column in draft.unexplained
        if mentions(column, term_words("capacity")) and evidence.profile(column).kind == "number"
        if (numbers := evidence.sample[column].cast(pl.Float64, strict=False)).count()
        if numbers.drop_nulls().n_unique() > 1 and not is_fixed_by(numbers, assets, if_unique=False)
    ]
    for column, numbers in sorted(found, key=lambda each: -(each[1] == 0).sum())[:1]:
        whole = numbers == (0 if (numbers == 0).any() else numbers.max())
        words = evidence.sample[column].filter(whole).unique().sort().to_list()
        question = f'By "{column}", some outages may only lower the capacity. Are those failures?'
        _filter(draft, column, words, "partial_outages", question, key="keep")


# Nodes and bays are often numbered from 0, so that id must also stand out from the others.
_TIMES_THE_MEDIAN = 3


def _placeholder_assets(draft: Draft) -> None:
    """Ask about an id such as 0 or UNKNOWN that holds many rows."""
    column = draft.column_of("asset")
    if column is None or simplify(column) in map(
        simplify, (*draft.given.leave_out, *draft.given.keep)
    ):
        return
    tally = draft.evidence.values(column).alias("id").value_counts(name="rows").sort("id")
    found = []
    for word, rows in tally.filter(pl.col("rows") >= NOTABLE_SHARE * pl.sum("rows")).iter_rows():
        if set(word) == {"0"} or (set(word) == {"9"} and len(word) > 3):
            usual = tally.filter(pl.col("id") != word).select(pl.median("rows")).item()
            found += [word] if usual and rows >= _TIMES_THE_MEDIAN * usual else []
        elif simplify(word) in cell_words("placeholder_id") and tally.height > 1:
            found.append(word)
    if found:
        question = f'Is {in_quotes(found)} in "{column}" a real asset, or was none recorded?'
        _filter(draft, column, found, "placeholder_asset", question)


def _orders(draft: Draft) -> None:
    """Whether rows that share an order's id, or name it as their parent, are one failure."""
    free = [c for c in draft.free if not draft.is_fixed or simplify(c) == "recordid"]
    named = [] if "record_id" in draft.given.columns else draft.evidence.choices(RECORD_ID, free)
    for (column,) in named[:1]:
        by_order = {"columns": {"record_id": column}}
        merit = 2 if simplify(column) not in RECORD_ID.fallback_headers else 1
        if draft.evidence.profile(column).repeats:
            candidates = (
                Candidate(f'one failure for each "{column}"', by_order, merit, is_plain=True),
                Candidate("one failure for each row", {"columns": {"record_id": False}}),
            )
            decide_together(draft, [{"rows": each} for each in candidates])
        else:
            draft.assume(by_order)
    record = draft.column_of("record_id")
    if record is None or "parent_id" in draft.source.columns:
        return
    for column in (c for c in draft.unexplained if _names_other_orders(draft, c, record)):
        candidates = (
            Candidate("separate failures", {"columns": {"parent_id": False}}, 1, is_plain=True),
            Candidate("further work on those orders", {"columns": {"parent_id": column}}),
        )
        question = f'"{column}" names other orders. Are its rows further work on those?'
        draft.decide("rows", candidates, "child_orders", question, column=column)
        return


def _names_other_orders(draft: Draft, column: str, record: str) -> bool:
    sample, assets = draft.evidence.sample, draft.text(draft.source.columns["asset"])
    is_child = (sample[column] != sample[record]).fill_null(False)
    found = (
        (assets + sample[column]).filter(is_child).is_in((assets + sample[record]).implode()).sum()
    )
    if simplify(column) in header_words("parent_id"):
        return found > 0
    # A priority from 1 to 5 also matches ids that count from 1, but no row is without one.
    return not is_child.all() and 2 * found > is_child.sum()
