"""What a run is asked to do. It is plain data, so that Prefect can store and schedule it."""

from pathlib import Path

from pydantic import BaseModel, NonNegativeFloat

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import DEFAULT_SETTINGS, load_settings
from fleetlife.schemas.sources import DateOrder, Update
from fleetlife.warehouse.workspace import Workspace, settings_of_last_run


class RunRequest(BaseModel):
    """The options of one run, as `fleetlife run` and the schedules pass them to the flow."""

    workspace: Path = Path("workspace")
    config: Path | None = None
    files: list[Path] = []
    since: str | None = None
    as_of: str | None = None
    # These two apply to `files`.
    date_order: DateOrder | None = None
    update: Update | None = None
    # Accept new versions that are empty, or much shorter than the last.
    allow_shrink: bool = False
    # Files to withdraw, and withdrawn files to restore. With either, the run loads no new files.
    forget: list[Path] = []
    remember: list[Path] = []
    # A period to close, with no new files; and whether to do so again, or before the log fills it.
    close: str | None = None
    force: bool = False
    # Bring the forecasts up to date, and keep the last run's laws.
    refresh: bool = False
    # Mine the components' vocabulary, and train their classifier, again.
    retrain: bool = False
    # The address of a Dask scheduler.
    cluster: str | None = None
    # How long to wait for another run to leave the workspace.
    wait_seconds: NonNegativeFloat = 0

    def with_absolute_paths(self) -> "RunRequest":
        """The same request with absolute workspace and settings paths, for another process."""
        paths = {"workspace": self.workspace, "config": self.config or DEFAULT_SETTINGS}
        return self.model_copy(update={name: path.resolve() for name, path in paths.items()})

    @property
    def only_amends(self) -> bool:
        """Whether the run only withdraws or restores files, or closes a period."""
        return bool(self.forget or self.remember or self.close)

    def settings(self) -> Settings:
        """The settings file with this request's overrides.

        A run that `only_amends` takes the last run's settings, unless `config` names others.
        """
        if self.only_amends and self.config is None:
            return settings_of_last_run(Workspace(self.workspace))
        overrides = self.model_dump(include={"since", "as_of"}, exclude_none=True)
        return load_settings(self.config, overrides)
