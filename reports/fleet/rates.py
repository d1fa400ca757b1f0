"""The unit in which people say a fleet's rates."""

import math
from dataclasses import dataclass

from fleetlife.reports.phrases import Row
from fleetlife.schemas import wording

_YEAR_HOURS = 8766
# The units that can be plain time, and how many of each pass in an hour.
_PER_HOUR = {"hours": 1.0, "up hours": 1.0, "days": 1 / 24}
# Under one failure in ten years, people count by the hundred assets.
_LEAST_A_YEAR = 0.1


@dataclass(frozen=True)
class RateUnit:
    """An amount of life, in the life unit, and its name after "per"."""

    size: float
    name: str

    def of(self, rate: float | None) -> float | None:
        """A rate per life unit, in this unit."""
        return None if rate is None else rate * self.size


def is_timed(fleet: Row) -> bool:
    """Whether the fleet's life is time on the calendar, and not a meter's reading."""
    pace, usage = _PER_HOUR.get(fleet["life_unit"]), fleet["life_per_up_hour"]
    return bool(pace and usage and fleet["since"] and math.isclose(pace, usage, rel_tol=1e-6))


def rate_unit(fleet: Row) -> RateUnit:
    """Asset-years if life is time; else the power of ten of use that holds 1 to 10 failures."""
    rate = fleet["failure_rate"]
    if is_timed(fleet):
        year = _YEAR_HOURS * _PER_HOUR[fleet["life_unit"]]
        is_rare = rate and rate * year < _LEAST_A_YEAR
        return RateUnit(100 * year, "100 asset-years") if is_rare else RateUnit(year, "asset-year")
    size = 10 ** max(math.ceil(-math.log10(rate)), 1) if rate else 1000
    return RateUnit(size, f"{size:,} {wording.unit(fleet['life_unit'])}")
