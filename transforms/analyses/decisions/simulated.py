"""A task's advice, tried in the simulator with queues.

The advice prices a failure's downtime at the log's mean. But that mean is uncertain, and it moves
with the interval, as when more planned jobs empty the stores.
"""

from dataclasses import replace

import numpy as np

from fleetlife.analytics.forecast.fleet import BASE_CASE, Scenario
from fleetlife.analytics.forecast.operations import mean_with_bounds
from fleetlife.analytics.forecast.parts import YEAR_DAYS
from fleetlife.schemas.tables.life import FITS
from fleetlife.schemas.wording import rough
from fleetlife.transforms.analyses.analysis import Inputs
from fleetlife.transforms.analyses.decisions.facts import Row
from fleetlife.transforms.analyses.forecast.capacity import long_run
from fleetlife.transforms.analyses.forecast.declaration import accounts_in
from fleetlife.transforms.analyses.forecast.inputs import inputs_by_fleet
from fleetlife.transforms.analyses.forecast.resources import FleetResources
from fleetlife.transforms.analyses.model.fitted import modelled
from fleetlife.transforms.frames import empty

# The interval that stands for a task that is dropped.
_NEVER_DAYS = 1e6


def with_queues(inputs: Inputs, fleet: str, review: Row) -> Row:
    """The review with bounds that take in the simulator's, or `unclear` if it might not pay."""
    settings, mode = inputs.settings, review["mode"]
    facts, price = settings.resources_of(fleet), settings.rules_for(fleet).downtime_cost_per_hour
    task = facts.task_for(mode)
    # A failure's cost that the settings give is taken as the whole of it.
    is_estimated = review["provisional"] and not (task and task.failure_cost)
    is_change = review.get("saving_per_year_lower") is not None
    if not (price and is_estimated and is_change and mode and (facts.crews or facts.part)):
        return review
    fleets = inputs_by_fleet(accounts_in(inputs), empty(FITS), {}, settings, modelled(inputs))
    found = next(each for each in fleets if each.indices["fleet"] == fleet)
    own = FleetResources(replace(found, rescheduled=frozenset([mode])))
    scenario = Scenario(every=((mode, review.get("best_interval_days") or _NEVER_DAYS),))
    if not (own.has_queues(YEAR_DAYS, scenario) and own.prices):
        return review
    years, cases = long_run(own, [BASE_CASE, scenario])
    is_own = np.array([source.mode == mode for source in own.fleet.simulator.sources])
    failure, planned, _ = own.prices
    now, then = (
        failure * x.source_failures[..., -1]
        + planned * x.planned_jobs[..., -1]
        + price * x.mode_down_hours[..., -1]
        for x in cases
    )
    _, lower, upper = mean_with_bounds((now - then) @ is_own / years, settings.confidence)
    said = f"With the queues for crews and parts, it saves {rough(lower)} to {rough(upper)} a year"
    if lower <= 0:
        reason = f"{review['reason']} {said}, so it is not advised. See that stores could keep up."
        kept = {name: x for name, x in review.items() if not name.startswith(("saving", "best"))}
        return kept | {"verdict": "unclear", "reason": reason}
    return review | {
        "saving_per_year_lower": min(lower, review["saving_per_year_lower"]),
        "saving_per_year_upper": max(upper, review["saving_per_year_upper"]),
        "reason": f"{review['reason']} {said}.",
    }
