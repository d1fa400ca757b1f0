"""The models of a batch of fleets: fitted afresh, or stored ones joined to tonight's events."""

from collections.abc import Iterable, Iterator

import polars as pl

from fleetlife.analytics.intensity.episodes import Clock
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.selection import fit_intensity
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import ASSET_EVENTS, ASSET_SUMMARY
from fleetlife.schemas.tables.attributes import ASSET_ATTRIBUTES
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.fleet_models import FLEET_MODELS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.analysis import Inputs
from fleetlife.transforms.analyses.model.building import FleetEvents, fleet_events
from fleetlife.transforms.analyses.model.storing import StoredModels, stored_models
from fleetlife.transforms.analyses.model.subjects import Modelled, Subject

# In the order of the arguments of `fleet_events`.
EVENT_READS = (FLEET_INDICES, ASSET_EVENTS, ASSET_SUMMARY, ASSET_ATTRIBUTES)
MODEL_READS = (*EVENT_READS, FLEET_MODELS)
# With fewer, no part of a model could be kept, so a mode gets one only if it has costs.
_FEWEST_FAILURES = 5


def modelled(inputs: Inputs) -> list[Modelled]:
    """The batch's models, each fleet's own before its modes'. List MODEL_READS in `reads`."""
    if modelled not in inputs.cache:
        stored = stored_models(inputs[FLEET_MODELS])
        inputs.cache[modelled] = list(models_of(events_of(inputs), inputs.settings, stored))
    return list(inputs.cache[modelled])


def events_of(inputs: Inputs) -> list[FleetEvents]:
    """The batch's fleets that have a model. List EVENT_READS in `reads`."""
    if events_of not in inputs.cache:
        inputs.cache[events_of] = list(fleet_events(*(inputs[table] for table in EVENT_READS)))
    return list(inputs.cache[events_of])


def model_fleets(
    accounts: Accounts, settings: Settings, stored: pl.DataFrame | None = None
) -> list[Modelled]:
    """The models of accounts in memory. Those among the `stored` rows are not fitted again."""
    fleets = fleet_events(accounts.fleets, accounts.events, accounts.assets, accounts.attributes)
    return list(models_of(fleets, settings, {} if stored is None else stored_models(stored)))


def models_of(
    fleets: Iterable[FleetEvents], settings: Settings, stored: StoredModels
) -> Iterator[Modelled]:
    """Each fleet and its main modes, with the stored model if one suits, or else a new one."""
    for fleet in fleets:
        name = fleet.indices["fleet"]
        costed = costed_modes(settings, name)
        main = fleet.main_modes(settings.most_modes, costed)
        jobs_renew_all = settings.clock_of(name)[1] == "asset"
        for mode in (None, *(m for m in main if main[m] >= _FEWEST_FAILURES or m in costed)):
            if (kept := stored.get((name, mode))) and kept.suits(fleet.indices):
                yield Modelled(fleet.subject(mode, kept.groupings, jobs_renew_all), kept.model)
            else:
                subject = fleet.subject(mode, fleet.groupings, jobs_renew_all)
                yield Modelled(subject, fit_subject(subject, settings))


def costed_modes(settings: Settings, fleet: str) -> set[str | None]:
    """The modes for which the settings give replacement costs."""
    section = settings.fleet.get(fleet)
    return {costs.mode for costs in section.replacement} if section else set()


def fit_subject(subject: Subject, settings: Settings, on: Clock | None = None) -> IntensityModel:
    """Fit `on` a given clock, or else on the likeliest that the fleet's settings allow."""
    clock, renews = (on.name, on.planned_renews) if on else settings.clock_of(subject.fleet)
    return fit_intensity(subject.reported, settings.confidence, clock, renews)
