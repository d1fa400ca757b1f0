"""Read delimited text or Parquet a piece at a time.

Each piece of text is read below the file's opening lines, so that the separator, the header and the
units come out as they do for the whole file.
"""

import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.transforms.extract.containers import unwrap
from fleetlife.transforms.extract.files import read_file
from fleetlife.transforms.extract.limits import check_table
from fleetlife.transforms.extract.parquet import is_parquet, parquet_pieces
from fleetlife.transforms.extract.raw_table import RawTable

# Larger pieces take more memory; smaller ones repeat the fixed cost of a reading more often.
PIECE_BYTES = 32 * 2**20
# A cell of text takes about this many bytes, with its separator.
_BYTES_PER_CELL = 10
# How far to look for the end of a quoted cell that holds line breaks.
_LINES_IN_A_RECORD = 200


@dataclass(frozen=True)
class HeaderSample:
    """A file's first lines and their table, which settle how every later piece is read."""

    text: bytes
    table: RawTable
    name: str
    options: FileOptions

    def fits(self, table: RawTable) -> bool:
        """Whether the table reads the same beside the file's other pieces as it does alone."""
        own = self.table
        return table.is_separable and (table.header, table.format) == (own.header, own.format)

    def read_below(self, piece: memoryview, last_row: int) -> RawTable:
        """The piece's rows, numbered on from the last row before it."""
        both = read_file(self.text + piece, self.name, self.options)
        own, shift = self.table.cells.height, last_row - self.table.last_row
        return replace(
            both,
            cells=both.cells[own:],
            places=both.places[own:].with_columns(pl.col("row_number") + shift),
            last_row=both.last_row + shift,
            warnings=[],
        )


def find_header_sample(
    data: bytes, name: str, options: FileOptions, records: int
) -> HeaderSample | None:
    """The first lines, with at least that many records; None if the file has none to build on."""
    lines = records + records // 4
    with suppress(InputError):
        while True:
            head = list(islice(io.BytesIO(data), lines))
            text = data[: _end_of_record(data, 0, sum(map(len, head)) - 1)]
            if len(head) < lines or b"\0" in text or not text.endswith(b"\n"):
                break
            table = read_file(text, name, options)
            if not table.is_separable:
                break
            if (~table.places["skipped"]).sum() >= records:
                return HeaderSample(text, table, name, options)
            lines *= 2
    return None


def packed_pieces(
    data: bytes, name: str, options: FileOptions, records: int
) -> Iterator[RawTable | None]:
    """The tables of a large Parquet, compressed or zipped file; the first has `records` at least.

    Any other file gives none. None stands for a piece that would read otherwise within the whole.
    """
    inner, marked = unwrap(data, options)
    if is_parquet(inner):
        for table in parquet_pieces(inner, PIECE_BYTES // _BYTES_PER_CELL, records):
            check_table(table)
            yield marked(table)
    elif inner is not data and len(inner) > PIECE_BYTES:
        if not (sample := find_header_sample(inner, name, options, records)):
            return
        last_row = 0
        for start, end in cut(inner, 0, len(sample.text)):
            piece = memoryview(inner)[start:end]
            table = (
                sample.read_below(piece, last_row)
                if start
                else read_file(bytes(piece), name, options)
            )
            last_row = table.last_row
            yield marked(table) if sample.fits(table) else None


def opening_rows(data: bytes, name: str, options: FileOptions, records: int) -> RawTable | None:
    """A table with the file's first `records` at least; None if only the whole can be read."""
    if sample := find_header_sample(data, name, options, records):
        return sample.table
    with suppress(InputError):
        return next(packed_pieces(data, name, options, records), None)
    return None


def cut(data: bytes, start: int, least_end: int) -> Iterator[tuple[int, int]]:
    """The bounds of the pieces from `start` on. The first reaches at least to `least_end`."""
    while start < len(data):
        end = _end_of_record(data, start, max(start + PIECE_BYTES, least_end - 1))
        yield start, end
        start = end


def _end_of_record(data: bytes, start: int, near: int) -> int:
    """The first line end from `near` on that seems to lie outside any quoted cell.

    This is a guess. A cut inside a quoted cell shows as a stray quote when the piece is read.
    """
    begin = max(start, data.rfind(b"\n", start, near) + 1)
    quotes, fallback_ends = data.count(b'"', start, begin), []
    for _ in range(_LINES_IN_A_RECORD):
        end = data.find(b"\n", begin) + 1 or len(data)
        in_line = data.count(b'"', begin, end)
        quotes, begin = quotes + in_line, end
        if in_line % 2 == 0:
            if quotes % 2 == 0:
                return end
            fallback_ends.append(end)
    # An inch mark further up leaves the count odd for good.
    return fallback_ends[0] if fallback_ends else end
