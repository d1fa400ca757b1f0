"""What each kind of finding asks for, and the share of which failures it lays claim to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import special, stats

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.stakes import excess_share, failure_rate_under, shrunk
from fleetlife.schemas.settings import FleetSection, Settings
from fleetlife.schemas.tables.accounting import ASSET_SUMMARY, OUTAGES
from fleetlife.schemas.tables.attributes import ASSET_ATTRIBUTES
from fleetlife.schemas.tables.changes import MODE_TRENDS
from fleetlife.schemas.tables.comparisons import COMPARISONS
from fleetlife.schemas.tables.costs import MODE_SUMMARY
from fleetlife.schemas.tables.findings import FINDINGS
from fleetlife.schemas.tables.fleet_models import FLEET_MODELS
from fleetlife.schemas.tables.forecasts import ASSET_RISKS, FORECASTS, MODE_FORECASTS, SPARES
from fleetlife.schemas.tables.life import REPLACEMENT_AGES
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.repairable import BAD_ACTORS
from fleetlife.schemas.wording import Units, bounded, figure, share, times
from fleetlife.transforms.analyses.model.subjects import grouping_of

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


# The chance that a sound fleet gets a priority of one kind. There are several kinds, and a
# workspace has many fleets, so this is stricter than the tables that the findings come from.
FALSE_CHANCE = 0.003
# More than a crew would visit; `bad_actors` lists the rest.
_MOST_BAD_ACTORS = 10
# A rise older than this has become the fleet's usual rate.
_RECENT = timedelta(days=730)


@dataclass(frozen=True)
class Claim:
    """One finding, as a share of the failures of a mode, of some assets, or of the fleet.

    Attributes:
        family: Claims of one family may be the same failures under another name.
        assets: Which of the outlook's assets it concerns; None for all.
        saving: The cost saved for each failure now in its scope, where the finding prices itself.
    """

    kind: str
    family: str
    subject: str
    action: str
    reason: str
    share: Estimate
    mode: str | None = None
    asset: str | None = None
    attribute: str | None = None
    assets: Flags | None = None
    saving: Estimate | None = None
    caution: str | None = None


def _estimate(row: Row, name: str) -> Estimate:
    """A column with its bounds; NaN where one is missing."""
    return Estimate(*np.array([row[name + end] for end in ("", "_lower", "_upper")], float))


def _threshold(searched: int) -> float:
    """In standard errors, for the largest of so many effects (Bonferroni)."""
    return -special.ndtri(FALSE_CHANCE / max(searched, 1))


def _excess(ratio: Estimate, outlook: Outlook, searched: int) -> Estimate | None:
    """The share of failures behind a rate ratio, shrunk; None unless it is clearly above 1."""
    with np.errstate(divide="ignore"):
        logs = Estimate(*np.log(ratio))
    effect = shrunk(logs, outlook.settings.confidence, _threshold(searched))
    return effect and excess_share(Estimate(*np.exp(effect)))


def _rows(frame: pl.DataFrame) -> list[Row]:
    """Modes come before their fleet, which keeps only what they do not explain."""
    return frame.sort("mode", nulls_last=True, maintain_order=True).to_dicts()


def _failures(mode: str | None) -> str:
    return "failures" if mode is None else f"“{mode}” failures"


def renewals(outlook: Outlook) -> Iterator[Claim]:
    """Replacement ages and overhaul intervals that clearly cost less than today's practice."""
    for row in _rows(outlook.tables[REPLACEMENT_AGES].filter(status="ok")):
        mode, in_use = row["mode"], row["cost_rate_in_use"]
        gain = _estimate(row, "saving_on_use" if in_use else "saving")
        life = float(outlook.assets["life"].sum())
        if row["action"] == "keep" or not (gain.lower > 0 and life and outlook.yearly(mode)):
            continue
        rate = outlook.yearly(mode) / life
        base = in_use or row["run_to_failure_cost_rate"]
        if not in_use:
            # A young fleet does not yet fail at its long-run rate, so it has less to save.
            base = min(base, (rate * row["failure_cost"] - row["cost_rate"]) / gain.value)
        if base <= 0:
            continue
        costs = row["cost_rate"], row["planned_cost"], row["failure_cost"]
        avoided = max(1 - failure_rate_under(row["policy"], row["age"], *costs) / rate, 0)
        age, part = Units(outlook.summary).life(row["age"]), f"“{mode}”" if mode else "each asset"
        is_overhaul = row["policy"] == "overhaul"
        verb = "Replace" if mode or not outlook.summary["repairable"] else "Renew"
        replace = f"{verb} {part} at an age of {age}."
        is_rough = row["extrapolated"] or row["provisional"]
        yield Claim(
            "overhaul" if is_overhaul else "replacement",
            "ageing",
            mode or outlook.fleet,
            f"Overhaul {part} every {age}." if is_overhaul else replace,
            row["reason"],
            Estimate(avoided, np.nan, np.nan),
            mode,
            saving=Estimate(*(each * base / rate for each in gain)),
            caution="The age is extrapolated, or its costs are estimated." if is_rough else None,
        )


def rises(outlook: Outlook) -> Iterator[Claim]:
    """Modes that failed more last year than before, and then the fleet's own recent rise."""
    trends, found = outlook.tables[MODE_TRENDS], []
    for row in _rows(trends.filter(trend="rising")):
        excess = _excess(_estimate(row, "rate_ratio"), outlook, len(trends))
        if row["rate_ratio"] is None and row["p_value"] <= FALSE_CHANCE:
            excess = Estimate(1.0, np.nan, np.nan)  # a new mode
        found.append((row, excess))
    # Where assets drop out of view after their last record, the fleet's rise may be only that.
    is_in_view = outlook.summary["window_rule"] != "asset"
    fleet = outlook.tables[FINDINGS].filter(pl.col("mode").is_null() & is_in_view)
    steps = fleet.filter(code="rate_change").sort("found_at")
    # A return to the earlier rate after a lull is no rise.
    if len(steps) and steps["estimate"].product() >= min(steps["estimate"][-1], 1.2):
        steps = steps.tail(1).filter(pl.col("found_at") > outlook.summary["as_of"] - _RECENT)
    else:
        steps = steps.clear()
    for row in (*steps.to_dicts(), *fleet.filter(measure="yearly_ratio").to_dicts()):
        found.append((row, _excess(_estimate(row, "estimate"), outlook, 1)))
    for row, excess in found:
        if excess:
            mode, recoded = row["mode"], row.get("may_be_recoding")
            yield Claim(
                "rising",
                "ageing",
                mode or outlook.fleet,
                f"Find out why {_failures(mode)} have risen.",
                row["message"],
                excess,
                mode,
                caution="Failures may only be coded differently." if recoded else None,
            )


def repeats(outlook: Outlook) -> Iterator[Claim]:
    """Repairs that soon fail again."""
    for row in _rows(outlook.tables[FINDINGS].filter(code="repeat_failures")):
        mode, share = row["mode"], _estimate(row, "estimate")
        if excess := shrunk(share, outlook.settings.confidence, _threshold(1)):
            action = f"Check why {_failures(mode)} come back after repair."
            subject = mode or outlook.fleet
            yield Claim("repeat_repairs", "repeats", subject, action, row["message"], excess, mode)


def worse_groups(outlook: Outlook) -> Iterator[Claim]:
    """Makes, sites and batches that fail more than the rest, the surest first."""
    compared, named = outlook.tables[COMPARISONS], set[str]()
    for row in compared.filter("differs").sort("p_value", "attribute", "value").to_dicts():
        if not (excess := _excess(_estimate(row, "rate_ratio"), outlook, len(compared))):
            continue
        column, value = row["attribute"], row["value"]
        twins = row["confounded_with"]
        if twins and any(each in twins for each in named - {column}):
            continue
        named.add(column)
        cells = outlook.tables[ASSET_ATTRIBUTES].filter(attribute=column)
        has_it = cells["value"].eq_missing(value).to_numpy()
        if not has_it.any() and (bands := grouping_of(cells["value"])) and value in bands.values:
            has_it = bands.numbers(cells["value"]) == bands.values.index(value)
        members = outlook.assets["asset"].is_in(cells["asset"].filter(has_it).implode())
        yield Claim(
            "worse_group",
            "groups",
            value,
            f"Find out why assets with {column} “{value}” fail more.",
            row["message"],
            excess,
            attribute=column,
            assets=members.to_numpy(),
            caution=twins and f"The log cannot tell {column} from {twins}.",
        )


def bad_actors(outlook: Outlook) -> Iterator[Claim]:
    """Assets in service that fail more than their like. Their rates are shrunk already."""
    assets, power = outlook.assets, outlook.rate_power
    for row in assets.filter("is_bad_actor").sort("rank").head(_MOST_BAD_ACTORS).to_dicts():
        ratio = _estimate(row, "relative_rate").mapped(lambda each: each**power)
        if ratio.lower > 1:
            yield Claim(
                "bad_actor",
                "assets",
                row["asset"],
                f"Inspect {row['asset']} for a lasting fault.",
                f"It has failed {figure(row['failures'], 9)} times. In the long run it fails "
                f"{bounded(ratio, times, ' times as often')} as assets like it.",
                excess_share(ratio),
                asset=row["asset"],
                assets=(assets["asset"] == row["asset"]).to_numpy(),
            )


# Stores that reorder by past use absorb a smaller rise.
_FAR_MORE = 1.5


def spares(outlook: Outlook) -> Iterator[Claim]:
    """At one spare a failure."""
    stock = outlook.settings.fleet.get(outlook.fleet, FleetSection()).stock
    rows = outlook.at_horizon(SPARES).drop_nulls("mode").sort("mode").to_dicts()
    for row in rows:
        if row["mode"] in stock:
            yield from _short_stock(row, stock[row["mode"]])
        else:
            yield from _rising_demand(row, outlook, len(rows))


def _short_stock(row: Row, held: int) -> Iterator[Claim]:
    mean, mode, days = row["expected_failures"], row["mode"], row["horizon_days"]
    if held >= row["spares"] or not mean:
        return
    # E[(demand − held)⁺] for a Poisson demand.
    short = mean * stats.poisson.sf(held - 1, mean) - held * stats.poisson.sf(held, mean)
    lasts = f", about {figure(days * held / mean, 2)} days' use" if 0 < held < mean else ""
    yield Claim(
        "spares",
        "stock",
        mode,
        f"Order {row['spares'] - held:,} more “{mode}” spares.",
        f"The stock is {held:,}{lasts}. About {figure(mean)} are needed in {days} days, and "
        f"{row['spares']:,} would last with a chance of {share(row['service_level'])}.",
        Estimate(short / mean, np.nan, np.nan),
        mode,
        caution=row["reason"],
    )


def _rising_demand(row: Row, outlook: Outlook, modes: int) -> Iterator[Claim]:
    mode, summary = row["mode"], outlook.summary
    # Only ageing foretells a demand that the log has not yet shown.
    ageing = outlook.tables[FINDINGS].filter(pl.col("code").is_in(["wear_out", "trend"]))
    if ageing.filter(pl.col("mode").fill_null(mode) == mode, measure="shape").is_empty():
        return
    yearly = row["expected_failures"] / outlook.years
    used = int(outlook.tables[OUTAGES].filter(mode=mode)["used"].sum())
    if summary["as_of"] - summary["since"] < timedelta(YEAR_DAYS) or yearly < _FAR_MORE * used:
        return
    low = outlook.at_horizon(MODE_FORECASTS).filter(mode=mode, metric="failures")["p10"]
    # One quiet year is no rise in demand.
    if (
        stats.poisson.cdf(used, yearly) > FALSE_CHANCE / modes
        or (low <= used * outlook.years).any()
    ):
        return
    yield Claim(
        "spares",
        "ageing",
        mode,
        f"Check the stock of “{mode}” spares.",
        f"About {figure(yearly)} a year will be needed, against {used:,} in the last year.",
        Estimate(1 - used / yearly, np.nan, np.nan),
        mode,
        caution=row["reason"],
    )
