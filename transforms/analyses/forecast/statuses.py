"""The words that go with a forecast: why there is none, what to beware of, and what made it."""

from collections import defaultdict
from datetime import timedelta
from itertools import compress
from typing import NamedTuple

import numpy as np
import polars as pl

from fleetlife.analytics.forecast.ensemble import RENEWAL
from fleetlife.analytics.forecast.rates import SMOOTHING_MODELS
from fleetlife.analytics.forecast.simulation import FleetSimulator
from fleetlife.analytics.thresholds import (
    FEWEST_FAILURES_TO_FORECAST,
    FEWEST_REPAIRS_TO_RESAMPLE,
)
from fleetlife.schemas.wording import in_quotes, local_date
from fleetlife.transforms.analyses.forecast.inputs import EMPIRICAL, FleetInputs

# A fleet that ended more than this before the workspace's latest may be out of service.
_ENDED = timedelta(days=365)
# A caution is given when this share of the assets is expected to reach ages not yet observed.
_UNSEEN_SHARE = 0.05
# A rate this many times the log's own comes only of dividing by no time at all.
_ABSURD = 1e6
# Risks carry a caution when models that fit poorly cover this share of the last year's failures.
_MISFIT_SHARE = 0.25
# A model after the first is named only if it has this much weight.
_NAMED_WEIGHT = 0.1
_MODELS = {
    RENEWAL: "the time since each asset's last failure",
    "constant": "the long-run failure rate",
    "asset_rates": "each asset's own failure rate",
    "trend": "the trend in the failure rate",
} | {
    name: f"the {'seasonal ' * seasonal}failure rate of about the last {days} days"
    for name, (days, seasonal, _) in SMOOTHING_MODELS.items()
}
_LAWS = {"weibull": "Weibull", EMPIRICAL: "observed"}


class Refusal(NamedTuple):
    """The status code and the reason of a figure that is withheld."""

    status: str
    reason: str


NO_LIFE_LAW = Refusal("no_life_law", "No life law could be fitted; the fits table says why.")
NO_TIME = Refusal("too_few_failures", "The fleet's failures span no time, so give no rate.")
NO_SERVICE = Refusal("no_service", "The calendar has no service hours this soon.")


def refuse_fleet(fleet: FleetInputs) -> Refusal | None:
    """Why nothing can be forecast for the fleet, if that is so."""
    if fleet.indices["status"] == "totals":
        return Refusal(
            "no_lives", "Totals do not say when failures happened, which a forecast needs."
        )
    if fleet.indices["asset_basis"] == "table":
        return Refusal("no_dates", "A table of ages does not say what is in service now.")
    failures = fleet.indices["failures"] or 0
    if failures < FEWEST_FAILURES_TO_FORECAST:
        return Refusal(
            "too_few_failures",
            f"A forecast needs {FEWEST_FAILURES_TO_FORECAST} failures; the fleet has had "
            f"{failures}.",
        )
    if fleet.assets.is_empty():
        return Refusal("no_assets", "No asset of the fleet is still in service.")
    if not fleet.indices["observed_hours"]:
        return NO_TIME
    simulator = fleet.simulator
    if not (simulator.life or simulator.ensemble or simulator.sources):
        return NO_LIFE_LAW
    per_day = simulator.expected_failures(7.0).mean() / 7
    if per_day * simulator.observed_days > _ABSURD * failures:
        return NO_TIME
    return None


def refuse_downtime(fleet: FleetInputs) -> Refusal | None:
    """Why downtime and availability cannot be forecast, though failures can."""
    if not fleet.indices["repairable"]:
        return Refusal("not_repairable", "Failed units do not return, so there is no downtime.")
    if fleet.indices["down_hours"] is None:
        return Refusal("no_repair_times", "The log does not say how long repairs take.")
    if (repairs := fleet.indices["repairs"]) < FEWEST_REPAIRS_TO_RESAMPLE:
        return Refusal(
            "too_few_repairs",
            f"Downtime needs {FEWEST_REPAIRS_TO_RESAMPLE} finished repairs; the fleet has had "
            f"{repairs}.",
        )
    return None


def caveats(fleet: FleetInputs, horizon_days: int) -> str | None:
    """What a reader should know about a forecast that was made."""
    indices, simulator = fleet.indices, fleet.simulator
    joining = int((fleet.joining["joins_in_days"] < horizon_days).sum())
    zone, as_of = fleet.settings.timezone, indices["as_of"]
    complete_to = indices["since"] + timedelta(fleet.reported_days)
    applies = {
        f"The forecast starts on {local_date(as_of, zone)}, when this fleet's records end; other "
        "fleets' run on for over a year.": fleet.latest and fleet.latest - as_of > _ENDED,
        f"The forecast ignores the time after {local_date(complete_to, zone)}, for which records "
        "seem to be missing: check the export.": as_of - complete_to > timedelta(days=1),
        "No life law fits, so the forecast follows the failure rate seen at each age.": fleet.law
        == EMPIRICAL
        and simulator.life,
        "The forecast counts the units now in service, not their replacements.": simulator.life,
        "The forecast covers only the assets seen in the log.": indices["asset_basis"] == "log",
        "The forecast reaches further ahead than the log reaches back.": horizon_days
        > simulator.observed_days,
        f"The forecast counts assets that the register says will join: {joining}.": joining,
        "The forecast of downtime has a wide range because long repairs come together, as when "
        "they wait for a crew or a spare.": simulator.spells and not refuse_downtime(fleet),
    }
    notes = [caveat for caveat, holds in applies.items() if holds]
    leading = np.flatnonzero(simulator.leads).tolist()
    return " ".join(notes + model_caveats(simulator, leading, horizon_days)) or None


def model_caveats(simulator: FleetSimulator, numbers: list[int], horizon_days: int) -> list[str]:
    """What a reader should know about the figures of the sources with these `numbers`."""
    sources, unseen = simulator.sources, simulator.chances_of_unseen_age(horizon_days)
    concerned = defaultdict(list)
    for number in numbers:
        source, is_unseen = sources[number], unseen[number].mean() >= _UNSEEN_SHARE
        is_wave = simulator.leads[number] and simulator.ensemble
        applies = {
            "follows the parts' ages, which foretell a year unlike the last; backtests do not "
            "check this": is_wave,
            "assumes that the rise in these failures goes no further, since age may not be its "
            "cause": source.has_risen,
            "is rough, since these failures keep to no clear pattern": not source.is_adequate,
            "is less sure, since parts will reach ages that the log does not show": is_unseen
            and source.part.wears,
        }
        for caveat in compress(applies, applies.values()):
            concerned[caveat].append(source.mode or "other failures")
    return [
        f"The forecast {f'of {in_quotes(modes, 3)} ' * (len(sources) > 1)}{caveat}."
        for caveat, modes in concerned.items()
    ]


def risk_caveats(simulator: FleetSimulator, days: int) -> pl.Series:
    """By asset, what a reader should know about its chance of failing within so many days."""
    misfits = np.array([not source.is_adequate for source in simulator.sources], bool)
    is_rough = misfits.any() and simulator.past_share(misfits) >= _MISFIT_SHARE
    is_unseen = np.zeros(len(simulator.states), np.int64)
    for chance in simulator.chances_of_unseen_age(days):
        is_unseen |= chance >= 0.5
    rough = "The chance is rough, since the fleet's failures keep to no clear pattern."
    unseen = "The asset will reach an age that the log does not show."
    return pl.Series([rough, f"{rough} {unseen}"] if is_rough else [None, unseen]).gather(is_unseen)


def model_name(fleet: FleetInputs) -> str:
    """The one model, or the leading models of an ensemble with their weights."""
    law, simulator = str(fleet.law), fleet.simulator
    if simulator.life:
        return f"the assets' ages under the {_LAWS.get(law, law)} life law"
    if simulator.ensemble is None or (simulator.sources and all(simulator.leads)):
        return "the fleet model"
    led = [s.mode or "other failures" for s in compress(simulator.sources, simulator.leads)]
    rest = _blend(simulator.ensemble.weights)
    return f"the fleet model for {', '.join(led)}; for the rest, {rest}" if led else rest


def _blend(weights: dict[str, float]) -> str:
    ranked = sorted(weights.items(), key=lambda item: (-item[1], item[0]))
    named = [(_MODELS[model], weight) for model, weight in ranked]
    if f"{named[0][1]:.0%}" == "100%":
        return named[0][0]
    leading = [named[0], *(pair for pair in named[1:3] if pair[1] >= _NAMED_WEIGHT)]
    parts = [f"{name} ({weight:.0%})" for name, weight in leading]
    *first, last = [*parts, "other models"] if len(leading) < len(named) else parts
    return f"{', '.join(first)} and {last}"
