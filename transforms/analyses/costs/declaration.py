"""The mean cumulative cost, as a run sees it. The totals of cost come with the accounts."""

import polars as pl

from fleetlife.schemas.tables.accounting import ASSET_EVENTS, ASSET_SUMMARY
from fleetlife.schemas.tables.costs import CUMULATIVE_COSTS, WORK_ORDERS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.costs.cumulative import cumulative_costs


def _compute(inputs: Inputs) -> Frames:
    orders, assets = inputs[WORK_ORDERS], inputs[ASSET_SUMMARY]
    # A recurrence table's assets have no summary. Each is seen from new to its undated end.
    ends = inputs[ASSET_EVENTS].filter(pl.col("at").is_null(), kind="end")
    undated = ends.select("fleet", "asset", exposure="life_used", entry_age=0.0)
    assets = pl.concat([assets.select(undated.columns), undated])
    return {CUMULATIVE_COSTS: cumulative_costs(orders, assets, inputs.settings.confidence)}


COSTS = Analysis(
    _compute, reads=(WORK_ORDERS, ASSET_SUMMARY, ASSET_EVENTS), writes=(CUMULATIVE_COSTS,)
)
