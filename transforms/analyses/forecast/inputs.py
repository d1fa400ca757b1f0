"""One fleet's frames, as the arrays that the simulator takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.empirical import EmpiricalLife
from fleetlife.analytics.forecast.ensemble import RENEWAL, Ensemble
from fleetlife.analytics.forecast.fleet import AssetStates, FleetModel
from fleetlife.analytics.forecast.lives import LifeModel, fitted_life
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.analytics.forecast.scenario import BASE_CASE, Scenario
from fleetlife.schemas.calendar import Calendar
from fleetlife.schemas.settings import FleetSection, Settings
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.accounting.service import service_hours_ahead
from fleetlife.transforms.analyses.forecast.in_service import flagged_assets

EMPIRICAL = "empirical"

_DAY = pl.duration(days=1)
# A retirement further off than this lies beyond every horizon.
_FAR_DAYS = 4000
# An asset whose meter stands still is given this share of the usual rate, to keep times finite.
_IDLE = 1e-9


@dataclass(frozen=True)
class FleetInputs:
    """All that one fleet's forecast depends on."""

    indices: dict[str, Any]  # the fleet's row of indices
    fit: dict[str, Any] | None  # its chosen row of fits
    ensemble: Ensemble | None
    calendar: Calendar | None
    assets_needed: int | None
    seed: int
    assets: pl.DataFrame  # only those in service
    outages: pl.DataFrame  # only failures of known length
    lifetimes: pl.DataFrame
    modes: pl.DataFrame

    @property
    def law(self) -> str | None:
        """The name of the life law to simulate, or None if none was fitted."""
        if self.fit is None:
            return None
        # A rejected law is chosen only when every law was rejected.
        return EMPIRICAL if self.fit["rejected"] else self.fit["law"]

    @property
    def working_share(self) -> float:
        """The share of time outside planned work, which neither ages an asset nor is downtime."""
        return 1 - (self.indices["planned_hours"] or 0) / self.indices["observed_hours"]

    def working_hours(self, days: Floats) -> Floats:
        """Service hours outside planned work in each number of days from now."""
        return service_hours_ahead(self.calendar, self.indices["as_of"], days) * self.working_share

    @property
    def has_life_law(self) -> bool:
        """Whether the renewal model can run: it needs a law, exposure and a usage rate."""
        return bool(self.law and self.indices["exposure"] and self.indices["life_per_up_hour"])

    @property
    def weights(self) -> dict[str, float]:
        """By model. A unit that fails only once is no Poisson process, so it has renewal alone."""
        offered = self.ensemble.weights if self.ensemble and self.indices["repairable"] else {}
        usable = {m: w for m, w in offered.items() if w > 0 and (m != RENEWAL or self.has_life_law)}
        if not usable:
            return {RENEWAL: 1.0} if self.has_life_law else {}
        return {model: weight / sum(usable.values()) for model, weight in usable.items()}

    def generator(self, purpose: str) -> np.random.Generator:
        """Seeded by name, so that a fleet's forecast does not depend on the other fleets."""
        name = f"{purpose}/{self.indices['fleet']}".encode()
        return np.random.default_rng([self.seed, int.from_bytes(name)])

    @cached_property
    def states(self) -> AssetStates:
        """The present state of each asset in service, in the order of `assets`."""
        days = self.assets["retires_in_days"].to_numpy()
        hours = np.where(days < _FAR_DAYS, self.working_hours(days.clip(max=_FAR_DAYS)), np.inf)
        usage_rate = self.assets["life_per_up_hour"].to_numpy()
        typical = self.indices["life_per_up_hour"] or 1.0
        return AssetStates(
            age=np.nan_to_num(self.assets["age"].to_numpy()),
            age_known=self.assets["age_known"].to_numpy(),
            down=self.assets["down"].to_numpy(),
            down_for_hours=np.nan_to_num(self.assets["down_for_hours"].to_numpy()),
            retires_in_hours=hours,
            life_per_up_hour=np.nan_to_num(usage_rate, nan=typical).clip(_IDLE * typical),
            serial=np.arange(self.assets.height),
        )

    def model(self, scenario: Scenario = BASE_CASE) -> FleetModel:
        """The renewal model of the fleet under a scenario."""
        repairs = self.repairs(scenario) if self.indices["repairable"] else None
        return FleetModel(self._life, repairs, self.indices["mission_hours"], scenario.replacement)

    def repairs(self, scenario: Scenario = BASE_CASE) -> RepairHistory:
        """The finished and open repair times, scaled by the scenario."""
        hours, is_open = (self.outages[name].to_numpy() for name in ("duration_hours", "open"))
        return RepairHistory(hours[~is_open], hours[is_open], scenario.repair_factor)

    @cached_property
    def _life(self) -> LifeModel:
        fit = self.fit
        if fit is None or self.law == EMPIRICAL:
            lifetimes = self.lifetimes.drop("fleet").sort("time", "entry", "count")
            return EmpiricalLife.from_lifetimes(**{c.name: c.to_numpy() for c in lifetimes})
        return fitted_life(fit)


def inputs_by_fleet(
    accounts: Accounts, fits: pl.DataFrame, ensembles: Mapping[str, Ensemble], settings: Settings
) -> list[FleetInputs]:
    """The inputs of every fleet in the accounts. A fleet may lack a fit or an ensemble."""
    chosen = fits.filter("chosen", pl.col("subject") == "life", pl.col("mode").is_null())
    fit_of = {fit["fleet"]: fit for fit in chosen.iter_rows(named=True)}
    # An outage under way when observation began was caught for being long, so it is left out.
    failures = accounts.outages.filter("is_failure")
    timed = failures.filter(pl.col("state") != "unknown", pl.col("duration_hours").is_not_null())
    frames = (
        _in_service(accounts),
        timed.select("fleet", "duration_hours", open=pl.col("state") == "open"),
        accounts.lifetimes.select(
            "fleet",
            pl.col("entry").fill_null(0),
            "time",
            "failed",
            "age_known",
            pl.col("count").cast(pl.Float64),
        ),
        _mode_counts(failures, settings.most_modes),
    )
    split = [(frame.partition_by("fleet", as_dict=True), frame.clear()) for frame in frames]
    return [
        FleetInputs(
            indices,
            fit_of.get(indices["fleet"]),
            ensembles.get(indices["fleet"]),
            settings.rules_for(indices["fleet"]).calendar,
            settings.fleet.get(indices["fleet"], FleetSection()).assets_needed,
            settings.seed,
            *(parts.get((indices["fleet"],), nothing) for parts, nothing in split),
        )
        for indices in accounts.fleets.iter_rows(named=True)
    ]


def _in_service(accounts: Accounts) -> pl.DataFrame:
    """Sorted, so that each asset meets the same random numbers whatever the order of the log."""
    return (
        flagged_assets(accounts)
        .filter("in_service")
        .select(
            *("fleet", "asset", "state", "age", "down_for_hours", "life_per_up_hour"),
            pl.col("age_known").fill_null(False),
            down=pl.col("state") == "down",
            retires_in_days=((pl.col("retires_at") - pl.col("origin")) / _DAY).fill_null(np.inf),
        )
        .sort("asset")
    )


def _mode_counts(failures: pl.DataFrame, most_modes: int) -> pl.DataFrame:
    """Each fleet's commonest modes, then the rest together under a null mode."""
    count, unnamed = pl.col("len"), pl.col("mode").is_null()
    counts = failures.group_by("fleet", "mode").len().sort(unnamed, -count.cast(int), "mode")
    common = pl.int_range(pl.len()).over("fleet") < most_modes
    return (
        counts.with_columns(mode=pl.when(common).then("mode"))
        .group_by("fleet", "mode", maintain_order=True)
        .agg(past_failures=count.sum().cast(int))
    )
