"""Present each database source's result as a file.

With a `cursor`, the file may be an increment: the rows from about the last value seen, which
add to the earlier ones. Whenever the rows then held are not as many as the query has, the whole
result is fetched instead.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import polars as pl

from fleetlife.flows.databases.queries import cursor_column, fetch, have_same_rows, parquet_of
from fleetlife.flows.sources.discovery import FoundFile
from fleetlife.flows.sources.plan import source_of
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.ledger import Load
from fleetlife.warehouse import archive
from fleetlife.warehouse.workspace import Workspace

# A row may be committed well after it was stamped, and clocks go back. So an increment starts
# this long before the last time seen.
_OVERLAP = timedelta(days=1)


def whole_results(settings: Settings) -> list[FoundFile]:
    """Every database source's whole result."""
    sources = settings.named_sources.items()
    return [_whole(name, source, settings.folder) for name, source in sources if source.database]


@dataclass
class QueryResults:
    """One run's results, as increments where that is possible."""

    settings: Settings
    workspace: Workspace
    _files: dict[str, FoundFile] = field(default_factory=dict)
    # By source that was not fetched whole: how many rows its query has.
    _totals: dict[str, int] = field(default_factory=dict)

    @property
    def files(self) -> list[FoundFile]:
        """What is to be loaded."""
        return list(self._files.values())

    @property
    def increments(self) -> list[str]:
        """The sources of which `files` has only a part."""
        return [name for name, each in self._files.items() if each.cursor_from]

    def fetch(self, loads: list[Load]) -> None:
        """Query every database source, given the ledger as the last run left it."""
        for name, source in self.settings.named_sources.items():
            if source.database and not self._fetch_increment(name, source, _current(name, loads)):
                self.fetch_whole([name])

    def fetch_whole(self, names: Sequence[str]) -> None:
        """Put these sources' whole results in place of their increments."""
        for name in names:
            source = self.settings.named_sources[name]
            self._files[name] = _whole(name, source, self.settings.folder)
            self._totals.pop(name, None)

    def out_of_step(self, loads: list[Load]) -> list[str]:
        """The sources whose increments, now loaded, do not add up to their whole result."""
        names = []
        for name, total in self._totals.items():
            versions = _current(name, loads)
            held = sum(load.rows_read - load.rows_superseded for load in versions)
            # A rolling source keeps the rows that the database has purged.
            keeps_more = held > total and self.settings.named_sources[name].update == "rolling"
            # A few rows by themselves may be read differently than among all the others.
            readings = {(load.shape, load.mapping) for load in versions[-2:]}
            is_read_alike = name not in self._files or len(readings) == 1
            if (held != total and not keeps_more) or not is_read_alike:
                names.append(name)
        return names

    def _fetch_increment(self, name: str, source: Source, versions: list[Load]) -> bool:
        """False if the whole result is needed."""
        if not source.cursor or not versions:
            return False
        last, asked = versions[-1], {"database", "query", "cursor"}
        if source_of(last).model_dump_json(include=asked) != source.model_dump_json(include=asked):
            return False
        # Without a key, a row that comes again would count again.
        if not SHAPES[last.shape].match_key:
            return False
        if not all(each.judges_each_row_alone for each in source.expect):
            return False
        try:
            seen = pl.read_parquet(archive.fetch(self.workspace, last))
        except WorkspaceError:
            return False
        column = seen[cursor_column(source, seen)]
        since = _resuming_at(column, last.loaded_at)
        if since is None:
            return False
        spelt = source.model_copy(update={"cursor": column.name})
        fetched = fetch(spelt, self.settings.folder, since)
        if fetched.rows.columns != seen.columns or fetched.rows.is_empty():
            return False
        if not have_same_rows(fetched.rows, seen.filter((column >= since).fill_null(True))):
            self._files[name] = _as_file(name, source, fetched.rows, str(since))
        self._totals[name] = fetched.total
        return True


def _current(name: str, loads: list[Load]) -> list[Load]:
    return [load for load in loads if load.source == name and load.status == "current"]


def _resuming_at(column: pl.Series, fetched_at: datetime) -> date | Decimal | float | str | None:
    """The cursor's value from which to fetch; None if its values have no order to rely on.

    One time in the future must not hide the changes until then, so none counts as later than
    `fetched_at`, in UTC. The overlap covers any zone's offset from that.
    """
    latest = column.max()
    if isinstance(latest, datetime):
        return min(latest, fetched_at.replace(tzinfo=latest.tzinfo)) - _OVERLAP
    if isinstance(latest, date):
        return min(latest, fetched_at.date()) - _OVERLAP
    if isinstance(latest, str) and column.str.contains(r"^\d{4}-\d\d-\d\d").all():
        # SQLite keeps times as text. A date sorts before all its times, however they are written.
        with suppress(ValueError):
            return str(min(date.fromisoformat(latest[:10]), fetched_at.date()) - _OVERLAP)
    is_number = isinstance(latest, int | float | Decimal) and column.dtype.is_numeric()
    return latest if is_number else None  # type: ignore[return-value]


def _whole(name: str, source: Source, folder: Path) -> FoundFile:
    rows = fetch(source, folder).rows
    if source.cursor:
        cursor_column(source, rows)
    return _as_file(name, source, rows, None)


def _as_file(name: str, source: Source, rows: pl.DataFrame, since: str | None) -> FoundFile:
    data = parquet_of(rows)
    sha256 = hashlib.sha256(data).hexdigest()
    return FoundFile(name, source, source.path, Path(source.path), sha256, len(data), data, since)
