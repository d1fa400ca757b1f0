"""The times ahead at which a forecast is recorded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs

# Days ahead, about a week apart, that include 30 and 60.
_WEEKS = (7, 14, 21, 30, 37, 44, 51, 60, 67, 74, 81)


@dataclass(frozen=True)
class TimeGrid:
    """The times at which sample paths are recorded."""

    days: Floats
    hours: Floats  # of service, outside planned work
    horizons: dict[int, int]  # the column of each horizon, in days


def time_grid(fleet: FleetInputs, horizon_days: Sequence[int]) -> TimeGrid:
    """About weekly to 90 days and monthly after, with each horizon in place of a near step."""
    horizons = np.unique(horizon_days)
    regular = np.append(_WEEKS, np.arange(90, horizons[-1], 30))
    apart = np.abs(regular[:, None] - horizons).min(axis=1) > np.where(regular > 90, 10, 2)
    days = np.union1d(regular[apart & (regular < horizons[-1])], horizons).astype(float)
    columns = np.searchsorted(days, horizons).tolist()
    return TimeGrid(
        days, fleet.working_hours(days), dict(zip(horizons.tolist(), columns, strict=True))
    )
