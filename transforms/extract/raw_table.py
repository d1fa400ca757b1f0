"""What every reader returns, and the limits on what it reads.

The limits lie far above real use, so that a damaged or outsize file is refused and not waited for.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BufferedIOBase
from typing import IO

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning

PLACES = pl.Schema(
    {
        "sheet": pl.String(),
        "row_number": pl.Int64(),
        # True for a row that holds no record, such as a repeated header.
        "skipped": pl.Boolean(),
        # Why the row cannot be trusted, as a message; NULL for a sound row.
        "fault": pl.String(),
        # Cells beyond the header's width, so that the raw row is stored whole.
        "overflow": pl.List(pl.String()),
    }
)


@dataclass(frozen=True)
class RawTable:
    """The rows below a file's header. `cells` and `places` run in step; blank rows are gone."""

    cells: pl.DataFrame
    places: pl.DataFrame
    format: str
    # The decimal mark where the format itself settles it, as for typed cells.
    decimal: str | None = None
    # The mark to assume when the numbers show none, as in a comma-separated file.
    usual_decimal: str | None = None
    warnings: Sequence[RunWarning] = ()
    # By column, what a row of units under the header says, without brackets: "mins".
    units: Mapping[str, str] = field(default_factory=dict)
    # The number of a sheet's or a text's last row, blank or not.
    last_row: int = 0
    # True for plain delimited text in which later rows cannot change how a row is read, so that it
    # may be read in pieces.
    is_separable: bool = False
    ambiguities: Sequence[Ambiguity] = ()

    @property
    def header(self) -> list[str]:
        """The column names, in the file's order."""
        return self.cells.columns


def unique_header(names: Sequence[str | None]) -> list[str]:
    """Trimmed names, with blanks and repeats numbered. SQL ignores case, so repeats do too."""
    header: dict[str, str] = {}
    for position, given in enumerate(names, start=1):
        name = " ".join((given or "").split()) or f"column {position}"
        while name.lower() in header:
            name = f"{name} ({position})"
        header[name.lower()] = name
    return list(header.values())


def places_from(first_row: int, height: int, sheet: str = "") -> pl.DataFrame:
    """Places for consecutive sound rows."""
    rows = pl.int_range(first_row, first_row + height)
    values = (pl.repeat(sheet, height), rows, pl.repeat(False, height), pl.lit(None), pl.lit(None))
    typed = zip(values, PLACES.items(), strict=True)
    return pl.select(value.cast(dtype).alias(name) for value, (name, dtype) in typed)


MAX_UNPACKED_BYTES = 2 * 2**30
MAX_NESTED_ARCHIVES = 4
MAX_SHEET_CELLS = 100_000_000
# Of a file that is not read in pieces. Each row then takes about half a kilobyte of memory.
MAX_ROWS_AT_ONCE = 20_000_000
MAX_COLUMNS = 2_000
MAX_CELL_LENGTH = 1_000_000
MAX_JSON_DEPTH = 64


class LimitError(InputError):
    """A file is past one of the limits."""


class UnpackBudget:
    """The bytes that one file may still unpack to, over all its members and layers."""

    def __init__(self) -> None:
        self.left = MAX_UNPACKED_BYTES

    def expect(self, size: int) -> None:
        """Refuse the file now if `size` more unpacked bytes would exceed the budget."""
        if size > self.left:
            raise LimitError(
                f"it unpacks to more than {MAX_UNPACKED_BYTES / 2**30:g} GiB, which is the limit. "
                "Split it into several files."
            )

    def chunks(self, stream: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
        """Read a stream, counting the bytes as they come: an archive may understate its size."""
        while chunk := stream.read(2**22):
            self.expect(len(chunk))
            self.left -= len(chunk)
            yield chunk


def check_nesting(depth: int) -> None:
    """Refuse archives inside archives beyond MAX_NESTED_ARCHIVES."""
    if depth > MAX_NESTED_ARCHIVES:
        raise LimitError(
            f"it is packed more than {MAX_NESTED_ARCHIVES} times over, which is the limit. "
            "Unpack it first."
        )


def check_extent(rows: int, columns: int) -> None:
    """Refuse a sheet whose rectangle of cells, empty ones included, exceeds MAX_SHEET_CELLS."""
    if rows * columns > MAX_SHEET_CELLS:
        raise LimitError(
            f"a sheet spans {rows:,} rows by {columns:,} columns, and the limit is "
            f"{MAX_SHEET_CELLS:,} cells. Delete any stray cells far from the table, or save it "
            "as CSV."
        )


def check_rows(count: int) -> None:
    """Refuse to read more than MAX_ROWS_AT_ONCE rows in one piece."""
    if count > MAX_ROWS_AT_ONCE:
        raise LimitError(
            f"it has about {count:,} rows that must be read at once, and the limit is "
            f"{MAX_ROWS_AT_ONCE:,}. Split it by asset into several files."
        )


def check_columns(count: int) -> None:
    """Refuse a table wider than MAX_COLUMNS."""
    if count > MAX_COLUMNS:
        raise LimitError(
            f"it has {count:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Export one record a row, with fewer columns."
        )


def check_json_depth(depth: int) -> None:
    """Refuse JSON nested deeper than MAX_JSON_DEPTH."""
    if depth > MAX_JSON_DEPTH:
        raise LimitError(
            f"its JSON is nested {depth:,} deep, and the limit is {MAX_JSON_DEPTH}. "
            "Export flatter records."
        )


def check_table(table: RawTable) -> None:
    """Refuse a table with too many columns, or with a cell longer than MAX_CELL_LENGTH."""
    check_columns(table.cells.width)
    # Bytes are quick to count, and never fewer than characters.
    for suspect in table.cells.select(pl.all().str.len_bytes().max() > MAX_CELL_LENGTH):
        if not suspect.item():
            continue
        too_long = table.places.filter(table.cells[suspect.name].str.len_chars() > MAX_CELL_LENGTH)
        if too_long.height:
            sheet, row = too_long.select("sheet", "row_number").row(0)
            place = f'row {row} of "{sheet}"' if sheet else f"row {row}"
            raise LimitError(
                f'the cell of "{suspect.name[:80]}" in {place} is longer than the limit of '
                f"{MAX_CELL_LENGTH:,} characters. Shorten it, or close its quote."
            )


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Turn any error or Rust panic of a library into an InputError about a damaged `kind`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # Each Rust library has a PanicException of its own, and none is an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise InputError(
            f"this {kind} is damaged or cut short ({cause}). Copy or export it again."
        ) from None
