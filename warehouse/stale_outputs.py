"""Reports and exports that a published run could not replace, and the alerts that say so.

The database is published first, so these alerts cannot be among its rows.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from fleetlife.schemas.tables.warnings_and_alerts import Alert
from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.workspace import Workspace


def record_stale_outputs(
    workspace: Workspace, causes: Mapping[Path, OSError], run_id: int, started_at: datetime
) -> None:
    """Replace the record by the files that this run could not replace, with the `causes`."""
    standing = {alert["subject"]: alert for alert in read_stale_outputs(workspace)}
    alerts = []
    for path, cause in causes.items():
        name = path.relative_to(workspace.root).as_posix()
        message = (
            f"{name} is out of date, since it could not be replaced ({cause.strerror}). Close any "
            "program that has it open, and check its permissions. The next run will try again."
        )
        alerts.append(
            {"first_run_id": run_id, "first_seen_at": started_at, **standing.get(name, {})}
            | asdict(Alert("stale_output", message, subject=name))
            | {"is_new": name not in standing, "provisional": False}
        )
    if alerts:
        write_atomically(_path(workspace), json.dumps(alerts, default=str, indent=1).encode())
    else:
        _path(workspace).unlink(missing_ok=True)


def read_stale_outputs(workspace: Workspace) -> list[dict[str, Any]]:
    """An alert for each file that the last published run could not replace."""
    try:
        alerts = json.loads(_path(workspace).read_bytes())
    except (OSError, ValueError):
        return []
    return [a | {"first_seen_at": datetime.fromisoformat(a["first_seen_at"])} for a in alerts]


def _path(workspace: Workspace) -> Path:
    return workspace.root / "stale-outputs.json"
