"""One fleet's frames, as the arrays that the simulator takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.backtest.ensemble import FEWEST_REPAIRS
from fleetlife.analytics.forecast.ensemble import FLEET_MODEL, RENEWAL, STAND_INS, Ensemble
from fleetlife.analytics.forecast.failures import Usage
from fleetlife.analytics.forecast.fleet import BASE_CASE, AssetStates, FleetModel, Scenario
from fleetlife.analytics.forecast.lives import EmpiricalLife, LifeModel, fitted_life
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.schemas.calendar import Calendar
from fleetlife.transforms.accounting.clock import service_hours_ahead
from fleetlife.transforms.analyses.forecast.sources import YEAR_DAYS, Source, sources_of
from fleetlife.transforms.analyses.model.subjects import Modelled

EMPIRICAL = "empirical"

# A retirement further off than this lies beyond every horizon.
_FAR_DAYS = 4000
# An asset whose meter stands still is given this share of the usual rate, to keep times finite.
_IDLE = 1e-9
# A wearing mode leads when its next year differs from its last by this many standard deviations.
_WAVE_DEVIATIONS = 2


@dataclass(frozen=True)
class FleetInputs:
    """All that one fleet's forecast depends on."""

    indices: dict[str, Any]  # the fleet's row of indices
    fit: dict[str, Any] | None  # its chosen row of fits
    models: Sequence[Modelled]  # its own, then its modes'; none unless it is repairable
    ensemble: Ensemble | None
    calendar: Calendar | None
    assets_needed: int | None
    has_windows: bool  # False if assets' windows end with their records, which inflates their rates
    seed: int
    confidence: float
    latest: datetime | None  # the latest end of observation in the workspace
    assets: pl.DataFrame  # only those in service
    joining: pl.DataFrame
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
        """Whether lives can be simulated: that needs a law, exposure and a usage rate."""
        return bool(self.law and self.indices["exposure"] and self.indices["life_per_up_hour"])

    @property
    def observed_days(self) -> float:
        """The length of the fleet's observation."""
        return float((self.indices["as_of"] - self.indices["since"]).total_seconds() / 86400)

    @property
    def availability(self) -> float:
        """As observed; 1 if the log has no repair times."""
        return 1.0 if self.indices["availability"] is None else self.indices["availability"]

    @cached_property
    def sources(self) -> list[Source]:
        """The main modes and the rest, each under its model."""
        if not (self.models and self.indices["life_per_up_hour"]):
            return []
        return sources_of(self.models, self.assets["asset"], self.joining.height, self.confidence)

    @cached_property
    def trusts_model(self) -> bool:
        """Whether the fleet model may set the total: most failures must follow it."""
        follow = sum(s.failures for s in self.sources if s.is_adequate or s.part.wears)
        return self.has_windows and 2 * follow > sum(s.failures for s in self.sources)

    @cached_property
    def weights(self) -> dict[str, float]:
        """By model. The fleet model takes the weight that its stand-ins have earned."""
        if not self.indices["repairable"]:
            return {RENEWAL: 1.0} if self.has_life_law else {}
        earned = dict(self.ensemble.weights) if self.ensemble else {}
        if self.trusts_model:
            earned[FLEET_MODEL] = sum(earned.pop(model, 0) for model in STAND_INS)
        usable = {model: w for model, w in earned.items() if w > 0 and model != RENEWAL}
        if not usable or (self.sources and all(self.leads)):
            return {FLEET_MODEL: 1.0} if self.sources else {}
        return {model: weight / sum(usable.values()) for model, weight in usable.items()}

    @cached_property
    def leads(self) -> list[bool]:
        """By source: whether its ages foretell a wave, or the end of one, that the total hides.

        Such a source follows its model in every replicate, whatever the weights.
        """
        if len(self.sources) < 2 or not self.has_windows:
            return [False] * len(self.sources)
        life = self.life_ahead(min(self.observed_days, YEAR_DAYS))

        def leads(source: Source) -> bool:
            # Its failures lie between the first failures and those of a part never renewed.
            most = source.part.hazard_until_failure(life)
            least = most if source.part.is_poisson else -np.expm1(-most)
            margin = _WAVE_DEVIATIONS * np.sqrt(source.last_year + 1)
            return not least.sum() - margin < source.last_year < most.sum() + margin

        return [each.part.wears and each.is_adequate and leads(each) for each in self.sources]

    @property
    def replaced(self) -> list[int]:
        """The sources that a replacement policy renews: those that wear, or else the largest."""
        wearing = [number for number, source in enumerate(self.sources) if source.part.wears]
        return wearing or [int(np.argmax([source.failures for source in self.sources]))]

    def past_share(self, chosen: Flags) -> float:
        """The share of some sources in the last year's failures."""
        counts = np.array([(each.last_year + 1e-3) * each.own_share for each in self.sources])
        return float(counts[chosen].sum() / counts.sum())

    def calendar_failures(self, days: Floats, replicates: int, purpose: str) -> Floats:
        """Draws of the cumulative mean failures, from every model but the fleet model."""
        if self.ensemble is None:
            return np.zeros((replicates, len(days)))
        without = STAND_INS if self.trusts_model else ()
        return self.ensemble.expected_failures(days, replicates, self.generator(purpose), without)

    @property
    def asset_shares(self) -> Floats:
        """Each asset's share of the calendar models' failures. One that joins is average."""
        shares = np.full(len(self.states), 1 / self.assets.height)
        if self.ensemble:
            shares[: self.assets.height] = self.ensemble.asset_shares
        return shares

    def life_ahead(self, days: float) -> Floats:
        """The life that each asset is expected to use in so many days."""
        return np.asarray(self._usage.life_by(self.working_hours(np.array([float(days)])))[0])

    @cached_property
    def _usage(self) -> Usage:
        return self.usage()

    def usage(self, scenario: Scenario = BASE_CASE) -> Usage:
        """How each asset of a scenario uses life, allowing for the time that repairs will take."""
        assets, repairs = scenario.assets(self.states), self.repairs(scenario)
        rate = self.indices["failures"] / (self.indices["up_hours"] or np.inf)
        down_per_up_hour = rate * scenario.usage_factor * repairs.finished.mean()
        start = assets.joins_in_hours.copy()
        if assets.down.any():
            left = repairs.hours_left(assets.down_for_hours[assets.down], 99, self.generator("up"))
            start[assets.down] = np.median(left, axis=0)
        speed = assets.life_per_up_hour / (1 + down_per_up_hour)
        return Usage(speed, start, assets.retires_in_hours, assets.serial)

    def generator(self, purpose: str) -> np.random.Generator:
        """Seeded by name, so that a fleet's forecast does not depend on the other fleets."""
        name = f"{purpose}/{self.indices['fleet']}".encode()
        return np.random.default_rng([self.seed, int.from_bytes(name)])

    @cached_property
    def states(self) -> AssetStates:
        """The present state of each of `assets`, and then of each of `joining`."""
        assets = self.assets
        if self.joining.height:
            assets = pl.concat([assets, self.joining], how="diagonal")
        retires, joins = (
            np.where(days < _FAR_DAYS, self.working_hours(days.clip(max=_FAR_DAYS)), np.inf)
            for days in (assets[name].to_numpy() for name in ("retires_in_days", "joins_in_days"))
        )
        usage_rate = assets["life_per_up_hour"].to_numpy()
        typical = self.indices["life_per_up_hour"] or 1.0
        return AssetStates(
            age=np.nan_to_num(assets["age"].to_numpy()),
            age_known=assets["age_known"].to_numpy(),
            down=assets["down"].to_numpy(),
            down_for_hours=np.nan_to_num(assets["down_for_hours"].to_numpy()),
            retires_in_hours=retires,
            life_per_up_hour=np.nan_to_num(usage_rate, nan=typical).clip(_IDLE * typical),
            serial=np.arange(assets.height),
            joins_in_hours=np.where(np.arange(assets.height) < len(self.assets), 0, joins + 1e-9),
        )

    def model(self, scenario: Scenario = BASE_CASE) -> FleetModel:
        """The lives of units that are never repaired, under a scenario."""
        return FleetModel(self._life, None, self.indices["mission_hours"], scenario.replacement)

    def repairs(
        self, scenario: Scenario = BASE_CASE, source: Source | None = None
    ) -> RepairHistory:
        """Finished and open repair times: a source's own if it has enough, or else the fleet's."""
        hours, is_open = (self._by_length[name].to_numpy() for name in ("hours", "open"))
        if source:
            own = self._by_length["source"].eq_missing(source.mode).to_numpy()
            if (own & ~is_open).sum() >= FEWEST_REPAIRS:
                hours, is_open = hours[own], is_open[own]
        return RepairHistory(hours[~is_open], hours[is_open], scenario.repair_factor)

    @cached_property
    def _by_length(self) -> pl.DataFrame:
        """The outages, each with its source's mode. Sorted once, they are quick to sort again."""
        named = pl.col("mode").is_in([source.mode for source in self.sources if source.mode])
        return self.outages.select("hours", "open", source=pl.when(named).then("mode")).sort(
            "hours"
        )

    @cached_property
    def _life(self) -> LifeModel:
        fit = self.fit
        if fit is None or self.law == EMPIRICAL:
            lifetimes = self.lifetimes.drop("fleet").sort("time", "entry", "count")
            return EmpiricalLife.from_lifetimes(**{c.name: c.to_numpy() for c in lifetimes})
        return fitted_life(fit)
