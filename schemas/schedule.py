"""When `fleetlife serve` runs."""

from datetime import datetime
from typing import Annotated, Literal

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator

from fleetlife.schemas.fields import Section, TimeZone


def _check_cron(line: str | Literal[False]) -> str | Literal[False]:
    try:
        if line is not False:
            next(CronSim(line, datetime(2000, 1, 1)))
        if line is not False and len(line.split()) != 5:
            raise CronSimError("it must have five fields")
    except (CronSimError, StopIteration) as error:
        raise ValueError(
            f"{str(error) or 'it never comes'}. Give minute, hour, day, month and weekday, as in "
            '"0 2 * * *", or false'
        ) from None
    return line


Cron = Annotated[str | Literal[False], AfterValidator(_check_cron)]


class ScheduleSection(Section):
    """The `[schedule]` section."""

    nightly: Cron = "0 2 * * *"
    forecast: Cron = "0 14 * * *"
    timezone: TimeZone | None = None
