"""Choose among a workbook's sheets or an archive's members, and join them into one table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.extract.grid import DATE, HEAD_ROWS
from fleetlife.transforms.extract.raw_table import RawTable

Parts = Mapping[str, RawTable]
_ANY_DATE = rf"^\s*(?:{DATE}|\d{{4}} ?[年년])"


def chosen(names: Sequence[str], wanted: Sequence[str], noun: str) -> list[str]:
    """The names that `sheet` asks for, in any case, with or without a folder, or by pattern."""
    found: set[str] = set()
    for word in wanted:
        pattern = word.strip().lower()
        matches = [name for name in names if name.strip().lower() == pattern] or [
            name
            for name in names
            if fnmatchcase(name.lower(), pattern) or name.lower().endswith(f"/{pattern}")
        ]
        if not matches:
            raise InputError(
                f'it has no {noun} "{word}". Set `sheet` to one of {in_quotes(names)}.'
            )
        found.update(matches)
    return [name for name in names if name in found]


def column_set(table: RawTable) -> frozenset[str]:
    """The table's column names, whatever their order or case."""
    return frozenset(name.lower() for name in table.header)


def date_columns(table: RawTable) -> frozenset[str]:
    """The names, in lower case, of the columns whose first values are mostly dates."""
    shares = table.cells.head(HEAD_ROWS).select(pl.all().str.contains(_ANY_DATE).mean())
    return frozenset(share.name.lower() for share in shares if (share[0] or 0) > 0.5)


def by_header(parts: Parts) -> list[Parts]:
    """Parts with the same columns in any order or case, the group with most rows first.

    A dated part also joins one that has all its columns and more, none of them dates: a log often
    gains a column of remarks from one month to the next.
    """
    groups: dict[frozenset[str], set[str]] = {}
    dates: dict[frozenset[str], frozenset[str]] = {}
    for name, table in sorted(parts.items(), key=lambda part: -part[1].cells.width):
        own = column_set(table)
        if own not in groups:
            dates[own] = date_columns(table)
            wider = (
                c for c in groups if own < c and dates[own] and _only_remarks(c - own, dates[c])
            )
            own = next(wider, own)
        groups.setdefault(own, set()).add(name)
    in_order = ({name: parts[name] for name in parts if name in group} for group in groups.values())
    return sorted(in_order, key=row_count, reverse=True)


def _only_remarks(columns: frozenset[str], dates: frozenset[str]) -> bool:
    """Whether rows can lack these columns and still mean the same."""
    telling = frozenset().union(*map(header_words, ("asset", "fleet", "kind", "duration")))
    bare = {simplify(column.split("(")[0]) for column in columns}
    return not (columns & dates or bare & telling)


def row_count(parts: Parts) -> int:
    """The rows of all the parts together."""
    return sum(table.cells.height for table in parts.values())


def left_out(names: Sequence[str], noun: str) -> list[RunWarning]:
    """A warning of the parts that were not read, if any. `noun` is what a part is called."""
    message = (
        f"These {noun}s were not read: {in_quotes(names)}. Set `sheet` to choose what is read."
    )
    return [RunWarning(f"{noun}s_left_out", message, count=len(names))] if names else []


def joined(parts: Parts, noun: str) -> RawTable:
    """Stack the parts into one table, or refuse them if their columns differ."""
    groups = by_header(parts)
    if len(groups) > 1:
        headers = "; ".join(
            f"{in_quotes(group)} with {in_quotes(next(iter(group.values())).header)}"
            for group in groups[:8]
        )
        raise InputError(
            f"its {noun}s have different columns: {headers}. Set `sheet` to the {noun}s to read, "
            "with one source for each set of columns."
        )
    tables = list(parts.values())
    spelling = {name.lower(): name for table in tables[::-1] for name in table.header}
    cells = (t.cells.rename({name: spelling[name.lower()] for name in t.header}) for t in tables)
    usual = {table.usual_decimal for table in tables}
    units: dict[str, str] = {}
    for part, table in parts.items():
        for name, unit in table.units.items():
            if (first := units.setdefault(spelling[name.lower()], unit)).lower() != unit.lower():
                raise InputError(
                    f'"{name}" is in {unit} in {noun} "{part}" but in {first} before it. '
                    "Set `sheet`, with one source for each unit."
                )
    return RawTable(
        pl.concat(cells, how="diagonal"),
        pl.concat(table.places for table in tables),
        "; ".join(dict.fromkeys(table.format for table in tables)),
        decimal=next((table.decimal for table in tables if table.decimal), None),
        units=units,
        ambiguities=list({a.code: a for table in tables for a in table.ambiguities}.values()),
        usual_decimal=usual.pop() if len(usual) == 1 else None,
        warnings=[
            replace(warning, sheet=warning.sheet or name)
            for name, table in parts.items()
            for warning in table.warnings
        ],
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
