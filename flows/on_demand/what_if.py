"""Forecast from the published warehouse, with or without a change. Nothing is written."""

from datetime import timedelta
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Self

import polars as pl
from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, ValidationError

from fleetlife.analytics.forecast.fleet import AgeReplacement, Scenario
from fleetlife.analytics.forecast.operations import MOST_CREWS
from fleetlife.flows.stored_accounts import accounts_of, opened_accounts
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.fields import Section
from fleetlife.schemas.resources import Count, Name, Period
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.settings_file import explain, load_settings, validate_settings
from fleetlife.transforms.analyses.forecast.backtests import current_ensembles
from fleetlife.transforms.analyses.forecast.forecasts import compare
from fleetlife.transforms.analyses.forecast.inputs import inputs_by_fleet
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.warehouse.status import provisional_fleets
from fleetlife.warehouse.workspace import Workspace, settings_of_last_run

_Factor = Annotated[float, Field(ge=0.001, le=1000)]
_ONE_OR_MORE = BeforeValidator(lambda days: [days] if isinstance(days, int) else days or ())


class WhatIf(Section):
    """The options of `forecast`, which are those of the command."""

    config: Path | None = None
    horizon: Annotated[tuple[int, ...], _ONE_OR_MORE] = ()
    repair_factor: _Factor = 1.0
    usage_factor: _Factor = 1.0
    size: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    replace_at: PositiveFloat | None = None
    replace_hours: PositiveFloat | None = None
    crews: Annotated[int, Field(ge=1, le=MOST_CREWS)] | None = None
    spares: dict[Name, Count] = Field(default_factory=dict)
    every: dict[Name, Period] = Field(default_factory=dict)
    replicates: int | None = None
    seed: NonNegativeInt | None = None

    @property
    def scenario(self) -> Scenario:
        """The change that they describe."""
        age, hours = self.replace_at, self.replace_hours
        if hours and not age:
            raise SettingsError("`replace_hours` needs `replace_at`.")
        replacement = AgeReplacement(age, hours or 0.0) if age else None
        every = tuple((task, span / timedelta(days=1)) for task, span in self.every.items())
        changes = (self.size, replacement, self.crews, tuple(self.spares.items()), every)
        return Scenario(self.repair_factor, self.usage_factor, *changes)

    @classmethod
    def of(cls, **options: Any) -> Self:
        """The options, or a `SettingsError` that names the wrong one."""
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            raise SettingsError(explain(error.errors()[0], cls)) from None


def forecast(
    fleet: str | None = None, workspace: str | Path = "workspace", **options: Any
) -> pl.DataFrame:
    """Forecast from the last run, with or without a change, as `fleetlife forecast` does.

    There is a row for each fleet, horizon and metric. A change adds the columns `scenario_mean`,
    `scenario_p10` and so on, and `difference`. Nothing is written.

    Args:
        fleet: One fleet's name. By default, all of them.
        workspace: The folder that a run has published to.
        **options: The command's options, with _ for -. `repair_factor` and `usage_factor` scale
            repair times and use; `size` is the number of assets; `replace_at` is an age of renewal
            in life units, and `replace_hours` its downtime. `crews` is their number, `spares` the
            number held by part, and `every` the interval by task, as in {"Seal": "182d"}.
            `horizon` is one number of days or several. It, `replicates`, `seed` and `config`
            replace the last run's settings.

    Example:
        >>> from pathlib import Path
        >>> from fleetlife.api import forecast, run
        >>> days = "".join(f"{n % 3},2025-{n // 2:02}-{n * n % 23 + 1:02}\\n" for n in range(2, 26))
        >>> _ = Path("log.csv").write_text("asset,start\\n" + days)
        >>> _ = run("log.csv")
        >>> found = forecast(size=6, horizon=90).filter(metric="failures")
        >>> round((found["scenario_mean"] / found["mean"]).item())
        2
    """
    asked = WhatIf.of(**options)
    return pl.DataFrame(what_if(Workspace(Path(workspace)), fleet, asked), infer_schema_length=None)


def what_if(workspace: Workspace, fleet: str | None, asked: WhatIf) -> list[dict[str, Any]]:
    """Forecast one fleet, or all, as it is and as `asked`: a row per horizon and metric."""
    scenario, settings = asked.scenario, _settings(workspace, asked)
    with opened_accounts(workspace) as (warehouse, summary):
        _check_choice(fleet, summary["fleet"].to_list(), scenario)
        accounts = accounts_of(warehouse, summary.filter(fleet=fleet) if fleet else summary)
        fits = warehouse.table("fits")
        stored = warehouse.table("fleet_models")
        provisional = provisional_fleets(warehouse)
    models = model_fleets(accounts, settings, stored)
    is_by_model = scenario.replacement or scenario.needs_queues
    ensembles = {} if is_by_model else current_ensembles(accounts, settings, models)
    latest = summary.select(pl.col("as_of").max()).item()
    fleets = inputs_by_fleet(accounts, fits, ensembles, settings, models, latest)
    return [
        row | {"provisional": row["fleet"] in provisional}
        for inputs in fleets
        for row in compare(inputs, scenario, settings.forecast)
    ]


def _settings(workspace: Workspace, asked: WhatIf) -> Settings:
    settings = load_settings(asked.config) if asked.config else settings_of_last_run(workspace)
    given = {"horizon_days": asked.horizon or None, "replicates": asked.replicates}
    section = settings.forecast.model_dump() | {k: v for k, v in given.items() if v is not None}
    seed = settings.seed if asked.seed is None else asked.seed
    checked = validate_settings({"forecast": section}).forecast
    return settings.model_copy(update={"forecast": checked, "seed": seed})


def _check_choice(fleet: str | None, names: list[str], scenario: Scenario) -> None:
    if fleet is not None and fleet not in names:
        folded = {name.casefold(): name for name in names}
        nearest = get_close_matches(fleet.casefold(), folded, n=1, cutoff=0)
        hint = f' The nearest is "{folded[nearest[0]]}".' if nearest else ""
        raise SettingsError(f'The warehouse has no fleet "{fleet}".{hint}')
    is_particular = scenario.size or scenario.replacement or scenario.needs_queues
    if fleet is None and len(names) > 1 and is_particular:
        options = (
            "--crews, --spares and --every" if scenario.needs_queues else "--size and --replace-at"
        )
        raise SettingsError(
            f"{options} suit one fleet, and the warehouse has {len(names)}. "
            f'Name one, as in --fleet "{names[0]}".'
        )
