"""Decide what a file's rows stand for, and fill the fields that their headers name."""

from dataclasses import replace
from typing import Any

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import simplify
from fleetlife.schemas.shapes import CODE_FIELDS, OUTAGES, SHAPES, Field
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.normalize.inference.asset import NAMED, asset_columns
from fleetlife.transforms.normalize.inference.decisions import Candidate, Draft
from fleetlife.transforms.normalize.inference.logs import log_shapes
from fleetlife.transforms.normalize.inference.tables import table_shapes

# These change no headline figure, so one that is overlooked gets no warning.
_MINOR_FIELDS = {"mode", "cost", "record_id", "parent_id", "note", "meter"}
# Other decisions fill these in a log of stops, and wherever they are required.
_DECIDED = {"asset", "started_at", "ended_at", "duration", "kind", "record_id"}
# Their values, and not their names alone, say whether these are used; see `places.py`.
_OF_PLACES = {"assets": ("parent",), "stints": ("serial", "position", "component")}


def decide_shape(draft: Draft) -> None:
    """Take the likeliest shape that has the fields which the settings name."""
    given = draft.given
    named = {name for name, origin in given.columns.items() if origin.is_used}
    found = [
        replace(each, source=_less_given(each.source, draft))
        for each in (*log_shapes(draft), *table_shapes(draft))
        if named <= set(SHAPES[each.source["shape"]].field_names)
        and given.shape in (None, each.source["shape"])
    ]
    if given.shape and not found:
        found = [Candidate(SHAPES[given.shape].meaning, {"shape": given.shape})]
    if not found:
        raise InputError(
            f"its columns are not recognised: {draft.evidence.described()}. Say how to read it "
            "with `fleetlife setup`."
        )
    # Two readings of one shape differ in a column, which the settings may have named.
    is_set = bool(given.shape) and not any(each.source.get("columns") for each in found[1:])
    draft.decide("shape", found, "which_shape", "What does each row stand for?", is_set=is_set)
    for field in (each for each in draft.shape.fields if each not in CODE_FIELDS):
        is_decided = field.name in _DECIDED and (field.required or draft.shape is OUTAGES)
        is_decided |= field.name in _OF_PLACES.get(draft.shape.name, ())
        # Complete settings leave no decision about a column of that very name.
        is_named = field.name == "kind" and draft.is_fixed and "kind" in map(simplify, draft.free)
        if field.name not in draft.source.columns and (is_named or not is_decided):
            _fill(draft, field)


def _less_given(patch: dict[str, Any], draft: Draft) -> dict[str, Any]:
    columns = {f: x for f, x in patch.get("columns", {}).items() if f not in draft.given.columns}
    return {key: x for key, x in (patch | {"columns": columns}).items() if x}


def _fill(draft: Draft, field: Field) -> None:
    """Use the column that a field's usual headers name, unless the settings are complete."""
    evidence = draft.evidence
    assets = asset_columns(evidence, draft.free) if "asset" in draft.shape.required else {}
    reserved = [column for column, merit in list(assets.items())[:1] if merit >= NAMED]
    # An amendment's value may be anything.
    is_dated = field.type != "instant" and field.name != "value"
    free = [
        c
        for c in draft.free
        if c not in reserved and not (is_dated and evidence.profile(c).kind in ("date", "instant"))
    ]
    found = [column for (column,) in evidence.choices(field, free)]
    usable = [c for c in found if not draft.is_fixed or simplify(c) == simplify(field.name)]
    is_minor = field.name in _MINOR_FIELDS
    if len(usable) == 1 or (usable and not is_minor):
        draft.assume({"columns": {field.name: usable.pop(0)}})
        found = usable
    if found and (usable or not is_minor):
        message = f"{in_quotes(found)} may be {field.name}, but is not used. "
        message += f"To choose, set `columns.{field.name}`."
        draft.warnings.append(RunWarning("unused_column", message))


def refuse_if_unreadable(draft: Draft) -> None:
    """Refuse a file that lacks a required field, or whose times are counts from an unknown day."""
    source, evidence = draft.source, draft.evidence
    if missing := draft.shape.missing([name for name in source.columns if draft.has(name)]):
        raise InputError(
            f"no column is recognised as {' or '.join(missing)}: {evidence.described()}. Pick it "
            f"with `fleetlife setup`, or set `columns.{missing[0]}`."
        )
    for field in draft.shape.fields:
        column = draft.column_of(field.name)
        if field.type == "instant" and field.required and column and not source.epoch:
            numbers = evidence.values(column).cast(pl.Float64, strict=False)
            # The least number that is read as a date is a spreadsheet's serial for 1950.
            if numbers.is_between(0, 18_000).fill_null(False).all() and numbers.sum():
                raise InputError(
                    f'"{column}" holds {evidence.profile(column)}, and not dates. If they '
                    "count from a known day, give this source that day and their unit, as "
                    'epoch = 2024-01-01 and time_unit = "days".'
                )
