"""Inference is the proposing of settings: whatever is inferred, a user could have written."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.normalize.evidence import Evidence


@dataclass(frozen=True)
class Context:
    """What a pass of inference may look at."""

    file: str
    # As the user wrote it. A key that is set here is never inferred, nor asked about.
    given: Source
    # `given`, with the proposals of the passes so far.
    source: Source
    # The file's first rows. A pass decides by these alone, so that all its pieces are read alike.
    evidence: Evidence
    # The rows at hand. What is decided by these must be checked in `map_later_piece`.
    cells: pl.DataFrame
    # The names of the sheets or archive members that the rows come from.
    sheets: tuple[str, ...] = ()

    @property
    def unused_columns(self) -> list[str]:
        """The columns that no field and no `where` reads so far."""
        taken = {column for origin in self.source.columns.values() for column in origin.columns}
        where = self.source.where or ""
        return [c for c in self.cells.columns if c not in taken and c not in where]


@dataclass(frozen=True)
class Proposal:
    """What a pass concludes: keys for the `[[source]]`, and what it was not sure of."""

    source: dict[str, Any] = field(default_factory=dict)
    ambiguities: list[Ambiguity] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)
