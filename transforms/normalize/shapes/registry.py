"""Find the module that handles a shape."""

from datetime import datetime
from importlib import import_module
from typing import Protocol, cast

import polars as pl

from fleetlife.schemas.shapes import Shape
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.evidence import Match


class ShapeHandler(Protocol):
    """The functions that each shape's module defines."""

    def recognises(self, match: Match) -> bool:
        """Whether a file whose headers fit the shape has values that fit it too."""

    def interpret(self, candidates: Candidates, source: Source, now: datetime) -> None:
        """Complete the parsed rows in place: read words, fill derived columns, refuse rows."""

    def contribute(self, records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
        """What the shape's current records, with aliases applied, give to the accounts.

        `files` has the source and the file of each load_id.
        """


def handler_of(shape: Shape) -> ShapeHandler:
    """The module in this package that bears the shape's name."""
    return cast("ShapeHandler", import_module(f"{__package__}.{shape.name}"))
