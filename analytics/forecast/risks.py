"""Each asset's chance of failing soon: a mean of exact chances, not a count of simulated events."""

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.fleet import AssetStates, FleetModel, percentiles
from fleetlife.analytics.forecast.repairs import RepairHistory

# All assets meet the same draws, so that like assets get like chances.
_DRAWS = 100
# Evenly spaced quantiles, one for each draw.
_RISK_LEVELS = (np.arange(_DRAWS) + 0.5) / _DRAWS


def renewal_risks(
    model: FleetModel, assets: AssetStates, hours: float, rng: np.random.Generator
) -> Floats:
    """Each asset's probability of failing within `hours` of service; shape (assets,).

    It is 1 − exp(−ΔH), averaged over draws of the law, where ΔH is the cumulative hazard that the
    asset gains once any present repair is over.
    """
    lives = model.life.draw(_DRAWS, rng)
    ahead = _hours_up(model.repairs, assets, hours, rng) * assets.life_per_up_hour
    known, age = assets.down | assets.age_known, np.where(assets.down, 0.0, assets.age)
    hazard = np.empty(ahead.shape)
    for which, is_known in ((known, True), (~known, False)):
        if which.any():
            hazard[:, which] = lives.hazard_ahead(age[which], ahead[:, which], is_known)
    # An asset so far past its law that the hazard overflows is sure to fail.
    return -np.expm1(-np.nan_to_num(hazard, nan=np.inf).clip(0)).mean(axis=0)


def poisson_risks(
    expected: Floats,
    asset_shares: Floats,
    repairs: RepairHistory | None,
    assets: AssetStates,
    hours: float,
    rng: np.random.Generator,
) -> Floats:
    """Each asset's probability of failing within `hours` of service; shape (assets,).

    It is the mean of 1 − exp(−Λ × the asset's share × the part of the period that it is up), where
    `expected` holds draws of Λ, the whole fleet's Poisson mean over those hours.
    """
    exposed = _hours_up(repairs, assets, hours, rng) / hours if hours else 0.0
    means = percentiles(expected, *_RISK_LEVELS)[:, None] * asset_shares * exposed
    return -np.expm1(-means).mean(axis=0)


def _hours_up(
    repairs: RepairHistory | None, assets: AssetStates, hours: float, rng: np.random.Generator
) -> Floats:
    """The hours in which each asset could fail, with a row for each draw."""
    waiting = np.zeros((_DRAWS, len(assets)))
    so_far = assets.down_for_hours[assets.down]
    waiting[:, assets.down] = repairs.hours_left(so_far, _DRAWS, rng) if repairs else np.inf
    return (assets.hours_served(np.array([hours])).T - waiting).clip(0)
