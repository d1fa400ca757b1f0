"""How an analysis is declared, and how some are run on a batch of fleets.

An analysis is frames in, frames out, so that it can run in any process.
"""

import warnings
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import polars as pl

from fleetlife.schemas.errors import OUR_FAULT
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.frames import Frames, LazyFrames, concatenated, empty, warnings_frame


@dataclass(frozen=True)
class Selection:
    """Part of a large table, for an analysis of all fleets. `columns` and `where` are SQL."""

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


# What data that an estimator did not foresee can raise. A fault of the machine fails the run.
_FAULTS = (ArithmeticError, LookupError, TypeError, ValueError, pl.exceptions.PolarsError)
Fetch = Callable[[Table], pl.DataFrame]


def analyse(analyses: Sequence[Analysis], fetch: Fetch, inputs: Inputs) -> list[Frames]:
    """Run `analyses` in order on a batch of fleets, and give what each wrote.

    If one fails, they are run again fleet by fleet, and only what cannot be had is withheld.

    Args:
        fetch: Gives the batch's rows of a table that none of them writes. Each analysis fetches
            what it uses and then lets it go, so a giant fleet's tables are never all in memory.
        inputs: All but `current`.
    """
    try:
        results: list[Frames] = []
        for analysis in analyses:
            results.append(_run(analysis, ChainMap(*results), fetch, inputs))
    except _FAULTS:
        by_fleet = [
            _analyse_alone(analyses, fetch, inputs, f) for f in fetch(FLEET_INDICES)["fleet"]
        ]
        return [concatenated(parts) for parts in zip(*by_fleet, strict=True)]
    return results


def _run(
    analysis: Analysis, written: Mapping[Table, pl.DataFrame], fetch: Fetch, inputs: Inputs
) -> Frames:
    def declared(table: Table) -> pl.DataFrame:
        if table not in analysis.reads:
            raise KeyError(f"`{table.name}` is not among the tables that it reads")
        return written[table] if table in written else fetch(table)

    frames = analysis.compute(replace(inputs, current=LazyFrames(declared)))
    return {table: frames[table] for table in analysis.writes}


def _analyse_alone(
    analyses: Sequence[Analysis], fetch: Fetch, inputs: Inputs, fleet: str
) -> list[Frames]:
    """An analysis that reads what a failed one should have written is left out too."""
    previous = {table: rows.filter(fleet=fleet) for table, rows in inputs.previous.items()}
    inputs = replace(inputs, previous=previous, cache={})
    results: list[Frames] = []
    lacking: set[Table] = set()

    def own(table: Table) -> pl.DataFrame:
        return fetch(table).filter(fleet=fleet)

    for analysis in analyses:
        cause = "it needs the results of one that failed"
        if lacking.isdisjoint(analysis.reads):
            try:
                results.append(_run(analysis, ChainMap(*results), own, inputs))
                continue
            except _FAULTS as error:
                cause = f"{type(error).__name__}: {error}"
                # For whoever mends it. The tests take this for an error.
                warnings.warn(f"{fleet}: {cause}", RuntimeWarning, stacklevel=1)
        message = (
            f"The analysis that gives `{analysis.writes[0].name}` failed for this fleet ({cause}), "
            f"so its figures are withheld. {OUR_FAULT}"
        )
        lacking.update(analysis.writes)
        results.append(
            {table: empty(table) for table in analysis.writes}
            | {table: previous[table] for table in analysis.accumulates}
            | {WARNINGS: warnings_frame([RunWarning("analysis_failed", message, fleet)])}
        )
    return results
