"""Keep a simulation's time bounded, however often a fleet fails."""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.forecast.simulation import FleetModel
from fleetlife.analytics.life.laws import Floats

# Counted in random lives and repairs. Above the first, replicates are cut; a horizon that
# needs more than the second even with the fewest replicates is not simulated.
_DRAWS_FOR_EACH_REPLICATE = 100_000
_MOST_DRAWS = 500_000_000
_FEWEST_REPLICATES = 100

_PILOT_LAWS = 16
_PILOT_CYCLES = 256


@dataclass(frozen=True)
class Plan:
    hours: Floats  # the horizons that can be afforded
    replicates: int


def plan_simulation(
    model: FleetModel, assets: int, hours: Floats, replicates: int, rng: np.random.Generator
) -> Plan:
    """The horizons and replicates to run. It counts draws, not seconds, so every machine agrees."""
    draws = assets * _cycles_per_asset(model, hours, rng) + len(model.repairs or ())
    fewest = min(replicates, _FEWEST_REPLICATES)
    affordable = draws * fewest <= _MOST_DRAWS
    share = _DRAWS_FOR_EACH_REPLICATE / draws[affordable].max(initial=_DRAWS_FOR_EACH_REPLICATE)
    return Plan(hours[affordable], max(fewest, int(replicates * share)))


def _cycles_per_asset(model: FleetModel, hours: Floats, rng: np.random.Generator) -> Floats:
    """t ÷ E min(cycle, t), which is within a factor of two of the cycles begun by time t."""
    if model.repairs is None:
        return np.ones_like(hours)
    laws = np.arange(_PILOT_LAWS)
    draws = rng.standard_exponential((_PILOT_CYCLES, _PILOT_LAWS))
    life = model.life.draw(_PILOT_LAWS, rng).new(laws, draws) / model.life_per_up_hour
    cycle = life + model.repairs.draw(1, rng).new(np.zeros_like(laws), _PILOT_CYCLES, rng)
    with np.errstate(divide="ignore", over="ignore"):
        return np.array([(end / np.minimum(cycle, end).mean(axis=0)).mean() for end in hours])
