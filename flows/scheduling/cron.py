"""Cron lines, read by Prefect's parser, since it is Prefect that follows them."""

from collections.abc import Mapping
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from fleetlife.flows.scheduling.connection import prefect_settings
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.schedule import ScheduleSection


def check_schedule(schedule: ScheduleSection) -> None:
    """Raise a `SettingsError` for a line that Prefect would refuse, or that never comes."""
    for kind, line in schedule.lines.items():
        if kind in schedule.model_fields_set and (problem := _problem_of(line)):
            raise SettingsError(
                f"`schedule.{kind}` is {line!r}: {problem}. Give minute, hour, day, month and "
                'weekday, as in "0 2 * * *", or false.'
            )


def _problem_of(line: str) -> str | None:
    # Programs disagree on whether a sixth field is the first or the last.
    if len(line.split()) > 5:
        return "it must have five fields"
    prefect_settings()
    from prefect.client.schemas.schedules import CronSchedule

    try:
        CronSchedule(cron=line)
    except ValueError:
        return "Prefect cannot read it"
    try:
        _last_due(line, "UTC", datetime(2000, 1, 1))
    except ValueError:
        return "it never comes"
    return None


def overdue(
    schedule: ScheduleSection, zone: str, last: Mapping[str, datetime], now: datetime
) -> str | None:
    """The kind of run whose time has come since it was last made, if any. A full run goes first.

    Args:
        zone: The time zone of the cron lines.
        last: When a run of each kind last began, in naive UTC like `now`.
    """
    nightly = last.get("nightly", datetime.min)
    # A full run renews the forecasts too.
    made = {"nightly": nightly, "forecast": max(nightly, last.get("forecast", nightly))}
    lines = schedule.lines.items()
    return next((kind for kind, line in lines if made[kind] < _last_due(line, zone, now)), None)


def _last_due(line: str, zone: str, now: datetime) -> datetime:
    from prefect._vendor.croniter import croniter

    local = now.replace(tzinfo=UTC).astimezone(ZoneInfo(zone))
    times = croniter(line, local.replace(tzinfo=None))
    # A time that the clocks skipped falls after the change, and so may be yet to come.
    while (due := times.get_prev(datetime).replace(tzinfo=local.tzinfo).astimezone(UTC)) > local:
        pass
    return due.replace(tzinfo=None)
