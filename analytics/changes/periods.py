"""Episodes cut at dates: their sums by asset and period, and the record before a day."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intensity.episodes import Episodes
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.prediction import row_group_factors, weibull_hazard

# What some rows have accrued over the first part of their life: (rows, that life) to amounts.
Accrual = Callable[[Indices, Floats], Floats]


def hazard_accrual(model: IntensityModel, episodes: Episodes) -> Accrual:
    """The failures that age and groups explain, without the calendar, repeats or own factors."""
    age, known = episodes.ages(model.clock)
    groups = row_group_factors(model, episodes, known)
    return lambda rows, life: groups[rows] * weibull_hazard(model, age[rows], known[rows], life)


def exposures(episodes: Episodes, edges: Floats, accrual: Accrual | None = None) -> Floats:
    """The life used, or what it accrued, between days. Shape (assets, periods)."""
    accrue = accrual or (lambda _, life: life)
    before = np.append(0.0, accrue(np.arange(len(episodes.life)), episodes.life).cumsum())
    stride = max(edges[-1], episodes.day_to.max()) - min(edges[0], episodes.day_from.min()) + 1
    starts = episodes.asset * stride + episodes.day_from
    wanted = np.arange(len(episodes.first))[:, None] * stride + edges
    rows = np.maximum(np.searchsorted(starts, wanted, "right") - 1, episodes.first[:, None])
    start, end = (episodes.logged_days(day[rows]) for day in (episodes.day_from, episodes.day_to))
    passed = ((episodes.logged_days(edges) - start) / np.maximum(end - start, 1e-9)).clip(0, 1)
    within = accrue(rows.ravel(), (passed * episodes.life[rows]).ravel()).reshape(rows.shape)
    return np.diff(before[rows] + within).clip(0)


def counts(groups: Indices, size: int, days: Floats, edges: Floats) -> Floats:
    """The events of each of `size` groups between days. Shape (size, periods)."""
    periods, inside = len(edges) - 1, (days >= edges[0]) & (days <= edges[-1])
    cells = groups * periods + np.searchsorted(edges[1:-1], days, "right")
    tally = np.bincount(cells[inside], minlength=size * periods)
    return tally.reshape(size, periods).astype(np.float64)


def record_before(episodes: Episodes, day: float) -> Episodes:
    """What was known just before `day`. An asset that came later keeps one empty row."""
    cut, is_over = episodes.until(day), episodes.day_to < day
    kept: Flags = episodes.day_from < day
    kept[episodes.first] = True
    return replace(
        cut,
        asset=cut.asset[kept],
        life=cut.life[kept],
        day_from=cut.day_from[kept],
        day_to=cut.day_to[kept],
        resolution=cut.resolution[kept],
        ends_in={event: (ends & is_over)[kept] for event, ends in cut.ends_in.items()},
    )
