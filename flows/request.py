"""What a run is asked to do. It is plain data, so that Prefect can store and schedule it."""

from pathlib import Path

from pydantic import BaseModel

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import DEFAULT_SETTINGS, load_settings
from fleetlife.schemas.sources import DateOrder, Update
from fleetlife.warehouse.runs import settings_of_last_run
from fleetlife.warehouse.workspace import Workspace


class RunRequest(BaseModel):
    workspace: Path = Path("workspace")
    config: Path | None = None
    files: list[Path] = []
    since: str | None = None
    as_of: str | None = None
    # These two apply to `files`.
    date_order: DateOrder | None = None
    update: Update | None = None
    # With either of these, the run looks for no new files.
    forget: list[Path] = []
    remember: list[Path] = []
    # Bring the forecasts up to date, and keep the last run's laws.
    refresh: bool = False
    # The address of a Dask scheduler.
    cluster: str | None = None
    # How long to wait for another run to leave the workspace.
    wait_seconds: float = 0

    def anchored(self) -> "RunRequest":
        """The same request, for a process that starts in another folder."""
        paths = {"workspace": self.workspace, "config": self.config or DEFAULT_SETTINGS}
        return self.model_copy(update={name: path.resolve() for name, path in paths.items()})

    @property
    def only_amends(self) -> bool:
        return bool(self.forget or self.remember)

    def settings(self) -> Settings:
        if self.only_amends and self.config is None:
            return settings_of_last_run(Workspace(self.workspace))
        overrides = self.model_dump(include={"since", "as_of"}, exclude_none=True)
        return load_settings(self.config, overrides)
