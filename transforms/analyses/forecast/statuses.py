"""When a fleet's data do not support a forecast, and the words that say so."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from fleetlife.analytics.backtest.ensemble import FEWEST_FAILURES, FEWEST_REPAIRS
from fleetlife.analytics.forecast.ensemble import FLEET_MODEL, RENEWAL
from fleetlife.analytics.forecast.fleet import ReplicatePool
from fleetlife.transforms.analyses.forecast.inputs import EMPIRICAL, FleetInputs
from fleetlife.transforms.analyses.forecast.sources import Source
from fleetlife.transforms.analyses.forecast.time_grid import TimeGrid

# A fleet that ended more than this before the workspace's latest is history.
_ENDED = timedelta(days=365)
# A caution is given when this share of the assets is expected to reach ages not yet observed.
_UNSEEN_SHARE = 0.05
# The fleet model's cautions go with the total from this weight on.
_NOTED_WEIGHT = 0.1
# A rate this many times the log's own comes only of dividing by no time at all.
_ABSURD = 1e6


class Refusal(NamedTuple):
    """The status code and the reason of a figure that is withheld."""

    status: str
    reason: str


OBSERVATION_ENDED = "observation_ended"
NO_LIFE_LAW = Refusal("no_life_law", "No life law could be fitted; the fits table says why.")
NO_SERVICE = Refusal("no_service", "The calendar has no service hours this soon.")
TOO_MANY_FAILURES = Refusal(
    "too_many_failures",
    "The fleet fails too often to simulate this far. Set a shorter `horizon_days`, or "
    "`merge_gap` if bursts of records are really one failure.",
)


def refuse_fleet(fleet: FleetInputs) -> Refusal | None:
    """Why nothing can be forecast for the fleet, if that is so."""
    if fleet.indices["asset_basis"] == "table":
        return Refusal("no_dates", "A table of ages does not say what is in service now.")
    if fleet.latest and (as_of := fleet.indices["as_of"]) and fleet.latest - as_of > _ENDED:
        return Refusal(
            OBSERVATION_ENDED,
            f"The fleet's observation ended on {as_of:%Y-%m-%d}, over a year before the latest in "
            f"the workspace, {fleet.latest:%Y-%m-%d}.",
        )
    failures = fleet.indices["failures"] or 0
    if failures < FEWEST_FAILURES:
        return Refusal(
            "too_few_failures",
            f"A forecast needs {FEWEST_FAILURES} failures; the fleet has had {failures}.",
        )
    if fleet.assets.is_empty():
        return Refusal("no_assets", "No asset of the fleet is still in service.")
    if not fleet.weights:
        return NO_LIFE_LAW
    per_day = fleet.calendar_failures(np.array([7.0]), 20, "check").mean() / 7
    if per_day * fleet.observed_days > _ABSURD * failures:
        return Refusal("too_few_failures", "The fleet's failures span no time, so give no rate.")
    return None


def refuse_horizon(steps: TimeGrid, pool: ReplicatePool, column: int) -> Refusal | None:
    """Why a fleet that was simulated has no figures at one of its steps."""
    if not steps.hours[column]:
        return NO_SERVICE
    return TOO_MANY_FAILURES if column >= pool.steps else None


def refuse_downtime(fleet: FleetInputs) -> Refusal | None:
    """Why downtime and availability cannot be forecast, though failures can."""
    if not fleet.indices["repairable"]:
        return Refusal("not_repairable", "Failed units do not return, so there is no downtime.")
    if fleet.indices["down_hours"] is None:
        return Refusal("no_repair_times", "The log does not say how long repairs take.")
    if (repairs := fleet.indices["repairs"]) < FEWEST_REPAIRS:
        return Refusal(
            "too_few_repairs",
            f"Downtime needs {FEWEST_REPAIRS} finished repairs; the fleet has had {repairs}.",
        )
    return None


def caveats(fleet: FleetInputs, horizon_days: int) -> str | None:
    """What a reader should know about a forecast that was made."""
    indices = fleet.indices
    joining = int((fleet.joining["joins_in_days"] < horizon_days).sum())
    applies = {
        "Every life law was rejected, so lives follow the observed hazard.": fleet.law == EMPIRICAL
        and RENEWAL in fleet.weights,
        "It counts the units now in service, not their replacements.": not indices["repairable"],
        "The fleet's records have stopped, so it may be far too hopeful: check the export.": bool(
            indices.get("silent_since")
        ),
        "It covers only the assets seen in the log.": indices["asset_basis"] == "log",
        "It reaches further ahead than the log reaches back.": horizon_days > fleet.observed_days,
        f"It counts assets that the register says will join: {joining}.": joining > 0,
    }
    notes = [caveat for caveat, holds in applies.items() if holds]
    has_weight = fleet.weights.get(FLEET_MODEL, 0) >= _NOTED_WEIGHT
    used = [s for s, leads in zip(fleet.sources, fleet.leads, strict=True) if leads or has_weight]
    return " ".join(notes + model_caveats(fleet, used, horizon_days)) or None


def model_caveats(fleet: FleetInputs, sources: list[Source], horizon_days: int) -> list[str]:
    """What a reader should know about figures that rest on the models of some `sources`."""
    ageing = [source for source in sources if source.part.model.shape]
    life = fleet.life_ahead(horizon_days) if ageing else np.zeros(0)
    misfits = [source for source in sources if not source.is_adequate]
    concerned = {
        "fits poorly, so the figures are rough": [s for s in misfits if s.part.wears],
        "fits poorly, so the recent rate is used instead": [s for s in misfits if not s.part.wears],
        "is extrapolated beyond the ages observed": [
            s for s in ageing if s.part.chance_of_unseen_age(life).mean() >= _UNSEEN_SHARE
        ],
    }
    return [f"The {_models(fleet, found)} {what}." for what, found in concerned.items() if found]


def _models(fleet: FleetInputs, sources: list[Source]) -> str:
    if len(fleet.sources) == 1:
        return "fleet model"
    if len(sources) > 1:
        return f"model of each of {len(sources)} modes"
    return f'model of "{sources[0].mode}"' if sources[0].mode else "model of the other modes"
