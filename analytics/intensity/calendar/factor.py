"""The value of a calendar factor on given days, and over episodes."""

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.intensity.calendar.levels import YEAR
from fleetlife.analytics.intensity.calendar.series import pieces
from fleetlife.analytics.intensity.episodes import Episodes
from fleetlife.analytics.intensity.model import CalendarFactor, Shock


def calendar_factor(calendar: CalendarFactor, days: Floats) -> Floats:
    """The product of steps, drift and season. After the end of observation the drift stays at 1."""
    logarithm = np.zeros(np.shape(days))
    for step in calendar.steps:
        logarithm -= np.log(step.ratio.value) * (days < step.day.value - 1e-7)
    if calendar.drift:
        logarithm += np.log(calendar.drift.value) * np.minimum(days - calendar.end_day, 0) / YEAR
    if season := calendar.season:
        logarithm += season.amplitude.value * np.cos(2 * np.pi * (days - season.peak_day) / YEAR)
    return np.exp(logarithm)


def mean_factor(
    calendar: CalendarFactor, episodes: Episodes, ages: Floats | None = None, shape: float = 1.0
) -> Floats:
    """By row: the factor's mean over its days, weighted by a Weibull hazard if `ages` are given."""
    if not (calendar.steps or calendar.drift or calendar.season):
        return np.ones(len(episodes.life))
    grid = np.arange(np.floor(episodes.day_from.min()), np.ceil(episodes.day_to.max()) + 2)
    integral = np.append(0.0, calendar_factor(calendar, grid[:-1] + 0.5).cumsum())
    cuts, shares = pieces(episodes.life, ages, shape)
    # An episode that takes no time gets the factor of its moment.
    length = np.maximum(episodes.day_to - episodes.day_from, 1e-3)[:, None]
    areas = np.diff(np.interp(episodes.day_from[:, None] + length * cuts, grid, integral))
    return (shares * areas / (length * np.diff(cuts))).sum(axis=1)


def in_shock(shocks: tuple[Shock, ...], days: Floats) -> Flags:
    """Whether each day falls in one of the shocks, which are in order of time."""
    started = np.searchsorted([shock.day_from for shock in shocks], days, side="right")
    return days <= np.array([-np.inf, *(shock.day_to for shock in shocks)])[started]
