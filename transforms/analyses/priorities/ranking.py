"""Rows of `priorities`: each claim's stake, counted once, in one order for the workspace."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from fleetlife.analytics.stakes import Ledger
from fleetlife.schemas.tables.priorities import PRIORITIES
from fleetlife.schemas.wording import share
from fleetlife.transforms.analyses.priorities import claims
from fleetlife.transforms.analyses.priorities.outlook import Outlook, Row
from fleetlife.transforms.analyses.priorities.spares import spares
from fleetlife.transforms.frames import conform, schema_of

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
