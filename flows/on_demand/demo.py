"""Keep the demo's simulated logs apart from real data."""

from datetime import date
from pathlib import Path

from fleetlife.demo.files import write_demo
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.workspace import Workspace


def prepare_demo(workspace: Path, today: date) -> Path:
    """Write the demo inside its workspace, and return the path of its settings."""
    folder = workspace / "simulated"
    if Workspace(workspace).database.exists() and not folder.is_dir():
        raise WorkspaceError(
            f"{workspace} holds real data, and the demo's is simulated. "
            "Give the demo a workspace of its own with -w."
        )
    return write_demo(folder, today)
