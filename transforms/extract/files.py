"""Choose a reader by what the bytes are, whatever the file is called."""

import re
from dataclasses import replace
from functools import partial

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.transforms.extract.containers import (
    compression_of,
    decompress,
    open_zip,
    read_zip,
    within,
)
from fleetlife.transforms.extract.delimited import read_delimited
from fleetlife.transforms.extract.encodings import decode
from fleetlife.transforms.extract.json_records import looks_like_json, read_json
from fleetlife.transforms.extract.limits import (
    UnpackBudget,
    check_nesting,
    check_rows,
    check_table,
    refusing_damage,
)
from fleetlife.transforms.extract.parquet import is_parquet, read_parquet
from fleetlife.transforms.extract.raw_table import RawTable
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
