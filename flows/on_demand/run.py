"""The pipeline and its warehouse, for a Python program."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl
from pydantic import ValidationError

from fleetlife.flows.outcome import RunOutcome
from fleetlife.flows.request import RunRequest
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.settings_file import explain
from fleetlife.schemas.sources import DateOrder, Update
from fleetlife.warehouse.queries import query_frame
from fleetlife.warehouse.workspace import Workspace


@dataclass(frozen=True)
class RunResult:
    """What a run published. `query` reads every other table.

    Attributes:
        run_id: The run's number in its workspace.
        report: The path of the HTML report.
        fleet_summary: The table of that name, with one row for each fleet.
        questions: The table of that name. The figures on which a question bears are provisional.

    Example:
        >>> from fleetlife.api import RunResult
        >>> def provisional_fleets(result: RunResult) -> list[str]:
        ...     return result.fleet_summary.filter("provisional")["fleet"].to_list()
    """

    run_id: int
    report: Path
    fleet_summary: pl.DataFrame
    questions: pl.DataFrame


def result_of(outcome: RunOutcome) -> RunResult:
    """The public part of an outcome."""
    from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
    from fleetlife.schemas.tables.questions import QUESTIONS
    from fleetlife.transforms.frames import schema_of

    return RunResult(
        outcome.run_id,
        outcome.report,
        pl.DataFrame(outcome.fleets, schema=schema_of(FLEET_SUMMARY)),
        pl.DataFrame(outcome.questions, schema=schema_of(QUESTIONS)),
    )


def run(
    files: str | Path | Iterable[str | Path] | None = None,
    config: str | Path | None = None,
    workspace: str | Path = "workspace",
    *,
    since: str | date | None = None,
    as_of: str | date | None = None,
    date_order: DateOrder | None = None,
    update: Update | None = None,
    refresh: bool = False,
    cluster: str | None = None,
    wait_seconds: float = 0,
) -> RunResult:
    """Load the logs, compute every figure and publish, as `fleetlife run --direct` does.

    A run that fails raises a `FleetlifeError`, and leaves the last results standing.

    Args:
        files: One log or several, besides the settings' sources.
        config: The settings file; by default ./fleetlife.toml, if there is one.
        workspace: The folder for the warehouse, the reports and the exports.
        since, as_of: When observation begins and ends. `as_of` may be "now".
        date_order: "dmy", "mdy" or "ymd", if the dates in `files` leave it open.
        update: "snapshot" if a new version of a file replaces the old; "rolling" if it adds.
        refresh: Renew the forecasts, and keep the last run's laws.
        cluster: The address of a Dask scheduler.
        wait_seconds: How long to wait for another run to leave the workspace.

    Example:
        >>> from pathlib import Path
        >>> from fleetlife.api import run
        >>> _ = Path("log.csv").write_text("asset,start\\nA,2025-01-01\\nA,2025-01-11\\n")
        >>> run("log.csv").fleet_summary.select("fleet", "failures").rows()
        [('all', 2)]
    """
    from fleetlife.flows.nightly import run_nightly

    try:
        request = RunRequest.model_validate(
            {
                "files": [files] if isinstance(files, str | os.PathLike) else files or [],
                "config": config,
                "workspace": workspace,
                "since": since.isoformat() if isinstance(since, date) else since,
                "as_of": as_of.isoformat() if isinstance(as_of, date) else as_of,
                "date_order": date_order,
                "update": update,
                "refresh": refresh,
                "cluster": cluster,
                "wait_seconds": wait_seconds,
            }
        )
    except ValidationError as error:
        raise SettingsError(explain(error.errors()[0])) from None
    outcome = run_nightly(request)
    if outcome.delivery_problem:
        logging.getLogger("fleetlife").warning(outcome.delivery_problem)
    return result_of(outcome)


def query(sql: str, workspace: str | Path = "workspace") -> pl.DataFrame:
    """Ask the warehouse a question, as `fleetlife sql` does. It cannot be changed from here.

    Args:
        sql: A query in DuckDB's SQL. Of several statements, the last gives the result.
        workspace: The folder that a run has published to.

    Example:
        >>> from pathlib import Path
        >>> from fleetlife.api import query, run
        >>> _ = Path("log.csv").write_text("asset,start\\nA,2025-01-01\\nA,2025-01-11\\n")
        >>> _ = run("log.csv")
        >>> query("SELECT fleet, failures FROM fleet_summary").rows()
        [('all', 2)]
    """
    return query_frame(Workspace(Path(workspace)), sql)
