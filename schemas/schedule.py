"""When `fleetlife serve` runs."""

from typing import Literal

from fleetlife.schemas.fields import Section, TimeZone
from fleetlife.schemas.secrets import WebAddress


class ScheduleSection(Section):
    """The `[schedule]` section. `flows/scheduling/serving.py` checks its cron lines."""

    nightly: str | Literal[False] = "0 2 * * *"
    forecast: str | Literal[False] = "0 14 * * *"
    timezone: TimeZone | None = None
    heartbeat: WebAddress = None

    @property
    def lines(self) -> dict[str, str]:
        """The cron line of each kind of run that is not turned off."""
        lines = {"nightly": self.nightly, "forecast": self.forecast}
        return {kind: line for kind, line in lines.items() if line is not False}
