"""When `fleetlife serve` runs."""

from typing import Annotated, Literal

from pydantic import Field, HttpUrl

from fleetlife.schemas.fields import Section, TimeZone


class ScheduleSection(Section):
    """The `[schedule]` section. `flows/scheduling/cron.py` checks its cron lines."""

    nightly: str | Literal[False] = "0 2 * * *"
    forecast: str | Literal[False] = "0 14 * * *"
    timezone: TimeZone | None = None
    # The address is often its own password, so it is left out of the stored settings.
    heartbeat: Annotated[HttpUrl | None, Field(exclude=True, repr=False)] = None

    @property
    def lines(self) -> dict[str, str]:
        """The cron line of each kind of run that is not turned off."""
        lines = {"nightly": self.nightly, "forecast": self.forecast}
        return {kind: line for kind, line in lines.items() if line is not False}
