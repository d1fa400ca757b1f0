"""One fleet's coming year, as the run's tables describe it: who fails, how, and at what price."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import ASSET_SUMMARY
from fleetlife.schemas.tables.costs import MODE_SUMMARY
from fleetlife.schemas.tables.fleet_models import FLEET_MODELS
from fleetlife.schemas.tables.forecasts import ASSET_RISKS, FORECASTS, SPARES
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.repairable import BAD_ACTORS

Row = dict[str, Any]

YEAR_DAYS = 365
# With costs on fewer of its orders than this, a fleet's costs are not known.
_LEAST_COSTED = 0.5


@dataclass(frozen=True)
class Outlook:
    """A fleet that has a forecast.

    Attributes:
        summary: Its row of `fleet_summary`.
        forecast: Its row of `forecasts` for failures, at the horizon nearest to a year.
        tables: Its rows of the other tables.
    """

    summary: Row
    forecast: Row
    tables: Mapping[Table, pl.DataFrame]
    settings: Settings

    @property
    def fleet(self) -> str:
        """The fleet's name."""
        return self.summary["fleet"]

    @property
    def years(self) -> float:
        """The forecast's horizon."""
        return self.forecast["horizon_days"] / YEAR_DAYS

    def at_horizon(self, table: Table) -> pl.DataFrame:
        """The rows of a table of forecasts for that horizon."""
        return self.tables[table].filter(horizon_days=self.forecast["horizon_days"])

    @cached_property
    def modes(self) -> pl.DataFrame:
        """Each mode's `yearly` failures, and the `hours` and `price` of one; NaN if unknown."""
        yearly, past = self.forecast["mean"] / self.years, pl.col("failures")
        expected = self.at_horizon(SPARES).select("mode", "expected_failures")
        ahead = (pl.col("expected_failures") / self.years).fill_null(yearly * past / past.sum())
        usual = pl.col("corrective_cost").sum() / past.filter(pl.col("corrective_cost") != 0).sum()
        price = (pl.col("corrective_cost") / past).fill_null(usual).clip(0)
        price += (pl.col("downtime_cost") / past).fill_null(0)
        if (self.summary["costed_share"] or 0) < _LEAST_COSTED:
            price = pl.col("downtime_cost") / past
        modes = (
            self.tables[MODE_SUMMARY]
            .filter(past > 0)
            .join(expected, "mode", "left")
            .sort("mode")
            .select(
                "mode",
                yearly=ahead * yearly / ahead.sum(),
                hours=(pl.col("down_hours") / past).fill_null(np.nan),
                price=price.fill_null(np.nan),
            )
        )
        # An asset that is down cannot fail, so the past's long outages can add up to too much.
        downtime = self.at_horizon(FORECASTS).filter(metric="down_hours")["mean"]
        down = float(downtime.sum()) / self.years
        implied = (modes["yearly"] * modes["hours"]).fill_nan(0).sum()
        return modes.with_columns(pl.col("hours") * down / implied) if 0 < down < implied else modes

    def of_mode(self, mode: str | None) -> Flags:
        """Which of `modes` a finding covers; one that names no mode covers all."""
        return np.array([mode in (None, each) for each in self.modes["mode"]], bool)

    def yearly(self, mode: str | None) -> float:
        """The failures expected in a year."""
        return float(self.modes["yearly"].to_numpy() @ self.of_mode(mode))

    @cached_property
    def assets(self) -> pl.DataFrame:
        """The assets in service, with the `life` each will use, and its failures as `weight`."""
        days_left = (pl.col("retires_at") - pl.col("as_of")).dt.total_days()
        stays = (days_left / YEAR_DAYS).clip(0, 1).fill_null(1)

        def a_year(amount: pl.Expr) -> pl.Expr:
            rate = amount / pl.when(pl.col("observed_hours") > 0).then("observed_hours")
            return stays * 24 * YEAR_DAYS * rate.fill_null(rate.mean()).fill_null(1)

        fitted = pl.col("relative_rate") * pl.col("expected_failures")
        return (
            self.tables[ASSET_SUMMARY]
            .join(self.tables[ASSET_RISKS], "asset", "semi")
            .join(self.tables[BAD_ACTORS].drop("fleet", "exposure"), "asset", "left")
            .sort("asset")
            .with_columns(life=a_year(pl.col("exposure")), weight=a_year(fitted))
        )

    @property
    def weights(self) -> Floats:
        """The assets' weights."""
        return self.assets["weight"].to_numpy()

    @property
    def rate_power(self) -> float:
        """Under wear-out, a factor on the hazard moves the count of failures by this power."""
        wears = (pl.col("shape") > 1) & (pl.col("clock") != "age") & pl.col("mode").is_null()
        shapes = self.tables[FLEET_MODELS].filter(wears)["shape"]
        return 1 / shapes[0] if len(shapes) else 1.0

    def cautions(self, mode: str | None) -> list[str | None]:
        """What casts doubt on any stake in the fleet, or in one of its modes."""
        models = self.tables[FLEET_MODELS].filter(pl.col("mode").eq_missing(mode))
        return [
            "The fleet's figures wait on a question." if self.summary["provisional"] else None,
            None if models["is_adequate"].all() else "The model fits poorly.",
            self.forecast["reason"] and f"On the forecast: {self.forecast['reason']}",
        ]
