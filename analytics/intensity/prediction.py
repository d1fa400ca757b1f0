"""What a fitted model expects of a fleet's episodes and assets."""

from typing import NamedTuple

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.intensity.calendar.factor import calendar_factor, in_shock, mean_factor
from fleetlife.analytics.intensity.episodes import Episodes
from fleetlife.analytics.intensity.model import CalendarFactor, IntensityModel, unknown_age_power


class AssetFactors(NamedTuple):
    """By asset: the gamma posterior of its own factor, and the product of its groups' factors.

    `shape` and `rate` are infinite where the assets are alike.
    """

    shape: Floats
    rate: Floats
    group: Floats

    @property
    def own(self) -> Floats:
        """The posterior mean of each asset's own factor."""
        is_finite = np.isfinite(self.shape)
        return np.divide(self.shape, self.rate, out=np.ones(len(self.shape)), where=is_finite)


def expected_failures(model: IntensityModel, episodes: Episodes) -> Floats:
    """By row: the cumulative hazard with its groups and calendar, without assets' own factors."""
    age, known = episodes.ages(model.clock)
    hazard = weibull_hazard(model, age, known, episodes.life)
    hazard *= mean_factor(model.calendar, episodes, age, model.shape.value if model.shape else 1.0)
    if repeats := model.repeats:
        span = (repeats.window - episodes.since_repair()).clip(0, episodes.life)
        hazard += repeats.rate * span * calendar_factor(model.calendar, episodes.day_from)
    return hazard * row_group_factors(model, episodes, known)


def row_group_factors(model: IntensityModel, episodes: Episodes, known: Flags) -> Floats:
    """By row: the factor of its asset's groups, which is milder where age is not `known`."""
    factors = group_factors(model, episodes)[episodes.asset]
    if model.groups and model.shape and model.unknown_age_rate is not None:
        factors[~known] **= unknown_age_power(model.shape.value)
    return factors


def weibull_hazard(model: IntensityModel, age: Floats, known: Flags, span: Floats) -> Floats:
    """The cumulative hazard from each age over each span of life, with every factor at 1."""
    if model.shape is None:
        return span / model.scale.value
    shape, scale = model.shape.value, model.scale.value
    hazard = ((age + span) / scale) ** shape - (age / scale) ** shape
    if model.unknown_age_rate is None:
        return hazard
    return np.where(known, hazard, model.unknown_age_rate * span)


def ordinary_failures(calendar: CalendarFactor, episodes: Episodes) -> Floats:
    """By row: 1 if it ends in a failure that is no part of a shock, and otherwise 0."""
    return (episodes.failed & ~in_shock(calendar.shocks, episodes.day_to)).astype(float)


def group_factors(model: IntensityModel, episodes: Episodes) -> Floats:
    """By asset: the product of its groups' factors."""
    product = np.ones(len(episodes.first))
    for column, factors in model.groups.items():
        values = [factor.value for factor in factors] + [model.ungrouped.get(column, 1.0)]
        product *= np.array(values)[episodes.groups[column]]
    return product


def asset_factors(model: IntensityModel, episodes: Episodes) -> AssetFactors:
    """What each asset's record says of it."""
    prior = 1 / model.frailty_variance.value if model.frailty_variance else np.inf
    return AssetFactors(
        prior + episodes.by_asset(ordinary_failures(model.calendar, episodes)),
        prior + episodes.by_asset(expected_failures(model, episodes)),
        group_factors(model, episodes),
    )


def present_ages(model: IntensityModel, episodes: Episodes) -> tuple[Floats, Flags]:
    """By asset: its age on the model's clock when observation ends, and whether that is known."""
    age, known = episodes.ages(model.clock)
    return (age + episodes.life)[episodes.last], known[episodes.last] | model.starts_new
