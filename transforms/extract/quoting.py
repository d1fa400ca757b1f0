"""Split the lines that Polars' reader would misread: odd quoting, or too many cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from fleetlife.transforms.extract.header_row import DATE

Lines = Sequence[str] | pl.Series

# The inside of a quoted cell, with quotes doubled or escaped by a backslash.
_DOUBLED = r'(?:[^"]++|"")*+'
_ESCAPED = r'(?:[^"\\]++|\\"|\\\\|\\)*+'


class Record(NamedTuple):
    """One record's cells, and the number of lines of text that it spans."""

    cells: list[str]
    lines: int = 1
    stray_quote: bool = False


@dataclass(frozen=True)
class Splitter:
    """Splits text into records for one separator. `width` is the expected number of cells."""

    separator: str
    # The header's number of cells, or 0 while that is unknown.
    width: int = 0

    @property
    def mark(self) -> str:
        """The separator, safe anywhere in a pattern for `re` or Polars."""
        return f"\\u{ord(self.separator):04x}"

    @property
    def value_pattern(self) -> str:
        """Matches a line that has a date or a number for a cell, as records do."""
        return rf"(?:^|{self.mark})(?:{DATE}|\d[\d.]*(?:{self.mark}|$))"

    def record_at(self, lines: Lines, at: int) -> Record:
        """The record that starts on a line. A stray quote never swallows a later record."""
        line = lines[at]
        if '"' not in line:
            return Record(line.split(self.separator))
        insides = (_DOUBLED, _ESCAPED) if '\\"' in line else (_DOUBLED,)
        for inside in insides:
            if cells := self._cells(line, inside):
                return Record(cells)
        for inside in (_DOUBLED, _ESCAPED):
            if record := self._spanning(lines, at, inside):
                return record
        return Record(self._loose_cells(line), stray_quote=True)

    def _cell(self, inside: str) -> str:
        pad = "" if self.separator == " " else " *+"
        return rf'(?:{pad}"({inside})"{pad}|(?!{pad}")([^{self.mark}\n]*+))'

    def _cells(self, text: str, inside: str) -> list[str] | None:
        cell = re.compile(rf"{self._cell(inside)}({self.mark}|\Z)")
        cells, position = [], 0
        while match := cell.match(text, position):
            quoted, plain, more = match.groups()
            if quoted is None:
                cells.append(plain)
            elif inside == _DOUBLED:
                cells.append(quoted.replace('""', '"'))
            else:
                cells.append(quoted.replace('\\"', '"'))
            if not more:
                return cells
            position = match.end()
        return None

    def _spanning(self, lines: Lines, at: int, inside: str) -> Record | None:
        """A record with line breaks in quoted cells, if the quotes bear that out."""
        opens = rf'(?:{self._cell(inside)}{self.mark})*+ *"{inside}'
        taken = [lines[at]]
        if not re.fullmatch(opens, taken[0]):
            return None
        for later in range(at + 1, len(lines)):
            line = lines[later]
            if self._is_whole(taken[0]) and self._is_whole(line):
                return None
            taken.append(line)
            if not re.fullmatch(opens, '"' + line):
                cells = self._cells("\n".join(taken), inside)
                return Record(cells, len(taken)) if cells else None
        return None

    def _is_whole(self, line: str) -> bool:
        """Whether the line would pass for a record by itself."""
        return (
            1 < self.width <= line.count(self.separator) + 1
            and re.search(self.value_pattern, line) is not None
        )

    def _loose_cells(self, line: str) -> list[str]:
        """Quotes count only where they enclose a whole cell; any other is part of the text."""
        end = rf" *(?={self.mark}|$)"
        enclosed = rf' *"((?:(?!{self.mark} *"(?!{end})).)*?)"{end}'
        found = re.findall(f"{self.mark}(?:{enclosed}|([^{self.mark}]*))", self.separator + line)
        return [quoted.replace('""', '"') or plain for quoted, plain in found]
