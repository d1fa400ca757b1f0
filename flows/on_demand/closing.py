"""Close a month, a quarter or a year, from the command line or from Python."""

from pathlib import Path

import polars as pl

from fleetlife.flows.request import RunRequest
from fleetlife.schemas.periods import Period
from fleetlife.warehouse.run_lock import utc_now
from fleetlife.warehouse.workspace import Workspace, settings_of_last_run


def close(
    period: str,
    workspace: str | Path = "workspace",
    *,
    force: bool = False,
    wait_seconds: float = 0,
) -> pl.DataFrame:
    """Keep a period's published figures and a report for good, as `fleetlife close` does.

    Returns its rows of `closed_periods`. Later runs list what has moved in `restatements`.

    Args:
        period: A month, a quarter or a year, such as "2025-10", "2025-Q3" or "2025".
        workspace: The folder that a run has published to.
        force: Close it again, or though observation ends before it does.
        wait_seconds: How long to wait for a run to leave the workspace.

    Example:
        >>> from pathlib import Path
        >>> from fleetlife.api import close, run
        >>> _ = Path("log.csv").write_text("asset,start\\nA,2025-01-01\\nA,2025-02-11\\n")
        >>> _ = run("log.csv")
        >>> close("2025-01").select("fleet", "period", "failures").rows()
        [('all', '2025-01', 1)]
    """
    from fleetlife.flows.nightly import run_nightly
    from fleetlife.flows.steps.closing import require_closable

    wanted, folder = Period.parse(str(period)), Workspace(Path(workspace))
    zone = settings_of_last_run(folder).timezone
    # The run checks again under its lock. A slip that is caught here is no failed run.
    with folder.read() as warehouse:
        require_closable(warehouse, wanted, zone, utc_now(), force)
    request = RunRequest(
        workspace=folder.root,
        close=wanted.name,
        force=force,
        refresh=True,
        wait_seconds=wait_seconds,
    )
    run_nightly(request)
    with folder.read() as warehouse:
        return warehouse.query("FROM closed_periods WHERE period = ? ORDER BY fleet", [wanted.name])
