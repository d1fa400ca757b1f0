"""The folder that holds a warehouse, its reports and its archive."""

from dataclasses import dataclass
from pathlib import Path

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.settings import Settings
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.migrations import format_version


def asset_folder(run_id: int) -> str:
    """The folder of a run's asset files, from the folder of reports."""
    return f"assets/run-{run_id}"


def closing_report(period: str, run_id: int) -> str:
    """The name under which the report of a run that closes a period is kept."""
    return f"closed-{period}-run-{run_id}.html"


@dataclass(frozen=True)
class Workspace:
    """The paths within a workspace. Making one creates nothing on disk."""

    root: Path

    @property
    def database(self) -> Path:
        """The published warehouse, which each successful run replaces whole."""
        return self.root / "fleet.duckdb"

    @property
    def reports(self) -> Path:
        """The folder of dated HTML reports."""
        return self.root / "reports"

    @property
    def latest_report(self) -> Path:
        """The newest report, under a name that never changes."""
        return self.reports / "latest.html"

    def asset_folders(self) -> dict[int, Path]:
        """The folders of the reports' asset files, by the number of their run."""
        folders = (self.reports / asset_folder(0)).parent.glob("run-*")
        return {int(n): x for x in folders if (n := x.name.removeprefix("run-")).isdecimal()}

    @property
    def archive(self) -> Path:
        """The folder of compressed copies of every loaded file."""
        return self.root / "archive"

    @property
    def staging(self) -> Path:
        """Where a run builds its outputs. On the same disk, so that publishing is a rename."""
        return self.root / ".staging"

    @property
    def lock(self) -> Path:
        """Held by the run that is under way."""
        return self.root / ".lock"

    @property
    def deliveries(self) -> Path:
        """The record of what each address for alerts has been told."""
        return self.root / ".deliveries.json"

    @property
    def webhook_mark(self) -> Path:
        """Where the first release kept the number of the last run delivered to the webhook."""
        return self.root / ".webhook-delivered"

    def read(self) -> Warehouse:
        """The published warehouse, read-only."""
        if not self.database.is_file():
            raise WorkspaceError(
                f"There is no warehouse in {self.root}. Make one with `fleetlife run`, "
                "or name another workspace with -w."
            )
        warehouse = Warehouse(self.database, read_only=True)
        try:
            format_version(warehouse)
        except WorkspaceError:
            warehouse.connection.close()
            raise
        return warehouse


def settings_of_last_run(workspace: Workspace) -> Settings:
    """The settings stored with the latest published run, with paths from their original folder."""
    with workspace.read() as warehouse:
        [(settings, folder)] = warehouse.rows(
            "SELECT settings, settings_folder FROM runs ORDER BY run_id DESC LIMIT 1"
        )
    return Settings.model_validate_json(settings).in_folder(Path(folder))
