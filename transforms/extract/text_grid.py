"""From UTF-8 text to a grid of cells. Polars reads every line but the few irregular ones."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fleetlife.transforms.extract.quoting import Record, Splitter

_TOO_LONG = "The row has more cells than the header. Quote cells that hold the separator."
_STRAY_QUOTE = "A stray quote leaves the row's cells in doubt. Close or remove the quote."
_CUT_OFF = (
    "The file stops in the middle of this row. Export it again; if the row is whole, "
    "add a line break after it."
)
_DAMAGE = pl.Schema(
    {"row_number": pl.Int64(), "fault": pl.String(), "overflow": pl.List(pl.String())}
)


class TextGrid(NamedTuple):
    """The cells of delimited text, with what was found wrong in splitting it."""

    cells: pl.DataFrame
    damage: pl.DataFrame
    # Rows that were read with an unpaired quote as part of their text.
    stray_quotes: list[int]
    # Whether any row, sound or not, has one. A later line might close it.
    has_open_quote: bool


def read_grid(text: bytes, separator: str, header: list[str], trailing: int) -> TextGrid:
    """Split text into as many columns as the header has, noting the rows that do not fit.

    `trailing` is the number of cells beyond the header's that rows usually have.
    """
    splitter = Splitter(separator, len(header))
    columns = len(header) + trailing
    grid, odd = _read_regular(text, splitter, columns), dict[int, Record]()
    if grid is None:
        grid, odd = _read_irregular(text, splitter, columns)
    width = len(header)
    damage = {
        at: (_fault(record, header), record.cells[width:] or None)
        for at, record in odd.items()
        if record.stray_quote or len(record.cells) > width
    }
    if trailing:
        spills = pl.any_horizontal(pl.nth(range(width, columns)).str.strip_chars() != "")
        for at, *cells in (
            grid[:, width:].with_row_index().filter(grid.select(spills).to_series()).rows()
        ):
            damage.setdefault(at, (_TOO_LONG, cells))
    if not text.endswith(b"\n") and _is_cut_off(text, splitter, header, grid, odd):
        damage[grid.height - 1] = (_CUT_OFF, damage.get(grid.height - 1, (None, None))[1])
    rows = [(at + 1, *found) for at, found in damage.items()]
    return TextGrid(
        grid[:, :width],
        pl.DataFrame(rows, schema=_DAMAGE, orient="row"),
        [at + 1 for at, record in odd.items() if record.stray_quote and not damage[at][0]],
        any(record.stray_quote for record in odd.values()),
    )


def _fault(record: Record, header: list[str]) -> str | None:
    named = max(at for at, name in enumerate(header, start=1) if name.strip())
    if len(record.cells) > len(header) and "".join(record.cells[named:]).strip():
        return _TOO_LONG
    return _STRAY_QUOTE if record.stray_quote and len(record.cells) < named else None


def _is_cut_off(
    text: bytes, splitter: Splitter, header: list[str], grid: pl.DataFrame, odd: dict[int, Record]
) -> bool:
    last = odd.get(grid.height - 1)
    if last is None:
        breaks = sum(cell.count("\n") for cell in grid.row(-1) if cell)
        start = len(text)
        for _ in range(breaks + 1):
            start = text.rfind(b"\n", 0, start)
        last = splitter.record_at(text[start + 1 :].decode().replace("\r", "").split("\n"), 0)
    unclosed = last.stray_quote and last.cells[-1].lstrip().startswith('"')
    return unclosed or "".join(header[len(last.cells) :]).strip() != ""


def _parse(text: bytes, separator: str, columns: int) -> pl.DataFrame:
    return pl.read_csv(
        text,
        separator=separator,
        has_header=False,
        schema={str(at): pl.String for at in range(columns)},
        missing_columns="insert",
        null_values="",
    )


def _lines(text: bytes) -> pl.Series:
    return pl.read_lines(text).to_series()


def _quotes_enclose_cells(text: bytes, separator: str) -> bool:
    """Whether quotes open and close cells in turn. A doubled quote closes and opens again."""
    codes = np.frombuffer(text, np.uint8)
    quotes = np.flatnonzero(codes == ord('"'))
    is_edge = np.isin(np.arange(256), list(f'{separator}"\r\n'.encode()))
    # Clipping makes a quote at either end of the text its own neighbour.
    before = codes.take(quotes[0::2] - 1, mode="clip")
    after = codes.take(quotes[1::2] + 1, mode="clip")
    return before.size == after.size and bool(is_edge[before].all() and is_edge[after].all())


def _read_regular(text: bytes, splitter: Splitter, columns: int) -> pl.DataFrame | None:
    """The grid, if the text is standard CSV. Polars alone would let stray quotes pair up."""
    quoted = b'"' in text
    if quoted and not _quotes_enclose_cells(text, splitter.separator):
        return None
    try:
        grid = _parse(text, splitter.separator, columns)
    except pl.exceptions.PolarsError:
        return None
    if quoted and grid.height < text.count(b"\n") + (not text.endswith(b"\n")):
        lines = _lines(text)
        in_quotes = lines.str.count_matches('"', literal=True).cum_sum().shift() % 2 == 1
        continued = lines.filter(in_quotes)
        wide = continued.str.count_matches(splitter.separator, literal=True) + 1 >= splitter.width
        if (wide & continued.str.contains(splitter.value_pattern)).any():
            return None
        return grid.select(pl.all().str.replace_all("\r\n", "\n", literal=True))
    return grid


def _read_irregular(
    text: bytes, splitter: Splitter, columns: int
) -> tuple[pl.DataFrame, dict[int, Record]]:
    """The grid, and by index the records that had to be split one at a time."""
    lines = _lines(text)
    irregular = lines.str.count_matches(splitter.separator, literal=True) >= columns
    if b'"' in text:
        cell = rf'(?:"(?:[^"]|"")*"|[^"{splitter.mark}]*)'
        unquoted = lines.str.replace_all('"[^"]*"', "")
        irregular = ~lines.str.contains(f"^{cell}(?:{splitter.mark}{cell})*$") | (
            unquoted.str.count_matches(splitter.separator, literal=True) >= columns
        )
    odd: dict[int, Record] = {}
    continued: list[int] = []
    for at in irregular.arg_true():
        if not continued or at > continued[-1]:
            odd[at - len(continued)] = record = splitter.record_at(lines, at)
            continued.extend(range(at + 1, at + record.lines))
    regular = (
        pl.DataFrame({"line": lines, "irregular": irregular})
        .filter(~pl.int_range(pl.len()).is_in(continued))
        .select(pl.when("irregular").then(pl.lit("")).otherwise("line").str.join("\n") + "\n")
    )
    grid = _parse(regular.cast(pl.Binary).item(), splitter.separator, columns)
    if odd:
        split = pl.Series([record.cells[:columns] for record in odd.values()])
        grid = pl.DataFrame(
            column.scatter(list(odd), split.list.get(at, null_on_oob=True).replace("", None))
            for at, column in enumerate(grid)
        )
    return grid, odd
