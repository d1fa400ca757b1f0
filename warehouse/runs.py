"""What earlier runs left on record."""

from pathlib import Path

from fleetlife.schemas.settings import Settings
from fleetlife.warehouse.workspace import Workspace


def settings_of_last_run(workspace: Workspace) -> Settings:
    """The settings stored with the latest published run, with paths from their original folder."""
    with workspace.read() as warehouse:
        [(settings, folder)] = warehouse.rows(
            "SELECT settings, settings_folder FROM runs ORDER BY run_id DESC LIMIT 1"
        )
    return Settings.model_validate_json(settings).in_folder(Path(folder))
