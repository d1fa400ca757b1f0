"""What a run is asked to do. It is plain data, so that Prefect can store and schedule it."""

from pathlib import Path

from pydantic import BaseModel

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import load_settings
from fleetlife.schemas.sources import DateOrder, Update


class RunRequest(BaseModel):
    workspace: Path = Path("workspace")
    config: Path | None = None
    files: list[Path] = []
    since: str | None = None
    as_of: str | None = None
    # These two apply to `files`.
    date_order: DateOrder | None = None
    update: Update | None = None

    def settings(self) -> Settings:
        overrides = self.model_dump(include={"since", "as_of"}, exclude_none=True)
        return load_settings(self.config, overrides)
