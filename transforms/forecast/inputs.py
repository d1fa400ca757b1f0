"""One fleet's frames, as the arrays that the simulator takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.forecast.empirical import EmpiricalLife
from fleetlife.analytics.forecast.lives import FittedLife
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.analytics.forecast.simulation import AssetStates, FleetModel
from fleetlife.analytics.life.laws import Floats
from fleetlife.schemas.calendar import Calendar
from fleetlife.schemas.settings import Settings
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.accounting.service import service_hours_ahead

EMPIRICAL = "empirical"

_DAY = pl.duration(days=1)
# A retirement further off than this lies beyond every horizon.
_FAR_DAYS = 4000


@dataclass(frozen=True)
class FleetInputs:
    indices: dict[str, Any]  # the fleet's row of indices
    fit: dict[str, Any] | None  # its chosen row of fits
    calendar: Calendar | None
    assets: pl.DataFrame  # only those in service
    outages: pl.DataFrame
    lifetimes: pl.DataFrame

    @property
    def law(self) -> str | None:
        if self.fit is None:
            return None
        # A rejected law is chosen only when every law was rejected.
        return EMPIRICAL if self.fit["rejected"] or self.fit["late_shape"] else self.fit["law"]

    @property
    def working_share(self) -> float:
        """The share of time outside planned work, which neither ages an asset nor is downtime."""
        return 1 - (self.indices["planned_hours"] or 0) / self.indices["observed_hours"]

    def working_hours(self, days: Floats) -> Floats:
        """Service hours outside planned work in each number of days from now."""
        return service_hours_ahead(self.calendar, self.indices["as_of"], days) * self.working_share

    def asset_states(self) -> AssetStates:
        retires_in = (pl.col("retires_at") - pl.lit(self.indices["as_of"])) / _DAY
        days = self.assets.select(retires_in.fill_null(np.inf)).to_series().to_numpy()
        hours = np.where(days < _FAR_DAYS, self.working_hours(days.clip(max=_FAR_DAYS)), np.inf)
        states = self.assets.select(
            age=pl.col("age").fill_null(0),
            age_known=pl.col("age_known").fill_null(False),
            down=pl.col("state") == "down",
            down_for_hours=pl.col("down_for_hours").fill_null(0),
            retires_in_hours=pl.Series(hours),
        )
        return AssetStates(**{column.name: column.to_numpy() for column in states})

    def model(self) -> FleetModel:
        repairs = self._repairs() if self.indices["repairable"] else None
        return FleetModel(self._life(), repairs, self.indices["life_per_up_hour"])

    def _life(self) -> FittedLife | EmpiricalLife:
        fit = self.fit
        if fit is None or self.law == EMPIRICAL:
            spells = self.lifetimes.select(
                pl.col("entry").fill_null(0),
                "time",
                "failed",
                "age_known",
                pl.col("count").cast(pl.Float64),
            ).sort(pl.all())
            return EmpiricalLife.from_spells(**{c.name: c.to_numpy() for c in spells})
        return FittedLife(
            fit["law"],
            fit["shape"] or 1.0,
            fit["scale"],
            fit["log_shape_se"],
            fit["log_scale_se"],
            fit["log_correlation"],
        )

    def _repairs(self) -> RepairHistory:
        # An outage under way when observation began was caught for being long, so it is left out.
        failures = self.outages.filter("is_failure")
        finished, unfinished = (
            failures.filter(pl.col("state") == state)["duration_hours"].drop_nulls().to_numpy()
            for state in ("closed", "open")
        )
        return RepairHistory(finished, unfinished)


def inputs_by_fleet(
    accounts: Accounts, fits: pl.DataFrame, settings: Settings
) -> list[FleetInputs]:
    chosen = fits.filter("chosen", pl.col("subject") == "life", pl.col("mode").is_null())
    fit_of = {fit["fleet"]: fit for fit in chosen.iter_rows(named=True)}
    # Sorted, so that each asset meets the same random numbers whatever the order of the log.
    in_service = accounts.assets.filter(~pl.col("state").is_in(["retired", "failed"])).sort("asset")
    frames = (in_service, accounts.outages, accounts.lifetimes)
    split = [(frame.partition_by("fleet", as_dict=True), frame.clear()) for frame in frames]
    return [
        FleetInputs(
            indices,
            fit_of.get(indices["fleet"]),
            settings.rules_for(indices["fleet"]).calendar,
            *(parts.get((indices["fleet"],), nothing) for parts, nothing in split),
        )
        for indices in accounts.fleets.iter_rows(named=True)
    ]
