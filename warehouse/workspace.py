"""The folder that holds a warehouse, its reports and its archive."""

from dataclasses import dataclass
from pathlib import Path

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.migrations import format_version


@dataclass(frozen=True)
class Workspace:
    root: Path

    @property
    def database(self) -> Path:
        return self.root / "fleet.duckdb"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def latest_report(self) -> Path:
        return self.reports / "latest.html"

    @property
    def archive(self) -> Path:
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
    def webhook_mark(self) -> Path:
        """The number of the last run whose news the webhook has taken."""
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
