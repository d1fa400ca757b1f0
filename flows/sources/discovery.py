"""Find the files that the sources and the command line name."""

import glob
import hashlib
import io
import os
import re
import stat
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import takewhile
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

from fleetlife.flows.request import RunRequest
from fleetlife.flows.sources.dictionary_file import is_dictionary
from fleetlife.schemas.errors import InputError, TransientError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.sources import COMMAND_LINE, Lookup, Source, path_from
from fleetlife.warehouse.archive import chunks_of, copy_hashing
from fleetlife.warehouse.workspace import Workspace

_DATA_SUFFIXES = {
    *(".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".json", ".jsonl", ".ndjson"),
    *(".xlsb", ".parquet", ".zip", ".gz", ".xz", ".bz2"),
}
# These may hold a table or anything else.
_TEXT_SUFFIXES = {".txt", ".tab", ".psv", ".dat"}
_NOTES = re.compile(r"read[ _-]?me|licen[cs]e|requirements|constraints", re.IGNORECASE)
_WORKSPACE_FOLDERS = ("archive", "exports", "reports", ".staging")
_JOURNAL = "failed-runs.json"
# Files up to this size are held in memory, and read together with their like.
SMALL_FILE_BYTES = 2**17


@dataclass(frozen=True)
class FoundFile:
    """A file or a query's result. `file` is its lasting name in the ledger; `size` is in bytes."""

    source_name: str
    source: Source
    file: str
    path: Path
    sha256: str
    size: int
    # A query's result is not on disk, and may hold only the rows from a cursor's value on.
    data: bytes | None = field(default=None, repr=False)
    cursor_from: str | None = None

    def read(self) -> bytes:
        """The file's bytes, provided that they are still those that were hashed."""
        with self.opened() as file:
            return file.read()

    @contextmanager
    def opened(self, scratch: str | None = None) -> Iterator[IO[bytes]]:
        """The same as a temporary copy in the folder `scratch`: a log may go on growing."""
        if self.data is not None:
            yield io.BytesIO(self.data)
            return
        with SpooledTemporaryFile(SMALL_FILE_BYTES, dir=scratch) as copy:
            if copy_hashing(self._chunks(), copy) != self.sha256:
                raise TransientError(
                    f"{self.file} changed while it was being read. Run again once it is complete."
                )
            yield copy

    def _chunks(self) -> Iterator[bytes]:
        with _naming_errors(self.path), self.path.open("rb") as stream:
            yield from chunks_of(stream)


def find_files(settings: Settings, request: RunRequest) -> list[FoundFile]:
    """The files of the settings' sources and lookups, then those only the command line names."""
    workspace = request.workspace.resolve()

    def is_no_log(path: Path) -> bool:
        """A pattern such as *.csv takes it in."""
        return path.name == Path(settings.dictionary).name and is_dictionary(
            path.resolve(), settings
        )

    found = [
        _describe(name, source, file_name(path, source, settings.folder), path)
        for name, source in settings.named_sources.items()
        if not source.database
        for path in _expand(source.path, settings.folder, workspace)
        if not is_no_log(path)
    ]
    found += [
        _describe(name, source, source.path, path)
        for name, source in lookup_sources(settings).items()
        if (path := settings.folder / Path(source.path).expanduser()).is_file()
    ]
    configured = {each.path.resolve() for each in found}
    options = request.model_dump(include={"date_order", "update"}, exclude_none=True)
    named: set[Path] = set()
    for pattern in request.files:
        named |= set(named_files(pattern, workspace))
    return found + [
        _describe(COMMAND_LINE, Source(path=str(path), **options), str(path), path)
        for path in sorted(named - configured)
        if not is_no_log(path)
    ]


def named_files(pattern: Path, workspace: Path) -> list[Path]:
    """The files that one argument of a command stands for."""
    paths = _expand(str(pattern), Path.cwd(), workspace.resolve())
    if not paths:
        raise InputError(f"There is no file {pattern}. Check its name and folder.")
    return [path.resolve() for path in paths]


def lookup_name(lookup: Lookup) -> str:
    """The source name under which the ledger keeps a lookup's versions."""
    return " ".join(["lookup", lookup.path, *lookup.sheet])


def lookup_sources(settings: Settings) -> dict[str, Source]:
    """Each lookup as a source of its own, so that its versions are archived like any file's."""
    return {
        lookup_name(lookup): Source(
            **lookup.model_dump(exclude={"on", "key"}, exclude_defaults=True), update="snapshot"
        )
        for source in settings.source
        for lookup in source.lookup
    }


def file_name(path: Path, source: Source, folder: Path) -> str:
    """A file's lasting name. It is relative to the settings, so that their folder can move."""
    if Path(source.path).expanduser().is_absolute():
        return path.as_posix()
    return path_from(folder, path)


def _expand(pattern: str, folder: Path, workspace: Path) -> list[Path]:
    """The files that a path, a folder or a glob stands for."""
    exact = folder / Path(pattern).expanduser()
    if exact.is_file():
        return [exact]
    # Unlike pathlib's, this glob takes absolute patterns and skips hidden files.
    matched = glob.glob(str(Path(pattern).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207
    paths: set[Path] = set()
    # The folders that the pattern spells out are the user's own choice, whatever they hold.
    named = Path(*takewhile(lambda part: not re.search(r"[*?[]", part), exact.parts))
    is_foreign = cache(_is_foreign)
    for match in [exact] if exact.is_dir() else [folder / name for name in matched]:
        on_the_way = takewhile(lambda parent: parent != named, [match, *match.parents])
        if match == exact or not any(map(is_foreign, on_the_way)):
            paths.update(_data_files(match) if match.is_dir() else [match])
    return sorted(path for path in paths if _is_input(path, workspace))


def _data_files(folder: Path) -> Iterator[Path]:
    """The files in a folder and below it that are of a format with a reader."""
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not _is_foreign(Path(parent, name))]
        for path in (Path(parent, name) for name in names):
            suffix = path.suffix.lower()
            if suffix in _DATA_SUFFIXES or (suffix in _TEXT_SUFFIXES and _holds_a_table(path)):
                yield path


def _is_foreign(folder: Path) -> bool:
    """Whether a folder is hidden, holds installed software, or holds a workspace's own files."""
    return (
        _is_hidden(folder)
        or folder.name in ("__MACOSX", "__pycache__", "node_modules", "site-packages")
        or any(os.path.exists(folder / mark) for mark in ("pyvenv.cfg", "conda-meta"))  # noqa: PTH110
        or (folder.name in _WORKSPACE_FOLDERS and _is_workspace(folder.parent))
    )


def _is_hidden(path: Path) -> bool:
    """By its name, or by the attribute that Windows gives to $RECYCLE.BIN and desktop.ini."""
    attributes = 0
    with suppress(OSError):
        attributes = getattr(path.stat(), "st_file_attributes", 0)
    is_marked = bool(attributes & stat.FILE_ATTRIBUTE_HIDDEN)
    return path.name not in ("", "..") and (path.name.startswith(".") or is_marked)


def _is_workspace(folder: Path) -> bool:
    workspace = Workspace(folder)
    # One whose first run failed has no database yet.
    return workspace.database.exists() or (workspace.lock.exists() and (folder / _JOURNAL).exists())


def _holds_a_table(path: Path) -> bool:
    """Whether most of a text's first lines have equally many separators, as notes do not."""
    if not path.is_file() or _NOTES.match(path.name):
        return False
    with _naming_errors(path), path.open("rb") as stream:
        lines = [line for line in stream.read(2**16).splitlines() if line.strip(b"\0 ")]
    for separator in b",;\t|":
        counts = Counter(line.count(separator) for line in lines if separator in line)
        if 2 * max(counts.values(), default=0) > max(len(lines), 2):
            return True
    return False


def _is_input(path: Path, workspace: Path) -> bool:
    # Office and LibreOffice keep lock files beside an open workbook.
    if (
        not path.is_file()
        or _is_hidden(path)
        or path.name.startswith("~$")
        or path.suffix == ".toml"
    ):
        return False
    if path.name in (_JOURNAL, Workspace(workspace).database.name) and _is_workspace(path.parent):
        return False
    return not any(path.resolve().is_relative_to(workspace / own) for own in _WORKSPACE_FOLDERS)


def _describe(source_name: str, source: Source, file: str, path: Path) -> FoundFile:
    with _naming_errors(path), path.open("rb") as stream:
        sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
        return FoundFile(source_name, source, file, path, sha256, stream.tell())


@contextmanager
def _naming_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise InputError(f"Cannot read {path}. Check its permissions, or close it.") from None
    except OSError as error:
        raise TransientError(f"Cannot read {path}: {error.strerror}. Run again.") from None
