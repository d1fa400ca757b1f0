"""How long a repair may take if a fleet is to meet its availability target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from fleetlife.schemas.errors import SettingsError


@dataclass(frozen=True)
class AllowedTime:
    """The time allowed, and for a fleet the same at the bounds of its MTBF."""

    minutes: float | None
    lower: float | None = None
    upper: float | None = None


def fleet_allowed_time(name: str, fleets: Sequence[Mapping[str, Any]]) -> AllowedTime:
    """MTBF·(1 − A) ÷ A in minutes, A being the availability target in `fleet_summary`'s rows."""
    by_name = {row["fleet"]: row for row in fleets}
    if name not in by_name:
        nearest = get_close_matches(name, by_name, n=1, cutoff=0)
        hint = f' The nearest is "{nearest[0]}".' if nearest else ""
        raise SettingsError(f'The warehouse has no fleet "{name}".{hint}')
    fleet = by_name[name]
    target, life_per_hour = fleet["availability_target"], fleet["life_per_up_hour"]
    if target is None:
        raise SettingsError(
            f'The fleet "{name}" has no availability target. Set `availability_target` in its '
            "settings and run again, or give `allowed` in place of the fleet."
        )
    if not fleet["mtbf"] or not life_per_hour:
        raise SettingsError(
            f'The fleet "{name}" has no MTBF in hours: it has no failures, or its life cannot be '
            "turned into uptime. Give `allowed` in place of the fleet."
        )
    minutes_per_life = 60 / life_per_hour * (1 - target) / target
    lives = (fleet["mtbf"], fleet["mtbf_lower"], fleet["mtbf_upper"])
    return AllowedTime(*(None if life is None else life * minutes_per_life for life in lives))
