"""CSV and its relatives."""

import io
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from statistics import median_low

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.extract.encodings import decode
from fleetlife.transforms.extract.grid import table_from_grid
from fleetlife.transforms.extract.header_row import HEAD_ROWS, find_header, known_names
from fleetlife.transforms.extract.quoting import Splitter
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.extract.text_grid import read_grid

# The comma is last and so loses a tie: it also turns up in numbers and in prose.
_SEPARATORS = "\t;|,"
# A spreadsheet's width. Wider text is refused before a column is made for each cell.
_MOST_CELLS = 16_384


def read_delimited(data: bytes, options: FileOptions) -> RawTable:
    """Read delimited text, detecting the encoding, separator and header unless they are set."""
    text, encoding, warnings = decode(data, options)
    text = text.removesuffix(b"\x1a")  # The end-of-file mark of DOS programs.
    if b"\r" in text and re.search(rb"\r(?!\n)", text):
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    separator = options.separator
    # Excel obeys this line and does not show it, so it takes no row number.
    if hint := re.match(rb'(?i)"?sep=([\t -~])"?[,;\t]*\r?\n', text):
        text, separator = text[hint.end() :], separator or hint[1].decode()
    head = islice(io.BytesIO(text), (options.header_row or 0) + 2 * HEAD_ROWS)
    lines = [line.decode().rstrip("\r\n") for line in head]
    separator = separator or _detect_separator(lines, options)
    if not separator.isascii() or separator in '"\r\n':
        raise InputError(f'{separator!r} cannot be the `separator`. Use one such as ";" or "\\t".')

    rows = _split(lines, separator)
    header_at = find_header(rows, options.header_row)
    header = rows[header_at]
    usual_width = median_low(len(row) for row in rows[header_at:])
    if max(len(header), usual_width) > _MOST_CELLS:
        raise InputError(
            f"it has more than {_MOST_CELLS:,} columns. Export only those that are needed."
        )
    grid = read_grid(text, separator, header, trailing=max(0, usual_width - len(header)))
    table = table_from_grid(
        grid.cells,
        options,
        format=f"{encoding} text separated by {separator!r}",
        damage=grid.damage,
        header_at=header_at,
        # A guessed encoding is a guess about the whole text.
        is_separable=not warnings and not grid.has_open_quote,
    )
    if stray := grid.stray_quotes:
        message = "A quote with no partner was read as part of its cell's text."
        warnings += (RunWarning("stray_quote", message, row_number=stray[0], count=len(stray)),)
    return replace(
        table,
        usual_decimal="." if separator == "," else None,
        warnings=[*warnings, *table.warnings],
    )


def _split(lines: list[str], separator: str) -> list[list[str]]:
    splitter, rows, at = Splitter(separator), [], 0
    while at < len(lines):
        record = splitter.record_at(lines, at)
        rows.append(record.cells)
        at += record.lines
    return rows


def _detect_separator(lines: list[str], options: FileOptions) -> str:
    """The separator that gives a header of usual names, and rows as wide as that header."""
    lines = [line[:20_000] for line in lines]
    present = [mark for mark in _SEPARATORS if any(mark in line for line in lines)]
    scores = {}
    for separator in present:
        rows = _split(lines, separator)
        with suppress(InputError):
            header, *below = rows[find_header(rows, options.header_row) :]
            if len(header) > 1:
                fitting = sum(
                    len(row) >= len(header) and not "".join(row[len(header) :]).strip()
                    for row in below
                )
                known = known_names(header)
                scores[separator] = (known > 1, fitting, known)
    if scores:
        return max(scores, key=scores.__getitem__)
    # A single column, in which a comma may be a decimal mark; or else no header at all.
    for separator in present:
        if lines and min(line.count(separator) for line in lines[:3]) > 0:
            return separator
    return ";" if "," in present else ","
