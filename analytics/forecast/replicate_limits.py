"""Keep the renewal model's time bounded, however often a fleet fails."""

import numpy as np

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.fleet import AssetStates, FleetModel
from fleetlife.analytics.forecast.sampling import new_keys

# Limits are counted in random lives, and trade Monte Carlo error for run time. A horizon that needs
# more than the draw limit in one replicate gets fewer replicates, but at least _LEAST_SHARE of
# them. One that needs more than _MOST_DRAWS in all even then is not simulated.
NIGHTLY_DRAW_LIMIT = 100
_LEAST_SHARE = 0.1
_FEWEST_REPLICATES = 30
_MOST_DRAWS = 500_000_000

# The pilot run needs only the order of magnitude of a cycle's length.
_PILOT_LAWS = 8
_PILOT_CYCLES = 64


def replicates_within_limit(
    model: FleetModel,
    assets: AssetStates,
    hours: Floats,
    wanted: int,
    rng: np.random.Generator,
    draw_limit: int = NIGHTLY_DRAW_LIMIT,
) -> Integers:
    """How many of the `wanted` replicates to run to each of the rising horizons in `hours`.

    Zero means that the horizon is not simulated. Draws are counted, not seconds, so that every
    machine agrees.
    """
    draws = len(assets) * _cycles_per_asset(model, assets, hours + model.mission_hours, rng)
    share = (draw_limit / draws).clip(_LEAST_SHARE, 1)
    replicates = np.maximum(wanted * share, min(wanted, _FEWEST_REPLICATES)).astype(np.int64)
    return np.minimum.accumulate(np.where(draws * replicates <= _MOST_DRAWS, replicates, 0))


def _cycles_per_asset(
    model: FleetModel, assets: AssetStates, hours: Floats, rng: np.random.Generator
) -> Floats:
    """t ÷ E min(cycle, t), which is within a factor of two of the cycles begun by time t."""
    laws = np.arange(_PILOT_LAWS)
    draws = rng.standard_exponential((_PILOT_CYCLES, _PILOT_LAWS))
    life = model.life.draw(_PILOT_LAWS, rng).new(laws, draws)
    repair = np.full(life.shape, np.inf)
    if model.repairs:
        bits = new_keys(life.size, rng).reshape(life.shape)
        repair = model.repairs.draw(_PILOT_LAWS, rng).new(laws, bits)
    if replacement := model.replacement:
        repair = np.where(life < replacement.age, repair, replacement.down_hours)
        life = np.minimum(life, replacement.age)
    cycle = life / assets.life_per_up_hour.mean() + repair
    with np.errstate(divide="ignore", over="ignore"):
        return np.array([(end / np.minimum(cycle, end).mean(axis=0)).mean() for end in hours])
