"""Run a fleet's models, each with its share of the replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.blend import Blend, Share
from fleetlife.analytics.forecast.budget import NIGHTLY_ALLOWANCE, affordable_replicates
from fleetlife.analytics.forecast.outlook import RENEWAL, Outlook
from fleetlife.analytics.forecast.poisson_flow import Flow, simulate_flow
from fleetlife.analytics.forecast.scenario import AS_IT_IS, Scenario
from fleetlife.analytics.forecast.simulation import simulate
from fleetlife.analytics.forecast.streams import Sampler
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs

# Every replicate keeps a few numbers for each step, so this bounds the memory.
MOST_REPLICATES = 50_000
# One fleet asked about by name can be given far more time than each fleet of a nightly run.
_WHAT_IF_ALLOWANCE = 20_000
_WEEKS = (7, 14, 21, 30, 37, 44, 51, 60, 67, 74, 81)


@dataclass(frozen=True)
class Steps:
    """The times at which futures are recorded."""

    days: Floats
    hours: Floats  # of service, outside planned work
    horizons: dict[int, int]  # the column of each horizon, in days


def steps_to(fleet: FleetInputs, horizon_days: Sequence[int]) -> Steps:
    """About weekly to 90 days and monthly after, with each horizon in place of a near step."""
    horizons = np.unique(horizon_days)
    regular = np.append(_WEEKS, np.arange(90, horizons[-1], 30))
    apart = np.abs(regular[:, None] - horizons).min(axis=1) > np.where(regular > 90, 10, 2)
    days = np.union1d(regular[apart & (regular < horizons[-1])], horizons).astype(float)
    columns = np.searchsorted(days, horizons).tolist()
    return Steps(
        days, fleet.working_hours(days), dict(zip(horizons.tolist(), columns, strict=True))
    )


def simulate_fleet(
    fleet: FleetInputs, steps: Steps, replicates: int, scenarios: Sequence[Scenario] | None = None
) -> list[Blend]:
    """The nightly forecast, or a blend for each scenario, on common random numbers."""
    replicates = min(replicates, MOST_REPLICATES)
    # A single replicate has no spread from which to tell its error, so shares go by twos.
    renewal = 2 * round(fleet.weights.get(RENEWAL, 0) * replicates / 2)
    renewal = replicates if renewal >= replicates - 1 or fleet.outlook is None else renewal
    cases, models = scenarios or [AS_IT_IS], []
    if renewal:
        allowance = _WHAT_IF_ALLOWANCE if scenarios else NIGHTLY_ALLOWANCE
        models.append(_renewal(fleet, steps, renewal, cases, allowance))
    if fleet.outlook and renewal < replicates:
        models.append(_flows(fleet, fleet.outlook, steps, replicates - renewal, cases))
    return [Blend(shares) for shares in zip(*models, strict=True)]


def _renewal(
    fleet: FleetInputs, steps: Steps, rows: int, scenarios: Sequence[Scenario], allowance: int
) -> list[Share]:
    cases = [(fleet.model(scenario), scenario.assets(fleet.states)) for scenario in scenarios]
    columns, pilot = list(steps.horizons.values()), fleet.generator("pilot")
    hours = steps.hours[columns].clip(1e-9)
    reach = np.min([affordable_replicates(*c, hours, rows, pilot, allowance) for c in cases], 0)
    # Some replicates go all the way, and more join them for each nearer horizon.
    joining = np.diff(reach[::-1], prepend=0).tolist()
    tiers = [(steps.hours[: c + 1], n) for c, n in zip(columns[::-1], joining, strict=True) if n]
    width, shares = max(len(assets) for _, assets in cases), []
    for case in cases:
        rng = fleet.generator("renewal")
        shares.append(Share(rows, tuple(simulate(*case, *tier, rng, width) for tier in tiers)))
    return shares


def _flows(
    fleet: FleetInputs, outlook: Outlook, steps: Steps, rows: int, scenarios: Sequence[Scenario]
) -> list[Share]:
    expected = outlook.expected_failures(steps.days, rows, fleet.generator("outlook"))
    if (idle := np.diff(steps.hours, prepend=0) == 0).any():  # Nothing fails in a shutdown.
        expected = (np.diff(expected, prepend=0) * ~idle).cumsum(axis=1)
    base = Flow(expected, outlook.asset_shares, fleet.repairs(), fleet.indices["mission_hours"])
    shares = []
    for scenario in scenarios:
        own = outlook.asset_shares[scenario.members(fleet.states)].clip(1e-300)
        factor = scenario.flow_factor(len(fleet.states), fleet.indices["availability"] or 1.0)
        flow = replace(
            base,
            expected=expected * factor,
            asset_shares=own / own.sum(),
            repairs=fleet.repairs(scenario),
        )
        sampler = Sampler(fleet.generator("flow"), paired=len(scenarios) > 1)
        futures = simulate_flow(flow, scenario.assets(fleet.states), steps.hours, sampler, base)
        shares.append(Share(rows, (futures,)))
    return shares
