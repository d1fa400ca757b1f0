"""What to do first: each finding's stake in its fleet's coming year, and one order for all fleets.

A finding makes a claim on a share of some failures. A ledger counts each failure once, and the
forecast and the logged costs price it. All of it rests on the other analyses' tables alone.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.stakes import (
    Ledger,
    excess_share,
    failure_rate_under,
    is_rise,
    priority_threshold,
    shrunk,
    shrunk_excess,
    unmet_share,
)
from fleetlife.schemas.settings import FleetSection
from fleetlife.schemas.tables.accounting import ASSET_ATTRIBUTES, ASSET_SUMMARY, OUTAGES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.costs import MODE_SUMMARY
from fleetlife.schemas.tables.findings import (
    COMPARISONS,
    FINDINGS,
    FLEET_STAKES,
    MODE_TRENDS,
    PRIORITIES,
)
from fleetlife.schemas.tables.fleet_models import BAD_ACTORS, FLEET_MODELS
from fleetlife.schemas.tables.forecasts import ASSET_RISKS, FORECASTS, MODE_FORECASTS, SPARES
from fleetlife.schemas.tables.life import REPLACEMENT_AGES
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.schemas.wording import Units, bounded, figure, share, times
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.subjects import grouping_of
from fleetlife.transforms.frames import from_rows, warnings_frame

Row = dict[str, Any]

YEAR_DAYS = 365
# With costs on fewer of its orders than this, a fleet's costs are not known.
LEAST_COSTED_FOR_PRICES = 0.5
# With costs on fewer of its orders, a fleet's stakes are noticeably too low.
WELL_COSTED_SHARE = 0.8
# A rise older than this many days has become the fleet's usual rate.
RECENT_RISE_DAYS = 730
# More than a crew would visit; `bad_actors` lists the rest.
_MOST_BAD_ACTORS = 10
_MEASURES = {
    "cost": "cost_per_year",
    "downtime": "down_hours_per_year",
    "failures": "failures_per_year",
}
# These have a few rows for each fleet, which are quicker to search as dicts than as frames.
_SHORT = (FORECASTS, SPARES, FLEET_MODELS, FINDINGS, REPLACEMENT_AGES, COMPARISONS, MODE_TRENDS)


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
        if (self.summary["costed_share"] or 0) < LEAST_COSTED_FOR_PRICES:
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
            )
        )
        # An asset that is down cannot fail, so the past's long outages can add up to too much.
        downtime = self.rows(FORECASTS, horizon_days=self.days, metric="down_hours")
        down = sum(row["mean"] or 0 for row in downtime) / years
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
            self.frame(ASSET_SUMMARY)
            .select("asset", "as_of", "retires_at", "observed_hours", "exposure")
            .join(self.frame(ASSET_RISKS), "asset", "semi")
            .join(self.frame(BAD_ACTORS).drop("fleet", "exposure"), "asset", "left")
            .sort("asset")
            .with_columns(life=a_year(pl.col("exposure")), weight=a_year(fitted))
        )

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
        return [
            "The model fits poorly." * bool(self.rows(FLEET_MODELS, mode=mode, is_adequate=False)),
            self.forecast["reason"] and f"On the forecast: {self.forecast['reason']}",
        ]


@dataclass(frozen=True)
class StakeClaim:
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


def _failures(mode: str | None) -> str:
    return "failures" if mode is None else f"“{mode}” failures"


def renewals(outlook: Outlook) -> Iterator[StakeClaim]:
    """Replacement ages and overhaul intervals that clearly cost less than today's practice."""
    for row in outlook.rows(REPLACEMENT_AGES, status="ok"):
        mode, in_use = row["mode"], row["cost_rate_in_use"]
        gain = Estimate.of_row(row, "saving_on_use" if in_use else "saving")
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
        yield StakeClaim(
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


def rises(outlook: Outlook) -> Iterator[StakeClaim]:
    """Modes that failed more last year than before, and then the fleet's own recent rise."""
    searched, found = len(outlook.rows(MODE_TRENDS)), []
    for row in outlook.rows(MODE_TRENDS, trend="rising"):
        is_new = row["rate_ratio"] is None and row["p_value"] <= thresholds.FALSE_PRIORITIES
        excess = outlook.excess(row, "rate_ratio", searched)
        found.append((row, Estimate(1.0, np.nan, np.nan) if is_new else excess))
    # Where assets drop out of view after their last record, the fleet's rise may be only that.
    if outlook.summary["window_rule"] != "asset":
        since = outlook.summary["as_of"] - timedelta(RECENT_RISE_DAYS)
        steps = outlook.rows(FINDINGS, mode=None, code="rate_change")
        recent = [step for step in steps if step["found_at"] > since]
        drifts = outlook.rows(FINDINGS, mode=None, measure="yearly_ratio")
        found += [(row, outlook.excess(row, "estimate", 1)) for row in recent + drifts]
    for row, excess in found:
        if excess:
            mode, recoded = row["mode"], row.get("may_be_recoding")
            yield StakeClaim(
                "rising",
                "ageing",
                mode or outlook.fleet,
                f"Find out why {_failures(mode)} have risen.",
                row["message"],
                excess,
                mode,
                caution="Failures may only be coded differently." if recoded else None,
            )


def repeats(outlook: Outlook) -> Iterator[StakeClaim]:
    """Repairs that soon fail again."""
    for row in outlook.rows(FINDINGS, code="repeat_failures"):
        mode, share = row["mode"], Estimate.of_row(row, "estimate")
        if excess := shrunk(share, outlook.inputs.settings.confidence, priority_threshold()):
            action = f"Check why {_failures(mode)} come back after repair."
            subject = mode or outlook.fleet
            yield StakeClaim(
                "repeat_repairs", "repeats", subject, action, row["message"], excess, mode
            )


def worse_groups(outlook: Outlook) -> Iterator[StakeClaim]:
    """Makes, sites and batches that fail more than the rest, the surest first."""
    searched, named = len(outlook.rows(COMPARISONS)), set[str]()
    surest = itemgetter("p_value", "attribute", "value")
    for row in sorted(outlook.rows(COMPARISONS, differs=True), key=surest):
        if not (excess := outlook.excess(row, "rate_ratio", searched)):
            continue
        column, value = row["attribute"], row["value"]
        twins = row["confounded_with"]
        if twins and any(each in twins for each in named - {column}):
            continue
        named.add(column)
        cells = outlook.frame(ASSET_ATTRIBUTES, attribute=column)
        has_it = (cells["value"] == str(value)).fill_null(False).to_numpy()
        if not has_it.any() and (bands := grouping_of(cells["value"])) and value in bands.values:
            has_it = bands.numbers(cells["value"]) == bands.values.index(value)
        members = outlook.assets["asset"].is_in(cells["asset"].filter(has_it).implode())
        yield StakeClaim(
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


def bad_actors(outlook: Outlook) -> Iterator[StakeClaim]:
    """Assets in service that fail more than their like. Their rates are shrunk already."""
    if not outlook.rows(BAD_ACTORS):
        return
    # Under wear-out, a factor on the hazard moves the count of failures by its shape-th root.
    models, assets = outlook.rows(FLEET_MODELS, mode=None), outlook.assets
    power = 1 / max([1, *(row["shape"] or 1 for row in models if row["clock"] != "age")])
    for row in assets.filter("is_bad_actor").sort("rank").head(_MOST_BAD_ACTORS).to_dicts():
        ratio = Estimate.of_row(row, "relative_rate").mapped(lambda each: each**power)
        if ratio.lower > 1:
            yield StakeClaim(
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


def spares(outlook: Outlook) -> Iterator[StakeClaim]:
    """Spares that will run out, at one a failure: by the stock, or else by last year's use."""
    stock = outlook.inputs.settings.fleet.get(outlook.fleet, FleetSection()).stock
    rows = [row for row in outlook.rows(SPARES, horizon_days=outlook.days) if row["mode"]]
    for row in rows:
        if row["mode"] in stock:
            yield from _short_stock(row, stock[row["mode"]])
        else:
            yield from _rising_demand(row, outlook, len(rows))


def _short_stock(row: Row, held: int) -> Iterator[StakeClaim]:
    mean, mode, days = row["expected_failures"], row["mode"], row["horizon_days"]
    if held >= row["spares"] or not mean:
        return
    lasts = f", about {figure(days * held / mean, 2)} days' use" if 0 < held < mean else ""
    yield StakeClaim(
        "spares",
        "stock",
        mode,
        f"Order {row['spares'] - held:,} more “{mode}” spares.",
        f"The stock is {held:,}{lasts}. About {figure(mean)} are needed in {days} days, and "
        f"{row['spares']:,} would last with a chance of {share(row['service_level'])}.",
        Estimate(unmet_share(mean, held), np.nan, np.nan),
        mode,
        caution=row["reason"],
    )


def _rising_demand(row: Row, outlook: Outlook, modes: int) -> Iterator[StakeClaim]:
    mode, summary = row["mode"], outlook.summary
    # Only ageing foretells a demand that the log has not yet shown.
    ageing = (outlook.rows(FINDINGS, code=code, measure="shape") for code in ("wear_out", "trend"))
    if not any(finding["mode"] in (None, mode) for found in ageing for finding in found):
        return
    years, used = outlook.days / YEAR_DAYS, outlook.last_year.get(mode, 0)
    yearly, logged = row["expected_failures"] / years, summary["as_of"] - summary["since"]
    if logged < timedelta(YEAR_DAYS) or yearly < thresholds.LEAST_DEMAND_RISE * used:
        return
    low = outlook.frame(MODE_FORECASTS, horizon_days=outlook.days, mode=mode, metric="failures")
    # One quiet year is no rise in demand.
    if not is_rise(used, yearly, modes) or (low["p10"] <= used * years).any():
        return
    yield StakeClaim(
        "spares",
        "ageing",
        mode,
        f"Check the stock of “{mode}” spares.",
        f"About {figure(yearly)} a year will be needed, against {used:,} in the last year.",
        Estimate(1 - used / yearly, np.nan, np.nan),
        mode,
        caution=row["reason"],
    )


def _stakes(outlook: Outlook) -> Iterator[Row]:
    # In the order in which they take their failures: a cure before a symptom that it may explain.
    kinds = renewals, rises, repeats, worse_groups, bad_actors, spares
    found = [claim for kind in kinds for claim in kind(outlook)]
    if not found or not outlook.assets["weight"].sum() > 0:
        return
    yearly, hours, price = outlook.modes.select("yearly", "hours", "price").to_numpy().T
    ledger = Ledger(yearly, outlook.assets["weight"].to_numpy())
    for claim in found:
        axis = "modes" if claim.assets is None else "assets"
        scope = outlook.of_mode(claim.mode) if claim.assets is None else claim.assets
        taken = ledger.take(claim.family, axis, scope, claim.share.value)
        if taken is None or not taken[0].any():
            continue
        pool, net = taken
        kept = net / claim.share.value if claim.share.value else 1.0
        shares, has = kept * np.array(claim.share), pool > 0
        stakes = {
            "failures_per_year": shares * pool.sum(),
            "down_hours_per_year": shares * (pool[has] @ hours[has]),
            "cost_per_year": shares * (pool[has] @ price[has]),
        }
        cautions = [claim.caution, *outlook.cautions(claim.mode)]
        costed = outlook.summary["costed_share"]
        if claim.saving:
            stakes["cost_per_year"] = kept * pool.sum() * np.array(claim.saving)
        elif costed and costed < WELL_COSTED_SHARE and np.isfinite(stakes["cost_per_year"][0]):
            cautions.append(f"The cost is too low: only {share(costed)} of orders carry one.")
        caution = " ".join(dict.fromkeys(filter(None, cautions))) or None
        row = vars(claim) | {"fleet": outlook.fleet, "caution": caution}
        for name, values in stakes.items():
            row |= Estimate(*values).columns(name)
        yield row


def _outlooks(inputs: Inputs) -> Iterator[Outlook]:
    """A dormant fleet has none: it has no forecast, or has fallen silent."""
    frames = {table: inputs[table] for table in _SHORT}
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
        if usable and not summary["silent_since"]:
            yield Outlook(summary, min(usable, key=itemgetter(0, 1))[-1], own, inputs)


def _unknown_stock(inputs: Inputs) -> Iterator[RunWarning]:
    known = set(inputs[SPARES].select("fleet", "mode").rows())
    for fleet in sorted(set(inputs[FLEET_SUMMARY]["fleet"]) & set(inputs.settings.fleet)):
        for mode in inputs.settings.fleet[fleet].stock:
            if (fleet, mode) not in known:
                message = (
                    f'The stock of "{mode}" is not checked, since `spares` has no forecast for '
                    "that mode. Check its spelling in the settings."
                )
                yield RunWarning("unknown_stock", message, fleet)


def rank_priorities(stakes: pl.DataFrame, fleet_summary: pl.DataFrame) -> pl.DataFrame:
    """`priorities`, from all fleets' rows of `fleet_stakes`.

    The order is by the first of cost, downtime and failures that every row has, so that none drops
    out. Costs in different currencies cannot be compared.
    """
    fleets = fleet_summary.select("fleet", "currency", waits="provisional")
    rows = stakes.join(fleets, "fleet", maintain_order="left")
    known = [name for name, column in _MEASURES.items() if not rows[column].has_nulls()]
    if rows["currency"].n_unique() > 1 and "cost" in known:
        known.remove("cost")
    order = [*(-pl.col(_MEASURES[name]) for name in known), "fleet", "kind", "subject"]
    waits = pl.when("waits").then(pl.lit("The fleet's figures wait on a question."))
    caution = pl.concat_str(waits, "caution", separator=" ", ignore_nulls=True).replace("", None)
    ranked = rows.sort(order, maintain_order=True).with_columns(
        rank=pl.int_range(1, pl.len() + 1),
        ranked_by=pl.lit(known[0]),
        provisional=caution.is_not_null(),
        caution=caution,
    )
    return ranked.select(stakes.columns)


def _compute(inputs: Inputs) -> Frames:
    rows = (row for outlook in _outlooks(inputs) for row in _stakes(outlook))
    warnings = warnings_frame(_unknown_stock(inputs))
    return {FLEET_STAKES: from_rows(rows, FLEET_STAKES), WARNINGS: warnings}


def _rank(inputs: Inputs) -> Frames:
    return {PRIORITIES: rank_priorities(inputs[FLEET_STAKES], inputs[FLEET_SUMMARY])}


_LONG = (MODE_SUMMARY, MODE_FORECASTS, BAD_ACTORS, ASSET_SUMMARY, ASSET_RISKS, ASSET_ATTRIBUTES)
STAKES = Analysis(
    _compute, reads=(FLEET_SUMMARY, OUTAGES, *_SHORT, *_LONG), writes=(FLEET_STAKES, WARNINGS)
)
PRIORITISING = Analysis(_rank, reads=(FLEET_STAKES, FLEET_SUMMARY), writes=(PRIORITIES,))
