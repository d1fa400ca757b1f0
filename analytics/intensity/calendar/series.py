"""A fleet's failures day by day, beside those that the rest of its model expects."""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intensity.episodes import Episodes

# An episode is cut into pieces of even hazard. With 16, a Weibull of shape 6 is followed to within
# 2% of its failures. Larger logs get fewer, because their episodes' errors average out.
MOST_PIECES = 16
MOST_PIECES_IN_ALL = 400_000


@dataclass(frozen=True, eq=False)
class DailySeries:
    """Cell i covers the day that begins at `first_day` + i, in days from the fleet's `since`.

    Attributes:
        observed, expected: Failures in each cell.
        at_risk: The assets under observation in each cell.
        end: The day on which observation ends.
        failure_day, failure_cell, failure_asset: Shape (failures,).
    """

    first_day: float
    end: float
    observed: Floats
    expected: Floats
    at_risk: Floats
    failure_day: Floats
    failure_cell: Indices
    failure_asset: Indices

    @property
    def days(self) -> Floats:
        """The middle of each cell."""
        return np.arange(len(self.observed), dtype=np.float64) + (self.first_day + 0.5)


def daily_series(
    episodes: Episodes, expected: Floats, ages: Floats | None = None, shape: float = 1.0
) -> DailySeries | None:
    """Spread each row's expected failures over its days. None if the fleet has no dates.

    Args:
        expected: By row, without any calendar factor. Its overall level does not matter.
        ages, shape: The age at each row's start, and the hazard's Weibull shape. Without them,
            a cohort that wears out would seem to fail ever more often by the calendar.
    """
    if not (np.isfinite(episodes.day_from).all() and np.isfinite(episodes.day_to).all()):
        return None
    first_day, end = float(np.floor(episodes.day_from.min())), float(episodes.day_to.max())
    cells = max(int(np.ceil(end - first_day)), 1)
    start, length = episodes.day_from - first_day, episodes.day_to - episodes.day_from
    # Pieces of about ten days are fine enough, since no level is shorter than three weeks.
    most = int(np.clip(length @ expected / max(expected.sum(), 1e-300) / 10, 4, MOST_PIECES))
    cuts, shares = pieces(episodes.life, ages, shape, most)
    logged_from, logged_to = map(episodes.logged_days, (episodes.day_from, episodes.day_to))
    edges = (logged_from - first_day)[:, None] + (logged_to - logged_from)[:, None] * cuts
    is_logged = (
        np.diff(episodes.logged_days(np.arange(cells + 1, dtype=np.float64) + first_day)) > 0
    )
    amounts = expected[:, None] * shares
    spread = np.zeros(cells)
    spread[is_logged] = _spread(
        edges[:, :-1].ravel(), edges[:, 1:].ravel(), amounts.ravel(), int(is_logged.sum())
    )
    failed = episodes.failed & ~_closes_window(episodes, end)
    failure_day = episodes.day_to[failed]
    failure_cell = _cell(failure_day - first_day, cells)
    joins = np.bincount(_cell(start[episodes.first], cells), minlength=cells)
    leaves = np.bincount(_cell((start + length)[episodes.last], cells), minlength=cells)
    return DailySeries(
        first_day,
        end,
        np.bincount(failure_cell, minlength=cells).astype(float),
        spread,
        (np.cumsum(joins - leaves) + leaves).astype(float),
        failure_day,
        failure_cell,
        episodes.asset[failed],
    )


def moving_sum(values: Floats, reach: int) -> Floats:
    """The sum of each cell and the `reach` cells on either side."""
    total, at = np.append(0.0, values.cumsum()), np.arange(len(values))
    return total[np.minimum(at + reach + 1, len(values))] - total[np.maximum(at - reach, 0)]


def pieces(
    life: Floats, ages: Floats | None, shape: float, most: int = MOST_PIECES
) -> tuple[Floats, Floats]:
    """Where rows are cut, from 0 to 1, and each piece's share of its row's cumulative hazard."""
    count = min(most, MOST_PIECES_IN_ALL // len(life))
    if ages is None or shape == 1 or count < 2:
        return np.array([0.0, 1.0]), np.ones((1, 1))
    cuts = np.linspace(0, 1, count + 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        hazard = ((ages[:, None] + life[:, None] * cuts) / (ages + life)[:, None]) ** shape
        shares = np.diff(hazard) / (1 - hazard[:, :1])
    return cuts, np.where(np.isfinite(shares), shares, 1 / count)


def _closes_window(episodes: Episodes, end: float) -> Flags:
    """By row: whether its asset is seen no more, though the fleet is.

    Where windows end at each asset's last record, those failures would pass for a late rise.
    """
    closes = np.zeros(len(episodes.life), bool)
    last = episodes.last[episodes.last > episodes.first]
    closes[last - 1] = (episodes.life[last] == 0) & (episodes.day_to[last] < end - 1)
    return closes


def _cell(days: Floats, cells: int) -> Indices:
    # The nudge keeps a midnight that rounding has made 23:59:59.999 in its own day.
    return np.clip((days + 1e-7).astype(np.int64), 0, cells - 1)


def _spread(start: Floats, end: Floats, amounts: Floats, cells: int) -> Floats:
    """Share each amount evenly between the cells from its start to its end."""
    first, last = _cell(start, cells), _cell(end, cells)
    within = first == last
    rate = np.where(within, 0.0, amounts / np.maximum(end - start, 1e-6))
    whole = np.bincount(first, rate, cells) - np.bincount(last, rate, cells)
    head = np.bincount(first, np.where(within, amounts, -rate * (start - first)), cells)
    spread = whole.cumsum() + head + np.bincount(last, rate * (end - last), cells)
    return np.where(spread > 1e-9 * spread.max(), spread, 0.0)
