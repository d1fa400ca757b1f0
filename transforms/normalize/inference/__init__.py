"""Inference is the proposing of settings: whatever is inferred, a user could have written.

It runs in passes. One module takes each decision: `layouts` and `shape`, `asset`, `times`, the
other `columns`, and which `rows` are failures, with their `kinds`.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.settings_file import short_origin
from fleetlife.schemas.shapes import SHAPES, Shape
from fleetlife.schemas.sources import Origin, Source
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.inference.evidence import Context, Evidence
from fleetlife.transforms.normalize.inference.layouts import identify_layout
from fleetlife.transforms.normalize.inference.rows import cancelled_below, identify_failures
from fleetlife.transforms.normalize.mapping import Mapping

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


def self_contained(
    ambiguities: Sequence[Ambiguity], shape: Shape, given: Source, inferred: Source
) -> list[Ambiguity]:
    """The ambiguities, with the inferred columns in each answer that names a required field.

    Settings that name every required field switch inference off, so such an answer would
    otherwise lose the other columns, alone or together with another answer.
    """
    mapping = {
        f: short_origin(o.model_dump())
        for f, o in inferred.columns.items()
        if f not in given.columns
    }
    mapping |= {f: False for f in shape.required if f not in inferred.columns}
    required = set(shape.required)
    disputed = {
        f for each in ambiguities for a in each.answers for f in a.source.get("columns", ())
    }

    def completed(answer: Answer) -> Answer:
        columns = answer.source.get("columns", {})
        if not required & set(columns) or answer.source.get("shape", shape.name) != shape.name:
            return answer
        chosen = [_columns_of(origin) for origin in columns.values()]
        kept = {f: o for f, o in mapping.items() if not any(_columns_of(o) & c for c in chosen)}
        # What another question disputes is left to its answer, unless it would then be lost.
        agreed = {f: origin for f, origin in kept.items() if f not in disputed}
        whole = (kept if required <= {*given.columns, *agreed, *columns} else agreed) | columns
        patch = answer.source | {"shape": shape.name, "columns": whole}
        return answer.model_copy(update={"source": patch})

    return [
        each.model_copy(update={"answers": tuple(map(completed, each.answers))})
        for each in ambiguities
    ]


def _columns_of(setting: Any) -> set[str]:
    return set(Origin.model_validate(setting).columns)
