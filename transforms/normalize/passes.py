"""Complete a source's settings from a file, one pass of inference after another."""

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

PASSES = (identify_layout, identify_failures)
# Warnings that count rows. Each piece of a file gives its own, and they add up.
TALLIED_WARNINGS = ("default_duration", "rows_skipped", "cancelled_records", "unknown_kind")


def map_columns(
    table: RawTable, given: Source, file: str, above: RawTable | None = None
) -> Mapping:
    """How to read the table, by the user's settings and what can be inferred.

    For a later piece of a file, the rows `above` it decide, and what they raised is not repeated.
    """
    cells = table.cells.filter(~table.places["skipped"])
    first = above.cells.filter(~above.places["skipped"]) if above else cells
    evidence, source = Evidence.from_cells(first), given
    ambiguities: list[Ambiguity] = []
    warnings: list[RunWarning] = []
    sheets = tuple(table.places["sheet"].unique(maintain_order=True))
    for infer in PASSES:
        proposal = infer(Context(file, given, source, evidence, cells, sheets))
        source = source.patched(proposal.source)
        ambiguities += [] if above else proposal.ambiguities
        warnings += [w for w in proposal.warnings if not above or w.code in TALLIED_WARNINGS]
    assert source.shape, "identify_layout names the shape or refuses the file"
    shape = SHAPES[source.shape]
    ambiguities = self_contained(ambiguities, shape, given, source)
    return Mapping(shape, source, given, warnings, ambiguities, dict(table.units), file)
