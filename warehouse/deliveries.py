"""What each address has been told. It is kept outside the database, and holds no address."""

import json
from dataclasses import asdict, dataclass, field

from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.workspace import Workspace


@dataclass(frozen=True)
class Deliveries:
    """The keys of the items that each recipient has taken, and why the last attempts failed."""

    taken: dict[str, list[str]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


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
        return int(workspace.webhook_mark.read_text())
    except (OSError, ValueError):
        return 0
