"""A fleet's coming year, as the priorities see it. It rests on the other analyses' tables alone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.stakes import (
    relative_length,
    shrunk_excess,
)
from fleetlife.schemas.tables.accounting import ASSET_SUMMARY, OUTAGES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.codes import COMPONENT_SUMMARY, OTHER_WORK
from fleetlife.schemas.tables.costs import MODE_SUMMARY
from fleetlife.schemas.tables.decisions import TASK_REVIEWS
from fleetlife.schemas.tables.findings import (
    COMPARISONS,
    FINDINGS,
    MODE_TRENDS,
    REPEAT_REPAIRS,
)
from fleetlife.schemas.tables.fleet_models import BAD_ACTORS, FLEET_MODELS
from fleetlife.schemas.tables.forecasts import ASSET_RISKS, FORECASTS, SPARES
from fleetlife.schemas.tables.life import REPLACEMENT_AGES
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.analyses.analysis import Inputs

Row = dict[str, Any]

YEAR_DAYS = 365
# With costs on fewer of its orders than this, a fleet's costs are not known.
LEAST_COSTED_FOR_PRICES = 0.5
# These have a few rows for each fleet, which are quicker to search as dicts than as frames.
_EVIDENCE = (FLEET_MODELS, FINDINGS, REPLACEMENT_AGES, COMPARISONS, MODE_TRENDS, REPEAT_REPAIRS)
SHORT = (FORECASTS, SPARES, TASK_REVIEWS, COMPONENT_SUMMARY, *_EVIDENCE)


@dataclass(frozen=True)
class Outlook:
    """The coming year of a fleet that has a forecast: who fails, how, and at what price.

    Attributes:
        summary: Its row of `fleet_summary`.
        forecast: Its row of `forecasts` for failures, at the horizon nearest to a year.
        short: Its rows of the short tables and its bad actors, with modes before the whole fleet,
            which keeps only what they do not explain.
    """

    summary: Row
    forecast: Row
    short: Mapping[Table, list[Row]]
    inputs: Inputs

    @property
    def fleet(self) -> str:
        """The fleet's name."""
        return self.summary["fleet"]

    @property
    def days(self) -> int:
        """The forecast's horizon."""
        return self.forecast["horizon_days"]

    def rows(self, table: Table, **equal: object) -> list[Row]:
        """Its rows of a short table that have the given values."""
        return [row for row in self.short[table] if equal.items() <= row.items()]

    def frame(self, table: Table, **equal: object) -> pl.DataFrame:
        """The same of any table, as a frame."""
        return self.inputs[table].filter(fleet=self.fleet, **equal)

    @cached_property
    def modes(self) -> pl.DataFrame:
        """Each mode's `yearly` failures, and the `hours` and `price` of one; NaN if unknown."""
        years, past = self.days / YEAR_DAYS, pl.col("failures")
        yearly = self.forecast["mean"] / years
        expected = self.frame(SPARES, horizon_days=self.days).select("mode", "expected_failures")
        ahead = (pl.col("expected_failures") / years).fill_null(yearly * past / past.sum())
        usual = pl.col("corrective_cost").sum() / past.filter(pl.col("corrective_cost") != 0).sum()
        price = (pl.col("corrective_cost") / past).fill_null(usual).clip(0)
        price += (pl.col("downtime_cost") / past).fill_null(0)
        if not self.is_costed:
            price = pl.col("downtime_cost") / past
        modes = (
            self.frame(MODE_SUMMARY)
            .filter(past > 0)
            .join(expected, "mode", "left")
            .sort("mode")
            .select(
                "mode",
                yearly=ahead * yearly / ahead.sum(),
                hours=(pl.col("down_hours") / past).fill_null(np.nan),
                price=price.fill_null(np.nan),
                price_of_downtime=(pl.col("downtime_cost") / past).fill_null(0),
            )
        )
        # An asset that is down cannot fail, so the past's long outages can add up to too much.
        down, implied = self.down_hours, (modes["yearly"] * modes["hours"]).fill_nan(0).sum()
        return modes.with_columns(pl.col("hours") * down / implied) if 0 < down < implied else modes

    @property
    def down_hours(self) -> float:
        """The downtime forecast for a year; 0 if there is none."""
        downtime = self.rows(FORECASTS, horizon_days=self.days, metric="down_hours")
        return sum(row["mean"] or 0 for row in downtime) * YEAR_DAYS / self.days

    @property
    def is_costed(self) -> bool:
        """Whether enough orders carry a cost to price a repair."""
        return (self.summary["costed_share"] or 0) >= LEAST_COSTED_FOR_PRICES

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
            self.frame(ASSET_SUMMARY)
            .select(
                "asset", "as_of", "retires_at", "observed_hours", "exposure", "life_per_up_hour"
            )
            .join(self.frame(ASSET_RISKS), "asset", "semi")
            .join(self.frame(BAD_ACTORS).drop("fleet", "exposure"), "asset", "left")
            .sort("asset")
            .with_columns(life=a_year(pl.col("exposure")), weight=a_year(fitted))
        )

    def of_a_failure(self, assets: Flags | None) -> tuple[Floats, Floats]:
        """By mode, the hours and the price of one failure of these `assets`, or of any."""
        hours, price, lost = self.modes.select("hours", "price", "price_of_downtime").to_numpy().T
        if assets is None:
            return hours, price
        repairs = self.frame(OUTAGES, is_repair=True).drop_nulls("duration_hours")
        is_own = repairs["asset"].is_in(self.assets["asset"].filter(assets).implode())
        ratio = relative_length(repairs["duration_hours"].to_numpy(), is_own.to_numpy())
        # However long their repairs, they cannot have more than all of the fleet's downtime.
        weights = self.assets["weight"].to_numpy()
        ratio = min(ratio, weights.sum() / weights[assets].sum())
        return ratio * hours, price + (ratio - 1) * lost

    @cached_property
    def last_year(self) -> dict[str | None, int]:
        """By mode, the failures of the last year."""
        outages, since = self.inputs[OUTAGES].lazy(), self.summary["as_of"] - timedelta(YEAR_DAYS)
        recent = outages.filter("is_failure", pl.col("started_at") >= since, fleet=self.fleet)
        return dict(recent.group_by("mode").len().collect().rows())

    def excess(self, row: Row, column: str, searched: int) -> Estimate | None:
        """The share of failures behind a row's rate ratio, if that is clearly above 1."""
        ratio = Estimate.of_row(row, column)
        return shrunk_excess(ratio, self.inputs.settings.confidence, searched)

    def cautions(self, mode: str | None) -> list[str | None]:
        """What makes any stake in the fleet, or in one of its modes, provisional."""
        components = self.rows(COMPONENT_SUMMARY) if mode and self.summary["part_basis"] else ()
        names = (mode, str(mode).removesuffix(OTHER_WORK), str(mode).rpartition(" (")[0])
        is_guessed = any(row["guessed_orders"] for row in components if row["component"] in names)
        return [
            "The component is mined or learned from the orders' text." * is_guessed,
            "The model fits poorly." * bool(self.rows(FLEET_MODELS, mode=mode, is_adequate=False)),
            self.forecast["reason"],
        ]


def outlooks(inputs: Inputs) -> Iterator[Outlook]:
    """A dormant fleet has none: it has no forecast, has fallen silent, or ended long ago."""
    frames = {table: inputs[table] for table in SHORT}
    frames[BAD_ACTORS] = inputs[BAD_ACTORS].filter("is_bad_actor")
    short: dict[str, dict[Table, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for table, frame in frames.items():
        for row in sorted(frame.to_dicts(), key=lambda r: (not r.get("mode"), r.get("mode") or "")):
            short[row["fleet"]][table].append(row)
    for summary in inputs[FLEET_SUMMARY].to_dicts():
        own = short[summary["fleet"]]
        usable = [
            (abs(row["horizon_days"] - YEAR_DAYS), row["horizon_days"], row)
            for row in own[FORECASTS]
            if (row["metric"], row["status"]) == ("failures", "ok") and row["mean"]
        ]
        latest = inputs.latest_as_of or summary["as_of"]
        if usable and not summary["silent_since"] and (latest - summary["as_of"]).days <= YEAR_DAYS:
            yield Outlook(summary, min(usable, key=itemgetter(0, 1))[-1], own, inputs)
