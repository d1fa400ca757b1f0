"""Compressed files and zip archives."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.transforms.extract.parts import chosen, joined, left_out
from fleetlife.transforms.extract.raw_table import RawTable, UnpackBudget, refusing_damage

_COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", lambda packed: gzip.GzipFile(fileobj=packed)),
    "xz": (rb"\xfd7zXZ", lzma.LZMAFile),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
}
_SYSTEM_FILES = re.compile(
    r"(^|/)(__MACOSX/|(~\$|\.)[^/]*$|thumbs\.db$|desktop\.ini$)", re.IGNORECASE
)
_DOCUMENTS = re.compile(
    r"(^|/)(read[ _-]?me[^/]*|(licen[cs]e|copying)(\.txt)?)$|\.(md|pdf|docx?|png|jpe?g)$",
    re.IGNORECASE,
)


def compression_of(data: bytes) -> str | None:
    """The compression that the first bytes announce; None if they announce none."""
    return next((kind for kind, (magic, _) in _COMPRESSIONS.items() if re.match(magic, data)), None)


def decompress(data: bytes, kind: str, budget: UnpackBudget) -> bytes:
    """Undo the compression that `compression_of` found, within the budget of unpacked bytes."""
    _, open_stream = _COMPRESSIONS[kind]
    with refusing_damage(f"{kind} file"), open_stream(io.BytesIO(data)) as stream:
        return budget.read(stream)


def open_zip(data: bytes) -> zipfile.ZipFile:
    """Open a zip archive, or refuse it as damaged. Most workbooks are zip archives too."""
    with refusing_damage("zip file or workbook"):
        return zipfile.ZipFile(io.BytesIO(data))


def unpack(archive: zipfile.ZipFile, name: str, budget: UnpackBudget) -> bytes:
    """One member's bytes. A member that is encrypted, damaged or too large is refused."""
    member = archive.getinfo(name)
    if member.flag_bits & 1:
        raise InputError("it is protected by a password. Unpack it, or save it without one.")
    budget.expect(member.file_size)
    with refusing_damage("zip file or workbook"):
        try:
            with archive.open(member) as stream:
                return budget.read(stream)
        except NotImplementedError as error:
            raise InputError(f"it cannot be unpacked here ({error}). Unpack it first.") from None


def read_zip(
    archive: zipfile.ZipFile,
    options: FileOptions,
    budget: UnpackBudget,
    read_member: Callable[[bytes, str, FileOptions], RawTable],
) -> RawTable:
    """The archive's chosen members as one table, each read by `read_member`."""
    files = [name for name in archive.namelist() if not name.endswith("/")]
    if len(set(files)) < len(files):
        raise InputError("two of its members have the same name. Pack it again.")
    names = sorted(name for name in files if not _SYSTEM_FILES.search(name))
    logs = [name for name in names if not _DOCUMENTS.search(name)]
    warnings = [] if options.sheet else left_out(sorted(set(files) - set(logs)), "member")
    if options.sheet:
        try:
            logs = chosen(names, options.sheet, "member")
            options = options.model_copy(update={"sheet": ()})
        except InputError:
            # In an archive of workbooks, `sheet` may name their sheets instead.
            if not all(re.search(r"\.(xls.?|ods)$", name.lower()) for name in logs):
                raise
    if not logs:
        raise InputError("the archive holds no data file. Pack it again.")
    tables = {}
    for name in logs:
        try:
            tables[name] = _under_member(
                name, read_member(unpack(archive, name, budget), name, options)
            )
        except InputError as error:
            hint = " To leave it out, set `sheet` to the other members." if len(logs) > 1 else ""
            raise InputError(f'member "{name}": {error}{hint}') from None
    table = joined(tables, "member")
    return replace(within("zip", table), warnings=[*warnings, *table.warnings])


def unwrap(data: bytes, options: FileOptions) -> tuple[bytes, Callable[[RawTable], RawTable]]:
    """The one file inside a compressed file or a zip, and what marks its table as coming from it.

    Any other file comes back as it is.
    """
    if kind := compression_of(data):
        return decompress(data, kind, UnpackBudget()), partial(within, kind)
    if data.startswith(b"PK\x03\x04") and not options.sheet:
        with open_zip(data) as archive:
            name, *others = archive.namelist() or [""]
            if name and not (others or _SYSTEM_FILES.search(name) or _DOCUMENTS.search(name)):
                inner = unpack(archive, name, UnpackBudget())
                return inner, lambda table: within("zip", _under_member(name, table))
    return data, lambda table: table


def within(container: str, table: RawTable) -> RawTable:
    """The table, marked as unpacked from a container. Rows cannot be appended to such a file."""
    return replace(table, format=f"{table.format}, in {container}", is_separable=False)


def _under_member(member: str, table: RawTable) -> RawTable:
    """The table with the member's name put before each sheet name."""
    sheet = pl.col("sheet")
    path = pl.when(sheet == "").then(pl.lit(member)).otherwise(pl.lit(f"{member}/") + sheet)
    return replace(
        table,
        places=table.places.with_columns(sheet=path),
        warnings=[
            replace(n, sheet=f"{member}/{n.sheet}") if n.sheet else n for n in table.warnings
        ],
    )
