"""Forecast from the published warehouse, with or without a change. Nothing is written."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import polars as pl

from fleetlife.analytics.forecast.fleet import Scenario
from fleetlife.flows.stored_accounts import accounts_of, opened_accounts
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import load_settings, validate_settings
from fleetlife.transforms.analyses.forecast.backtests import current_ensembles
from fleetlife.transforms.analyses.forecast.forecasts import compare
from fleetlife.transforms.analyses.forecast.inputs import inputs_by_fleet
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.warehouse.status import provisional_fleets
from fleetlife.warehouse.workspace import Workspace, settings_of_last_run


def what_if(
    workspace: Workspace,
    scenario: Scenario,
    *,
    config: Path | None = None,
    fleet: str | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> list[dict[str, Any]]:
    """Forecast one fleet, or all, as it is and under `scenario`: a row per horizon and metric.

    `options` override the settings' `[forecast]` section.
    """
    settings = _settings(workspace, config, options or {}, seed)
    with opened_accounts(workspace) as (warehouse, summary):
        _check_choice(fleet, summary["fleet"].to_list(), scenario)
        accounts = accounts_of(warehouse, summary.filter(fleet=fleet) if fleet else summary)
        fits = warehouse.table("fits")
        stored = warehouse.table("fleet_models")
        provisional = provisional_fleets(warehouse)
    models = model_fleets(accounts, settings, stored)
    ensembles = {} if scenario.replacement else current_ensembles(accounts, settings, models)
    latest = summary.select(pl.col("as_of").max()).item()
    fleets = inputs_by_fleet(accounts, fits, ensembles, settings, models, latest)
    return [
        row | {"provisional": row["fleet"] in provisional}
        for inputs in fleets
        for row in compare(inputs, scenario, settings.forecast)
    ]


def _settings(
    workspace: Workspace, config: Path | None, options: Mapping[str, Any], seed: int | None
) -> Settings:
    settings = load_settings(config) if config else settings_of_last_run(workspace)
    forecast = validate_settings(
        {"forecast": settings.forecast.model_dump() | dict(options)}
    ).forecast
    return settings.model_copy(
        update={"forecast": forecast, "seed": settings.seed if seed is None else seed}
    )


def _check_choice(fleet: str | None, names: list[str], scenario: Scenario) -> None:
    if fleet is not None and fleet not in names:
        folded = {name.casefold(): name for name in names}
        nearest = get_close_matches(fleet.casefold(), folded, n=1, cutoff=0)
        hint = f' The nearest is "{folded[nearest[0]]}".' if nearest else ""
        raise SettingsError(f'The warehouse has no fleet "{fleet}".{hint}')
    if fleet is None and len(names) > 1 and (scenario.size or scenario.replacement):
        raise SettingsError(
            f"--size and --replace-at suit one fleet, and the warehouse has {len(names)}. "
            f'Name one, as in --fleet "{names[0]}".'
        )
