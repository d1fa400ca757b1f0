"""Tell a workbook's log from the notes, summaries and registers beside it."""

import polars as pl

from fleetlife.schemas.languages import header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.extract.parts import (
    Parts,
    by_header,
    column_set,
    date_columns,
    row_count,
)

# A sheet with no dates is no part of the log if the log has at least this many times its rows.
_LOG_TO_OTHER_ROWS = 5


def choose_sheets(tables: Parts) -> tuple[Parts, list[Ambiguity]]:
    """The sheets of the log, and a question if others may hold records too.

    Where no dates show which is the log, all are returned, for `joined` to refuse.
    """
    groups = by_header(tables)
    # A single column is a page of notes, however long.
    groups = [g for g in groups if len(_columns(g)) > 1 and row_count(g)] or groups[:1]
    log = max(groups, key=_likeness_to_a_log)
    others = [group for group in groups if group is not log and _may_hold_records(group, log)]
    if not others:
        return log, []
    if not _dates(log):
        return tables, []
    question = (
        f"The records were read from {in_quotes(log)}. Other sheets have other columns and were "
        "not read, but may hold records or a register: "
        f"{in_quotes(n for g in others for n in g)}. To "
        "read them too, give the file one [[source]] for each set of columns, with its `sheet`. "
        "Which sheets is this source?"
    )
    answers = tuple(
        Answer(meaning=f"only {in_quotes(group)}", source={"sheet": list(group)})
        for group in (log, *others)
    )
    return log, [
        Ambiguity(code="other_sheets", question=question, answers=answers, always_ask=True)
    ]


def _columns(group: Parts) -> frozenset[str]:
    return frozenset().union(*map(column_set, group.values()))


def _dates(group: Parts) -> frozenset[str]:
    return frozenset().union(*map(date_columns, group.values()))


def _likeness_to_a_log(group: Parts) -> tuple[bool, bool, int]:
    """Dates of events come before a register's dates, and those before mere length."""
    of_service = [*header_words("in_service_at"), *header_words("retired_at")]
    names = pl.Series([simplify(name) for name in _dates(group)], dtype=pl.String)
    return not names.str.contains_any(of_service).all(), len(names) > 0, row_count(group)


def _may_hold_records(group: Parts, log: Parts) -> bool:
    own, columns = _columns(group), _columns(log)
    is_alike = 2 * len(own & columns) > min(len(own), len(columns))
    is_long = row_count(group) * _LOG_TO_OTHER_ROWS > row_count(log)
    # Beside a dated log, a short table with no dates is a summary or a key.
    is_summary = (
        bool(_dates(log)) and row_count(group) <= row_count(log) and len(own) < len(columns)
    )
    return bool(_dates(group)) or is_alike or (is_long and not is_summary)
