"""Value types that several sections of the settings share."""

from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from importlib.resources import files
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    field_validator,
)

from fleetlife.schemas.units import TOO_LARGE, parse_span


class Section(BaseModel):
    """A table of the settings file. An unknown key is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*")
    @classmethod
    def _is_real(cls, value: object, info: ValidationInfo) -> object:
        values = value.values() if isinstance(value, dict) else [value]
        is_huge = any(isinstance(x, int | float) and abs(x) >= TOO_LARGE for x in values)
        if is_huge and info.field_name != "seed":
            raise ValueError(f"it is too large to be real; give a number under {TOO_LARGE:.0e}")
        return value


def parse_datetime(value: object) -> datetime:
    """A TOML date, date-time or ISO text. A date means its first instant."""
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    try:
        return datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError("give a date such as 2025-01-31, or 2025-01-31T06:00:00") from None


def to_utc(moment: datetime, timezone: str) -> datetime:
    """The instant as fleetlife stores it: in UTC, with no zone attached."""
    if moment.tzinfo is not None:
        return moment.astimezone(UTC).replace(tzinfo=None)
    # A repeated or skipped local time has two readings; the rule is to take the earlier.
    zone = ZoneInfo(timezone)
    return min(to_utc(moment.replace(tzinfo=zone, fold=fold), timezone) for fold in (0, 1))


@cache
def _zones() -> dict[str, str]:
    """IANA's names, by their lower case. A system's own files have more, which Polars refuses."""
    names = (files("tzdata") / "zones").read_text(encoding="utf-8").split()
    return {name.lower(): name for name in names if name != "Factory"}


def _check_zone(name: str) -> str:
    # `ZoneInfo` opens a file of that name, and so takes any letter case on Windows and macOS.
    exact = _zones().get(name.lower())
    if exact is None:
        raise ValueError('give an IANA time zone such as "Europe/Kyiv" or "UTC"')
    if name not in (exact, "utc"):
        raise ValueError(f'write it as "{exact}"')
    return exact


Timestamp = Annotated[datetime, BeforeValidator(parse_datetime)]
Span = Annotated[timedelta, BeforeValidator(parse_span)]
TimeZone = Annotated[str, AfterValidator(_check_zone)]


def _as_tables(value: object) -> object:
    return [value] if isinstance(value, dict) else value


# Lets a single [table] stand where a list of [[tables]] is expected.
ONE_OR_MORE = BeforeValidator(_as_tables)
