"""The mean cumulative cost, as a run sees it. The totals of cost come with the accounts."""

from fleetlife.schemas.tables.accounting import ASSET_SUMMARY
from fleetlife.schemas.tables.costs import CUMULATIVE_COSTS, WORK_ORDERS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.costs.cumulative import cumulative_costs


def _compute(inputs: Inputs) -> Frames:
    orders, assets = inputs[WORK_ORDERS], inputs[ASSET_SUMMARY]
    return {CUMULATIVE_COSTS: cumulative_costs(orders, assets, inputs.settings.confidence)}


COSTS = Analysis(_compute, reads=(WORK_ORDERS, ASSET_SUMMARY), writes=(CUMULATIVE_COSTS,))
