"""Gather the records of every shape into what the accounts need."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from fleetlife.schemas.shapes import CORRECTIONS, SHAPES, STINTS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.records.asset_ids import fold_asset_ids
from fleetlife.transforms.accounting.records.corrections import Corrector
from fleetlife.transforms.accounting.records.orders import join_orders
from fleetlife.transforms.accounting.windows import DEFAULT_FLEET
from fleetlife.transforms.normalize.shapes import handler_of


@dataclass(frozen=True)
class Assembly:
    """The accounts' input, with the trail and the warnings of putting it together."""

    records: Records
    # The rows of the table `corrections`: each record that a correction changed.
    corrections: pl.DataFrame
    # The rows that ended outages, as in `Contribution.restorations`.
    restorations: pl.DataFrame
    warnings: list[RunWarning]


def assemble(
    by_shape: Mapping[str, pl.DataFrame],
    files: pl.DataFrame,
    refused_fleets: tuple[str, ...],
    *,
    fold_ids: bool = True,
) -> Assembly:
    """Stack what each shape contributes, apply the corrections, and join each order's rows.

    `by_shape` holds each shape's current records, `files` the source and file of each load_id (the
    oldest first), and `refused_fleets` the fleets named on quarantined rows that may be failures.
    """
    by_shape, warnings = fold_asset_ids(by_shape, files) if fold_ids else (by_shape, [])
    corrector = Corrector(by_shape[CORRECTIONS.name], files)
    parts = defaultdict(list)
    restorations = []
    for name, shape in SHAPES.items():
        rows = corrector.alias(by_shape[name]) if "asset" in shape.required else by_shape[name]
        contribution = handler_of(shape).contribute(rows, files)
        for target, frame in contribution.records.items():
            parts[target].append(frame)
        restorations += contribution.restorations
        warnings += contribution.warnings
    inputs = {target: _stacked(frames) for target, frames in parts.items()}
    inputs["outages"], joined = join_orders(corrector.close_and_exclude(inputs["outages"]), files)
    records = Records(
        **inputs, files=files, refused_fleets=refused_fleets, stint_fleets=_stint_fleets(by_shape)
    )
    warnings += joined + corrector.warnings()
    return Assembly(records, corrector.trail(), pl.concat(restorations), warnings)


def _stint_fleets(by_shape: Mapping[str, pl.DataFrame]) -> tuple[str, ...]:
    """The fleets whose failures all come from stints."""

    def fleets_in(name: str) -> set[str]:
        return set(by_shape[name]["fleet"].unique().fill_null(DEFAULT_FLEET))

    if by_shape[STINTS.name].is_empty():
        return ()
    others = (n for n, shape in SHAPES.items() if shape.holds_failures and shape is not STINTS)
    return tuple(sorted(fleets_in(STINTS.name).difference(*map(fleets_in, others))))


def _stacked(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """The first frame decides the columns, as it may have been read without the unused ones."""
    return pl.concat([frame.select(frames[0].columns) for frame in frames], rechunk=False)
