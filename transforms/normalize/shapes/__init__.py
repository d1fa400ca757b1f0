"""What each record shape does with its rows, once their values are parsed."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from fleetlife.schemas.shapes import Shape
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.shapes import (
    corrections,
    outages,
    service,
    states,
    stores,
    tables,
    warranty,
)
from fleetlife.transforms.normalize.shapes.common import Contribution, classify_kinds


@dataclass(frozen=True)
class ShapeHandler:
    """A shape's two functions."""

    # Completes the parsed rows in place: reads words, fills derived columns, refuses rows.
    interpret: Callable[[Candidates], None]
    # What the shape's current records, with aliases applied, give to the accounts. Its second
    # argument has the source and the file of each load_id.
    contribute: Callable[[pl.DataFrame, pl.DataFrame], Contribution]


def _as_they_stand(name: str) -> Callable[[pl.DataFrame, pl.DataFrame], Contribution]:
    return lambda records, files: Contribution({name: records})


_HANDLERS = {
    "outages": ShapeHandler(outages.interpret_outages, _as_they_stand("outages")),
    "states": ShapeHandler(states.interpret_states, states.contribute_states),
    "days_down": ShapeHandler(classify_kinds, service.contribute_days_down),
    "daily_status": ShapeHandler(service.interpret_daily_status, service.contribute_daily_status),
    "stints": ShapeHandler(service.interpret_stints, service.contribute_stints),
    "lifetimes": ShapeHandler(tables.interpret_lifetimes, tables.contribute_lifetimes),
    "recurrences": ShapeHandler(tables.interpret_recurrences, tables.contribute_recurrences),
    "warranty": ShapeHandler(warranty.interpret_warranty, warranty.contribute_warranty),
    "totals": ShapeHandler(tables.interpret_totals, tables.contribute_totals),
    "assets": ShapeHandler(tables.interpret_assets, _as_they_stand("assets")),
    "meters": ShapeHandler(tables.interpret_meters, _as_they_stand("meters")),
    # They add no records: the accounts apply them to those of the other shapes.
    "corrections": ShapeHandler(corrections.interpret_corrections, lambda *_: Contribution()),
    "stock_moves": ShapeHandler(stores.interpret_stock_moves, _as_they_stand("stock_moves")),
    "other": ShapeHandler(lambda _: None, lambda *_: Contribution()),
}


def handler_of(shape: Shape) -> ShapeHandler:
    """The functions that complete the shape's rows and hand them to the accounts."""
    return _HANDLERS[shape.name]
