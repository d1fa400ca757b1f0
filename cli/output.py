"""Print rows, messages and questions. Results go to standard output, all else to standard error."""

import csv
import io
import json
import math
import os
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from itertools import islice
from pathlib import Path
from textwrap import indent
from types import SimpleNamespace
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fleetlife.cli.options import Format
from fleetlife.reports.phrases import QuestionGroup, group_questions, several
from fleetlife.schemas.languages import as_spreadsheet_text
from fleetlife.schemas.wording import counted, visible

SCREEN_WIDTH = 100
# A table is laid out in memory before it is printed, unlike CSV and JSON.
_MAX_ROWS_IN_A_TABLE = 1000


def set_encoding() -> None:
    """Write to a file or a pipe in UTF-8, with the same line ends on every system.

    Windows would use its legacy code page. A terminal keeps its encoding, as does whoever sets
    PYTHONIOENCODING; a letter that it lacks is then escaped, and causes no crash.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            if not stream.isatty() and not os.environ.get("PYTHONIOENCODING"):
                stream.reconfigure(encoding="utf-8", newline="\n")
            stream.reconfigure(errors="backslashreplace")


def plain(text: object, style: str = "") -> Text:
    """Users' text, with no markup or terminal codes acted on."""
    return Text(visible(str(text)), style=style)


def say(text: object, style: str = "", *, stderr: bool = True) -> None:
    """Print a message as plain text in a Rich `style`, to standard error by default."""
    Console(stderr=stderr).print(plain(text, style), soft_wrap=True)


def show(text: object, style: str = "") -> None:
    """`say` a line of the result, to standard output."""
    say(text, style, stderr=False)


def say_wrapped(
    text: str, style: str = "", *, stderr: bool = True, most_lines: int | None = None
) -> None:
    """`say` one paragraph, within the screen's width and with its later lines indented."""
    console = Console(stderr=stderr)
    lines = textwrap.wrap(
        text,
        min(max(console.width, 40), SCREEN_WIDTH) if console.is_terminal else SCREEN_WIDTH,
        subsequent_indent=" " * (len(text) - len(text.lstrip()) + 3),
        break_on_hyphens=False,
        max_lines=most_lines,
        placeholder=" …",
    )
    say("\n".join(lines).replace("\xa0", " "), style, stderr=stderr)


def print_rows(columns: Sequence[str], rows: Iterable[Sequence[Any]], form: Format) -> None:
    """Print rows in the chosen format. CSV and JSON are streamed in full; a table is cut short."""
    if form is Format.json:
        names = _distinct(columns)
        print("[", end="")
        for position, row in enumerate(rows):
            line = json.dumps(_jsonable(dict(zip(names, row, strict=True))))
            print(",\n " if position else "", line, sep="", end="")
        print("]")
    elif form is Format.csv:
        # A file or a pipe gets the text as it is.
        screen = SimpleNamespace(write=lambda line: sys.stdout.write(visible(line)))
        writer = csv.writer(screen if sys.stdout.isatty() else sys.stdout, lineterminator="\n")
        writer.writerow(map(as_spreadsheet_text, columns))
        for row in rows:
            writer.writerow(as_spreadsheet_text(v) if isinstance(v, str) else v for v in row)
    else:
        shown = list(islice(rows, _MAX_ROWS_IN_A_TABLE + 1))
        print_table(columns, shown[:_MAX_ROWS_IN_A_TABLE])
        if len(shown) > _MAX_ROWS_IN_A_TABLE:
            say(f"Only the first {_MAX_ROWS_IN_A_TABLE:,} rows are shown; --format csv gives all.")


def print_records(records: Sequence[dict[str, Any]], form: Format) -> None:
    """`print_rows` for dictionaries. Any key of any of them is a column, blank where it lacks."""
    columns = list(dict.fromkeys(key for record in records for key in record))
    print_rows(columns, ([record.get(key) for key in columns] for record in records), form)


def print_json(value: object) -> None:
    """Print strict JSON: dates in ISO 8601, and NaN and infinity as null."""
    print(json.dumps(_jsonable(value), indent=2))


def print_table(
    columns: Sequence[str], rows: Sequence[Sequence[Any]], *, figures: bool = False
) -> None:
    """Print an aligned table, with numeric columns to the right and NULL left blank.

    With `figures`, every column but the first holds numbers that are already written as text.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(columns):
        is_numeric = any(isinstance(row[position], int | float | Decimal) for row in rows)
        is_numeric |= figures and position > 0
        table.add_column(
            plain(name), justify="right" if is_numeric else "left", max_width=80, overflow="fold"
        )
    for row in rows:
        table.add_row(*(plain(_shown(value)) for value in row))
    # Squeezed into the terminal's width, a wide table would lose digits.
    Console(width=100_000).print(table)


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"
    return "" if value is None else str(value)


def _distinct(columns: Sequence[str]) -> list[str]:
    """The names, with underscores added to repeats, since JSON keys must differ."""
    names: list[str] = []
    for name in columns:
        while name in names:
            name += "_"
        names.append(name)
    return names


def _jsonable(value: object) -> object:
    if isinstance(value, dict):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    return value if value is None or isinstance(value, str | int) else str(value)


def show_questions(rows: Iterable[Mapping[str, Any]], *, stderr: bool = True) -> None:
    """Print rows of `questions`: each question once, with its fleets and answers. None is cut."""
    for question in group_questions(rows):
        say(f"\n{_title(question)}", "bold yellow", stderr=stderr)
        if question.fleets:
            say(f"  Provisional until answered: {', '.join(question.fleets)}.", stderr=stderr)
        _show_answers(question, stderr)


def list_questions(rows: Iterable[Mapping[str, Any]]) -> None:
    """Print the first question with its figures and answers, and say where the rest are."""
    questions = group_questions(rows)
    if questions:
        say_wrapped(_title(questions[0]), "bold yellow")
        _show_answers(questions[0], stderr=True)
        fleets = list(dict.fromkeys(fleet for question in questions for fleet in question.fleets))
        provisional = f" Provisional until answered: {several(fleets)}." if fleets else ""
        say_wrapped(
            f"{counted(len(questions), 'question')} open; see `fleetlife answer`.{provisional}"
        )
        say("")


def _title(question: QuestionGroup) -> str:
    return f"Question{f' {question.number}' if question.number else ''}: {question.message}"


def _show_answers(question: QuestionGroup, stderr: bool) -> None:
    others = "one of these" if question.commands else "one of these settings"
    say(f"  Answer it with `fleetlife setup`, or with {others}:", stderr=stderr)
    commands = "\n".join(f"{command:<22}# {meaning}" for command, meaning in question.commands)
    say(indent(commands or question.setting.rstrip(), "    "), "cyan", stderr=stderr)


def write_picture(chart: Any, target: Path, title: str) -> None:
    """Save the chart that `--plot` asks for, and say where."""
    from fleetlife.reports.charts.style import save_picture

    save_picture(chart, target, title)
    say(f"Wrote {target}.")
