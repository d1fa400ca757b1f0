"""Keep the renewal model's time bounded, however often a fleet fails."""

import numpy as np

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.fleet import AssetStates, FleetModel
from fleetlife.analytics.forecast.streams import new_keys

# Counted in random lives. Above its allowance a horizon gets fewer replicates, but no less than
# this share of them. One that needs more than the most even then is not simulated.
NIGHTLY_ALLOWANCE = 100
_LEAST_SHARE = 0.1
_FEWEST_REPLICATES = 30
_MOST_DRAWS = 500_000_000

_PILOT_LAWS = 8
_PILOT_CYCLES = 64


def affordable_replicates(
    model: FleetModel,
    assets: AssetStates,
    hours: Floats,
    wanted: int,
    rng: np.random.Generator,
    allowance: int = NIGHTLY_ALLOWANCE,
) -> Integers:
    """How many to run to each horizon. It counts draws, not seconds, so every machine agrees."""
    draws = len(assets) * _cycles_per_asset(model, assets, hours + model.mission_hours, rng)
    share = (allowance / draws).clip(_LEAST_SHARE, 1)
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
