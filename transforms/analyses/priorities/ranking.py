"""Rows of `priorities`: each claim's stake, counted once, in one order for the workspace."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from fleetlife.analytics.stakes import Ledger
from fleetlife.schemas.tables.accounting import ASSET_SUMMARY, OUTAGES
from fleetlife.schemas.tables.attributes import ASSET_ATTRIBUTES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.changes import MODE_TRENDS
from fleetlife.schemas.tables.comparisons import COMPARISONS
from fleetlife.schemas.tables.costs import MODE_SUMMARY
from fleetlife.schemas.tables.findings import FINDINGS
from fleetlife.schemas.tables.fleet_models import FLEET_MODELS
from fleetlife.schemas.tables.forecasts import ASSET_RISKS, FORECASTS, MODE_FORECASTS, SPARES
from fleetlife.schemas.tables.life import REPLACEMENT_AGES
from fleetlife.schemas.tables.priorities import PRIORITIES
from fleetlife.schemas.tables.repairable import BAD_ACTORS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.schemas.wording import share
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, Selection
from fleetlife.transforms.analyses.priorities import claims
from fleetlife.transforms.analyses.priorities.claims import YEAR_DAYS, Outlook, Row, spares
from fleetlife.transforms.frames import conform, schema_of, warnings_frame

# In the order in which they take their failures: a cure comes before a symptom that it may explain.
_KINDS = (
    claims.renewals,
    claims.rises,
    claims.repeats,
    claims.worse_groups,
    claims.bad_actors,
    spares,
)
_MEASURES = {
    "cost": "cost_per_year",
    "downtime": "down_hours_per_year",
    "failures": "failures_per_year",
}
_NAMED = ("kind", "subject", "mode", "asset", "attribute", "action", "reason")
# With costs on fewer of its orders, a fleet's stakes are noticeably too low.
_WELL_COSTED = 0.8


def ranked(outlooks: Iterable[Outlook]) -> pl.DataFrame:
    """By the first of cost, downtime and failures that every row has, so that none drops out."""
    staked = [(row, each.summary["currency"]) for each in outlooks for row in _stakes(each)]
    frame = conform(pl.DataFrame([row for row, _ in staked], schema_of(PRIORITIES)), PRIORITIES)
    known = [name for name, column in _MEASURES.items() if not frame[column].has_nulls()]
    if len({currency for _, currency in staked}) > 1 and "cost" in known:
        known.remove("cost")
    order = [_MEASURES[name] for name in known]
    return frame.sort(
        *order, "fleet", "kind", "subject", descending=[True] * len(order) + [False] * 3
    ).with_columns(rank=pl.int_range(1, pl.len() + 1), ranked_by=pl.lit(known[0]))


def _stakes(outlook: Outlook) -> Iterator[Row]:
    found = [claim for kind in _KINDS for claim in kind(outlook)]
    if not found or not outlook.weights.sum() > 0:
        return
    yearly, hours, price = outlook.modes.select("yearly", "hours", "price").to_numpy().T
    ledger = Ledger(yearly, outlook.weights)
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
        elif costed and costed < _WELL_COSTED and np.isfinite(stakes["cost_per_year"][0]):
            cautions.append(f"The cost is too low: only {share(costed)} of orders carry one.")
        caution = " ".join(dict.fromkeys(filter(None, cautions)))
        yield {
            "fleet": outlook.fleet,
            **{name: getattr(claim, name) for name in _NAMED},
            **{
                name + end: float(value)
                for name, values in stakes.items()
                for end, value in zip(("", "_lower", "_upper"), values, strict=True)
            },
            "provisional": bool(caution),
            "caution": caution or None,
        }


_LAST_YEAR = Selection(
    OUTAGES,
    "DISTINCT fleet, mode, count(*) OVER (PARTITION BY fleet, mode) AS used",
    f"is_failure AND started_at >= (SELECT as_of - INTERVAL {YEAR_DAYS} DAY "
    "FROM fleet_summary s WHERE s.fleet = outages.fleet)",
)
_READS = (
    *(FLEET_SUMMARY, FLEET_MODELS, MODE_SUMMARY, FORECASTS, MODE_FORECASTS, SPARES),
    *(FINDINGS, BAD_ACTORS, REPLACEMENT_AGES, COMPARISONS, MODE_TRENDS),
    Selection(ASSET_SUMMARY, "fleet, asset, as_of, retires_at, observed_hours, exposure"),
    Selection(ASSET_RISKS, "fleet, asset"),
    Selection(ASSET_ATTRIBUTES, where="fleet IN (SELECT fleet FROM comparisons WHERE differs)"),
    _LAST_YEAR,
)


def _compute(inputs: Inputs) -> Frames:
    return {PRIORITIES: ranked(_outlooks(inputs)), WARNINGS: warnings_frame(_unknown_stock(inputs))}


def _outlooks(inputs: Inputs) -> Iterator[Outlook]:
    """A dormant fleet has no forecast, or has fallen silent."""
    forecasts = inputs[FORECASTS].filter(pl.col("mean") > 0, metric="failures", status="ok")
    nearest = forecasts.sort((pl.col("horizon_days") - YEAR_DAYS).abs(), "horizon_days")
    yearly = {row["fleet"]: row for row in nearest.unique("fleet", keep="first").to_dicts()}
    parts = {
        table: (frame.partition_by("fleet", as_dict=True), frame.clear())
        for table, frame in inputs.current.items()
    }
    for summary in inputs[FLEET_SUMMARY].to_dicts():
        if (fleet := summary["fleet"]) in yearly and not summary["silent_since"]:
            tables = {table: rows.get((fleet,), none) for table, (rows, none) in parts.items()}
            yield Outlook(summary, yearly[fleet], tables, inputs.settings)


def _unknown_stock(inputs: Inputs) -> Iterator[RunWarning]:
    known = set(inputs[SPARES].select("fleet", "mode").rows())
    for fleet, section in inputs.settings.fleet.items():
        for mode in section.stock:
            if (fleet, mode) not in known:
                message = (
                    f'The stock of "{mode}" is not checked, since `spares` has no forecast for '
                    "that mode. Check its spelling in the settings."
                )
                yield RunWarning("unknown_stock", message, fleet)


PRIORITISING = Analysis(_compute, reads=_READS, writes=(PRIORITIES, WARNINGS))
