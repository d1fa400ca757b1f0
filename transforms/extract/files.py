"""Choose a reader by what the bytes are, whatever the file is called; and cut a file into pieces.

Each piece of text is read below the file's opening lines, so that the separator, the header and the
units come out as they do for the whole file.
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.transforms.extract.containers import (
    compression_of,
    decompress,
    open_zip,
    read_zip,
    unwrap,
    within,
)
from fleetlife.transforms.extract.delimited import read_delimited
from fleetlife.transforms.extract.encodings import decode
from fleetlife.transforms.extract.json_records import looks_like_json, read_json
from fleetlife.transforms.extract.parquet import is_parquet, parquet_pieces, read_parquet
from fleetlife.transforms.extract.raw_table import (
    RawTable,
    UnpackBudget,
    check_nesting,
    check_rows,
    check_table,
    refusing_damage,
)
from fleetlife.transforms.extract.workbooks import is_workbook, read_xls, read_zipped_workbook

_EXPORT = "Export the records as CSV or xlsx."
_UNREADABLE = {
    rb"%PDF-": f"a PDF document. {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"a picture. {_EXPORT}",
    rb"SQLite format 3\x00": (
        'a database. Give its [[source]] database = "sqlite:///FILE" and a `query`, not a `path`.'
    ),
    rb".{8}DUCK\W|.{4}Standard (Jet|ACE) DB": f"a database. {_EXPORT}",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\x00 ]": (
        "a 7z, RAR, Zstandard or tar archive. Unpack it, or pack it as zip."
    ),
}
_MARKUP = re.compile(
    r"\s*(<(\?xml|!doctype|!--|html|head|meta|body|table|style|div|workbook)|MIME-Version:)",
    re.IGNORECASE,
)


def read_file(data: bytes, name: str, options: FileOptions) -> RawTable:
    """Read a file as text. An InputError's message leaves the file's name to the caller."""
    table = _read(data, name, options, UnpackBudget(), depth=0)
    check_table(table)
    return table


def _read(
    data: bytes, name: str, options: FileOptions, budget: UnpackBudget, depth: int
) -> RawTable:
    check_nesting(depth)
    read_inner = partial(_read, budget=budget, depth=depth + 1)
    if kind := compression_of(data):
        return within(kind, read_inner(decompress(data, kind, budget), name, options))
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with open_zip(data) as archive:
            if is_workbook(archive):
                return read_zipped_workbook(data, archive, options, budget)
            if "[Content_Types].xml" in archive.namelist():
                raise InputError(f"it is an Office document but not a workbook. {_EXPORT}")
            return read_zip(archive, options, budget, read_inner)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(data, options)
    if is_parquet(data):
        return read_parquet(data, budget)
    for magic, what in _UNREADABLE.items():
        if re.match(magic, data, re.DOTALL):
            raise InputError(f"it is {what}")
    return _read_text(data, name, options)


def _read_text(data: bytes, name: str, options: FileOptions) -> RawTable:
    # JSON and markup open in ASCII, which shows in any encoding once marks and padding are gone.
    opening = data[:65_536].replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1")
    if _MARKUP.match(opening):
        raise InputError(
            "it is HTML or XML, whatever its name says. "
            "Open it in a spreadsheet and save it as xlsx or CSV."
        )
    if options.separator or not looks_like_json(opening):
        check_rows(data.count(b"\n") or data.count(b"\r"))
        return read_delimited(data, options)
    decoded = decode(data, options)
    with refusing_damage("JSON file"):
        table = read_json(decoded.utf8.decode(), name, options)
    return replace(table, warnings=decoded.warnings)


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
