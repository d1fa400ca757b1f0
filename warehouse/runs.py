"""What earlier runs left on record."""

from datetime import datetime
from pathlib import Path

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.settings import Settings
from fleetlife.warehouse.workspace import Workspace


def settings_of_last_run(workspace: Workspace) -> Settings:
    """The settings stored with the latest published run, with paths from their original folder."""
    with workspace.read() as warehouse:
        [(settings, folder)] = warehouse.rows(
            "SELECT settings, settings_folder FROM runs ORDER BY run_id DESC LIMIT 1"
        )
    return Settings.model_validate_json(settings).in_folder(Path(folder))


def last_good_starts(workspace: Workspace) -> dict[str, datetime]:
    """When the latest published run of each kind began. Empty if the warehouse cannot be read."""
    try:
        with workspace.read() as warehouse:
            return dict(
                warehouse.rows(
                    "SELECT kind, max(started_at) FROM runs WHERE status = 'ok' GROUP BY 1"
                )
            )
    except WorkspaceError:
        return {}
