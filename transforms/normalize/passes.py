"""Complete a source's settings from a file, one pass of inference after another."""

import hashlib
from dataclasses import replace

from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.answers import self_contained
from fleetlife.transforms.normalize.evidence import Evidence
from fleetlife.transforms.normalize.failure_rows import identify_failures
from fleetlife.transforms.normalize.inference import Context
from fleetlife.transforms.normalize.layouts.identify import identify_layout
from fleetlife.transforms.normalize.mapping import Mapping
from fleetlife.transforms.normalize.row_roles.left_out import cancelled_below

PASSES = (identify_layout, identify_failures)
# Warnings that count rows. Each piece of a file gives its own, and they add up.
TALLIED_WARNINGS = ("default_duration", "rows_skipped", "cancelled_records", "unknown_kind")


def map_columns(table: RawTable, given: Source, file: str) -> Mapping:
    """How to read the table, by the user's settings and what can be inferred."""
    cells = table.cells.filter(~table.places["skipped"])
    evidence, source = Evidence.from_cells(cells), given
    ambiguities: list[Ambiguity] = []
    warnings: list[RunWarning] = []
    sheets = tuple(table.places["sheet"].unique(maintain_order=True))
    for infer in PASSES:
        proposal = infer(Context(file, given, source, evidence, cells, sheets))
        source = source.patched(proposal.source)
        ambiguities += proposal.ambiguities
        warnings += proposal.warnings
    assert source.shape, "identify_layout names the shape or refuses the file"
    shape = SHAPES[source.shape]
    ambiguities = self_contained(ambiguities, shape, given, source)
    return Mapping(shape, source, given, warnings, ambiguities, dict(table.units), file)


def map_later_piece(table: RawTable, first: Mapping) -> Mapping:
    """The mapping of the file's `first` rows, without repeating what they raised."""
    warnings = cancelled_below(table.cells.filter(~table.places["skipped"]), first)
    return replace(first, warnings=warnings, ambiguities=[])


def digest_of(mapping: Mapping) -> str:
    """A hash of all that was inferred and raised, wherever the file lies."""
    facts = (
        mapping.source.model_dump_json(exclude={"path", "name", "update", "expect"}),
        [each.model_dump_json() for each in mapping.ambiguities],
        [each.message for each in mapping.warnings if each.code not in TALLIED_WARNINGS],
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()
