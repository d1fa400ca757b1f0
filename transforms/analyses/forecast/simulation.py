"""Run a fleet's models, each with its share of the replicates."""

from collections.abc import Sequence

import numpy as np

from fleetlife.analytics.forecast.fleet import BASE_CASE, ModelRuns, ReplicatePool, Scenario
from fleetlife.analytics.forecast.replicate_limits import (
    NIGHTLY_DRAW_LIMIT,
    replicates_within_limit,
)
from fleetlife.analytics.forecast.simulation import simulate
from fleetlife.transforms.analyses.forecast.flows import simulate_flows
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs
from fleetlife.transforms.analyses.forecast.time_grid import TimeGrid

# Every replicate keeps a few numbers for each step, so this bounds the memory.
MOST_REPLICATES = 50_000
# One fleet asked about by name can be given far more time than each fleet of a nightly run.
_WHAT_IF_DRAW_LIMIT = 20_000


def simulate_fleet(
    fleet: FleetInputs,
    steps: TimeGrid,
    replicates: int,
    scenarios: Sequence[Scenario] | None = None,
) -> list[ReplicatePool]:
    """The nightly forecast, or a pool for each scenario, on common random numbers."""
    replicates = min(replicates, MOST_REPLICATES)
    cases = scenarios or [BASE_CASE]
    if fleet.indices["repairable"]:
        runs = simulate_flows(fleet, steps, replicates, cases)
        return [ReplicatePool(each) for each in runs]
    draw_limit = _WHAT_IF_DRAW_LIMIT if scenarios else NIGHTLY_DRAW_LIMIT
    return [
        ReplicatePool((run,))
        for run in _never_repaired(fleet, steps, replicates, cases, draw_limit)
    ]


def _never_repaired(
    fleet: FleetInputs, steps: TimeGrid, rows: int, scenarios: Sequence[Scenario], draw_limit: int
) -> list[ModelRuns]:
    cases = [(fleet.model(scenario), scenario.assets(fleet.states)) for scenario in scenarios]
    columns, pilot = list(steps.horizons.values()), fleet.generator("pilot")
    hours = steps.hours[columns].clip(1e-9)
    reach = np.min([replicates_within_limit(*c, hours, rows, pilot, draw_limit) for c in cases], 0)
    # Some replicates go all the way, and more join them for each nearer horizon.
    joining = np.diff(reach[::-1], prepend=0).tolist()
    tiers = [(steps.hours[: c + 1], n) for c, n in zip(columns[::-1], joining, strict=True) if n]
    width, runs = max(len(assets) for _, assets in cases), []
    for case in cases:
        rng = fleet.generator("renewal")
        runs.append(ModelRuns(rows, tuple(simulate(*case, *tier, rng, width) for tier in tiers)))
    return runs
