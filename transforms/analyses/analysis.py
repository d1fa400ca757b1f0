"""How an analysis is declared: the tables that it reads and writes, and the function between."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.model import Table

Frames = dict[Table, pl.DataFrame]


@dataclass(frozen=True)
class Selection:
    """Part of a table that is too large to read whole. `columns` and `where` are SQL."""

    table: Table
    columns: str = "*"
    where: str = "true"


@dataclass(frozen=True)
class Inputs:
    """All that an analysis may look at. `inputs[table]` gives this run's rows of a table.

    Attributes:
        current: This run's rows of the tables that the analysis `reads`.
        previous: The last run's rows of the tables that it `recalls`.
        settings: Without the sources, the mirror, the schedule and the addresses for alerts.
        now: When the run began, in naive UTC.
        latest_as_of: The last end of observation among all the workspace's fleets.
        cache: What one analysis of a batch has worked out and a later one needs again.
    """

    current: Mapping[Table, pl.DataFrame]
    previous: Mapping[Table, pl.DataFrame]
    settings: Settings
    run_id: int
    now: datetime
    latest_as_of: datetime | None = None
    cache: dict[object, Any] = field(default_factory=dict)

    def __getitem__(self, table: Table) -> pl.DataFrame:
        return self.current[table]


@dataclass(frozen=True)
class Analysis:
    """One analysis of a run.

    Attributes:
        compute: Gives a frame for each table of `writes`. It must be a module's own function,
            since it may be sent to another process.
        reads: Tables of the accounts, or of analyses that come earlier.
        writes: Its result tables. Several analyses may add to `warnings`.
        recalls: Tables that it needs as the last run left them.
        accumulates: Those of `writes` that keep their rows for fleets that have left the log.
        runs_on_refresh: False if `--refresh` keeps the last run's results instead.
    """

    compute: Callable[[Inputs], Frames]
    reads: tuple[Table | Selection, ...]
    writes: tuple[Table, ...]
    recalls: tuple[Table, ...] = ()
    accumulates: tuple[Table, ...] = ()
    runs_on_refresh: bool = True

    @property
    def selections(self) -> list[Selection]:
        """What it reads, each in one form."""
        return [each if isinstance(each, Selection) else Selection(each) for each in self.reads]


def frames_by_table(result: object, tables: Iterable[Table]) -> Frames:
    """The attributes of `result` that are named after `tables`."""
    return {table: getattr(result, table.name) for table in tables}
