"""What is known only after a run has published, and so is kept outside the database.

That is what each address for alerts has been told (with no address), and the files that the run
could not replace.
"""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from fleetlife.schemas.tables.warnings_and_alerts import Alert
from fleetlife.schemas.wording import listed
from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.workspace import Workspace


@dataclass
class Deliveries:
    """The keys of the items that each recipient has taken, and why the last attempts failed."""

    taken: dict[str, list[str]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    # The recipients that have not had the summary since the last full run.
    owed_summary: list[str] = field(default_factory=list)


def read_deliveries(workspace: Workspace) -> Deliveries:
    """The record. Without one, all counts as undelivered: a repeat is better than silence."""
    try:
        return Deliveries(**json.loads(workspace.deliveries.read_bytes()))
    except (OSError, ValueError, TypeError):
        return Deliveries()


def write_deliveries(workspace: Workspace, deliveries: Deliveries) -> None:
    """Replace the record, and with it the mark of the first release."""
    write_atomically(workspace.deliveries, json.dumps(asdict(deliveries)).encode())
    workspace.webhook_mark.unlink(missing_ok=True)


def last_run_marked(workspace: Workspace) -> int:
    """The last run that the first release delivered to the webhook, or 0."""
    try:
        return int(workspace.webhook_mark.read_bytes())
    except (OSError, ValueError):
        return 0


def record_stale_outputs(
    workspace: Workspace, causes: Mapping[Path, OSError], run_id: int, started_at: datetime
) -> None:
    """Replace the record by the files that this run could not replace, with the `causes`.

    The files of one folder that share a cause, as in a read-only folder, share an alert.
    """
    standing = {alert["subject"]: alert for alert in read_stale_outputs(workspace)}
    groups = defaultdict(list)
    for path, cause in causes.items():
        file = path.relative_to(workspace.root)
        groups[file.parts[0], cause.strerror].append(file.as_posix())
    alerts = []
    for (folder, why), files in groups.items():
        name = files[0] if len(files) == 1 else f"{folder}/"
        what = "it" if len(files) == 1 else f"{len(files):,} files ({listed(files, 3)})"
        message = (
            f"{name} is out of date, since {what} could not be replaced ({why}). Check the "
            "permissions, and close any program that has a file open there. "
            f"{workspace.database.name} is up to date, and the next run will try again."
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
    """The alerts of the files that the last published run could not replace."""
    try:
        alerts = json.loads(_path(workspace).read_bytes())
    except (OSError, ValueError):
        return []
    return [a | {"first_seen_at": datetime.fromisoformat(a["first_seen_at"])} for a in alerts]


def _path(workspace: Workspace) -> Path:
    return workspace.root / "stale-outputs.json"
