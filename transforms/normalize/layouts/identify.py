"""The pass that finds a file's layout, and under it the shape and the columns."""

from dataclasses import replace

from fleetlife.schemas.errors import InputError
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.layouts.date_parts import dates_in_parts
from fleetlife.transforms.normalize.layouts.days import as_daily_status, with_days_down
from fleetlife.transforms.normalize.layouts.named_assets import asset_from_name, possible_ids
from fleetlife.transforms.normalize.layouts.stand_ins import StandIn, resolved, with_stand_ins
from fleetlife.transforms.normalize.layouts.stints import as_stints
from fleetlife.transforms.normalize.matching import identify_columns


def identify_layout(context: Context) -> Proposal:
    """The shape and columns, also where a date is in parts or the asset is in the file's name."""
    dates = dates_in_parts(context)
    dated = with_stand_ins(context, dates)
    asset = asset_from_name(dated)
    if asset is None:
        return _identify(context, dates)
    if possible_ids(dated):
        # A column may hold the assets under a name that is not known.
        try:
            return _identify(context, dates)
        except InputError:
            if asset.is_a_guess:
                raise
    return _identify(context, [*dates, asset])


def _identify(context: Context, stand_ins: list[StandIn]) -> Proposal:
    context = with_stand_ins(context, stand_ins)
    proposal = as_stints(context) or as_daily_status(context)
    if proposal is None:
        plain = identify_columns(context)
        identified = replace(context, source=context.source.patched(plain.source))
        proposal = with_days_down(identified, plain)
    return resolved(proposal, stand_ins)
