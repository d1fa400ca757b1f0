"""Find the columns that say which rows are failures."""

from dataclasses import replace

from fleetlife.transforms.normalize.evidence import Evidence
from fleetlife.transforms.normalize.expressions import is_kept
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.row_roles.kinds import identify_kinds
from fleetlife.transforms.normalize.row_roles.left_out import cancelled_orders, placeholder_assets
from fleetlife.transforms.normalize.row_roles.orders import parent_orders, standing_orders
from fleetlife.transforms.normalize.row_roles.planned_files import planned_file
from fleetlife.transforms.normalize.row_roles.survivors import survivors_among_modes

# Each step sees what those before it proposed.
_STEPS = {
    "outages": (
        cancelled_orders,
        identify_kinds,
        planned_file,
        parent_orders,
        standing_orders,
        placeholder_assets,
    ),
    "states": (placeholder_assets,),
    "lifetimes": (survivors_among_modes,),
}


def identify_failures(context: Context) -> Proposal:
    """Use, or ask about, each column that would change which rows are failures."""
    source, sample = context.source, context.evidence.sample
    if source.where or source.leave_out:
        # Rows that the user has left out raise no question.
        context = replace(context, evidence=Evidence(sample.filter(is_kept(sample, source))))
    proposals = []
    for step in _STEPS.get(source.shape or "", ()):
        proposals.append(step(context))
        context = replace(context, source=context.source.patched(proposals[-1].source))
    return Proposal(
        {key: getattr(context.source, key) for each in proposals for key in each.source},
        [ambiguity for each in proposals for ambiguity in each.ambiguities],
        [warning for each in proposals for warning in each.warnings],
    )
