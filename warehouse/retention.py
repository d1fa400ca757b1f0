"""Delete old results and reports. Raw rows, the archive, issued forecasts and closings stay."""

import re
import shutil
from contextlib import suppress

from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.history import forget_history
from fleetlife.warehouse.workspace import Workspace

_DATED_REPORT = re.compile(r"\d{4}-\d\d-\d\d-run-(\d+)\.html")
_CLOSING_REPORT = re.compile(r"closed-.+-run-(\d+)\.html")
# The asset files are large. Those of the run before stay, for a page that is still open.
_RUNS_WITH_ASSETS = 2


def prune_history(warehouse: Warehouse, good_runs: int) -> None:
    """Keep the latest `good_runs` successful runs, and all that followed the one before them."""
    expired = warehouse.rows(
        "SELECT run_id FROM runs WHERE status <> 'failed' ORDER BY run_id DESC LIMIT 1 OFFSET ?",
        [good_runs],
    )
    for (last,) in expired:
        warehouse.execute("DELETE FROM runs WHERE run_id <= ?", [last])
        forget_history(warehouse, last)


def prune_reports(workspace: Workspace, reports: int) -> None:
    """Keep the latest `reports` dated reports, and the asset files of the last two of them.

    A copy under another name is never removed, nor is a closing's report or its asset files.
    """
    found = (_DATED_REPORT.fullmatch(path.name) for path in workspace.reports.iterdir())
    newest_first = sorted(filter(None, found), key=lambda name: -int(name[1]))
    for name in newest_first[reports:]:
        with suppress(OSError):  # The next run will try again.
            (workspace.reports / name[0]).unlink()
    with_assets = newest_first[: max(1, min(reports, _RUNS_WITH_ASSETS))]
    with_assets += filter(
        None, (_CLOSING_REPORT.match(p.name) for p in workspace.reports.iterdir())
    )
    kept = {int(name[1]) for name in with_assets}
    for run_id, folder in workspace.asset_folders().items():
        if run_id not in kept:
            shutil.rmtree(folder, ignore_errors=True)
