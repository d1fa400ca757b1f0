"""Inference is the proposing of settings: whatever is inferred, a user could have written.

A reading is six decisions. Names and values propose candidates for the `shape` (among `logs` and
`tables`), the `asset`, the `times` and the `rows` that are failures, with their `kinds`. The asset
and the times are chosen together, by the `signs` that each whole reading shows. `decisions` has
the one rule by which any of them is clear or open.
"""

import hashlib
from dataclasses import replace
from functools import reduce
from typing import Any, get_args

from fleetlife.schemas.questions import Answer, Basis, Decision, DecisionName, patched
from fleetlife.schemas.sources import Source
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.inference.asset import decide_fleet
from fleetlife.transforms.normalize.inference.decisions import Draft
from fleetlife.transforms.normalize.inference.descriptions import find_descriptions
from fleetlife.transforms.normalize.inference.places import decide_parent
from fleetlife.transforms.normalize.inference.rows import cancelled_below, decide_rows
from fleetlife.transforms.normalize.inference.shape import decide_shape, refuse_if_unreadable
from fleetlife.transforms.normalize.inference.signs import decide_asset_and_times
from fleetlife.transforms.normalize.mapping import Mapping, column_named

PASSES = (
    decide_shape,
    decide_asset_and_times,
    refuse_if_unreadable,
    decide_parent,
    decide_fleet,
    decide_rows,
    find_descriptions,
)
# Warnings that count rows. Each piece of a file gives its own, and they add up.
TALLIED_WARNINGS = ("default_duration", "rows_skipped", "cancelled_records", "unknown_kind")
_FIELDS = {
    "start": ("at", "installed_at", "in_service_at", "shipped_at", "period", "entry"),
    "end": ("state", "removed_at", "retired_at", "time", "gap", "down_hours"),
    "rows": ("status", "reason", "failure", "down", "failures", "returns", "kind"),
}


def map_columns(table: RawTable, given: Source, file: str) -> Mapping:
    """How to read the table, by the user's settings and what can be inferred."""
    draft = Draft(file, _in_own_spelling(given, table.header), table)
    for infer in PASSES:
        infer(draft)
    decisions = [_whole(name, draft) for name in get_args(DecisionName)]
    found = draft.warnings, draft.ambiguities, dict(table.units), file, decisions
    return Mapping(draft.shape, draft.source, given, *found)


def map_later_piece(table: RawTable, first: Mapping) -> Mapping:
    """The mapping of the file's `first` rows, without repeating what they raised."""
    warnings = cancelled_below(table.cells.filter(~table.places["skipped"]), first)
    return replace(first, warnings=warnings, ambiguities=[])


def digest_of(mapping: Mapping) -> str:
    """A hash of all that was inferred and raised, wherever the file lies."""
    facts = (
        mapping.source.model_dump_json(exclude={"path", "name", "update", "expect"}),
        [each.model_dump_json() for each in (*mapping.ambiguities, *mapping.decisions)],
        [each.message for each in mapping.warnings if each.code not in TALLIED_WARNINGS],
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def confirmed(mapping: Mapping) -> dict[str, Any]:
    """The keys that set every decision as it was taken, so that no later guess can change one."""
    given, inferred = (x.model_dump(exclude_unset=True) for x in (mapping.given, mapping.source))
    keys = {key: value for key, value in inferred.items() if value != given.get(key)}
    keys = reduce(patched, (each.answers[0].source for each in mapping.decisions), keys)
    unused = dict.fromkeys(mapping.shape.field_names, False)
    own = {name: origin.setting for name, origin in mapping.source.columns.items()}
    columns = {f: x for f, x in (unused | own).items() if f not in mapping.given.columns}
    return keys | {"shape": mapping.shape.name, "columns": columns, "infer": None}


def _in_own_spelling(source: Source, header: list[str]) -> Source:
    """The settings, with each column named as this file names it."""
    columns = {
        name: origin.model_copy(
            update={
                key: tuple(column_named(wanted, header, name) for wanted in getattr(origin, key))
                for key in origin.model_fields_set & {"columns", "otherwise"}
            }
        )
        for name, origin in source.columns.items()
    }
    return source.model_copy(update={"columns": columns}) if columns else source


def _whole(name: DecisionName, draft: Draft) -> Decision:
    """A decision from its parts. Which rows are failures may rest on several columns."""
    parts = [each for each in draft.decisions if each.name == name]
    if not parts:
        # The shape leaves no choice, beyond the columns that its headers name.
        own = [f"{f} from {draft.source.columns[f]}" for f in _FIELDS.get(name, ()) if draft.has(f)]
        answer = Answer(meaning=", ".join(own) or "none is needed")
        return Decision(name=name, basis="set" if draft.given.shape else "clear", answers=(answer,))
    firsts, bases = [each.answers[0] for each in parts], {each.basis for each in parts}
    basis: Basis = "open" if "open" in bases else "set" if "set" in bases else "clear"
    choice = Answer(
        meaning="; ".join(each.meaning for each in firsts),
        source=reduce(patched, (each.source for each in firsts)),
    )
    others = (answer for each in parts for answer in each.answers[1:])
    return Decision(name=name, basis=basis, answers=(choice, *others))
