"""A corrections file: what each action needs, and the reading of an amendment's value."""

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.expectations import EARLIEST_REAL_DATE, HOW_TO_WRITE
from fleetlife.schemas.languages import ACTIONS, KINDS, simplify
from fleetlife.schemas.shapes import AMENDABLE, AMENDED_VALUES
from fleetlife.schemas.units import currency_named
from fleetlife.schemas.wording import nearest
from fleetlife.transforms.normalize.candidates import Candidates, text_of
from fleetlife.transforms.normalize.values import CURRENCY_SIGN, meanings_by, meanings_of

# A field may also be named by its usual header, as in "Total cost".
_FIELDS = {name: field.headers | {simplify(name)} for name, field in AMENDABLE.items()}
_TYPES = {name: field.type for name, field in AMENDABLE.items()}
_ACTION, _FIELD = pl.col("action"), pl.col("field")


def with_amended_values(texts: pl.DataFrame) -> pl.DataFrame:
    """Copy each `value` into the column of its field's type, to be parsed with the others."""
    if not {"field", "value"} <= set(texts.columns):
        return texts
    types = meanings_of(texts["field"], _FIELDS, {}).replace(_TYPES)
    return texts.with_columns(
        pl.when(types == each.type).then("value").alias(each.name)
        for each in AMENDED_VALUES
        if each.type in types
    )


def interpret_corrections(candidates: Candidates) -> None:
    """Read the actions, and refuse a row that lacks what its action needs."""

    def lacks(*fields: str) -> pl.Expr:
        return pl.any_horizontal(text_of(field).is_null() for field in fields)

    end = pl.col("ended_at")
    candidates.set(
        action=meanings_of(candidates.rows["action_text"], ACTIONS, {}),
        due_at=pl.when(end > candidates.now).then(end),
    )
    _read_amendments(candidates)
    candidates.refuse(
        (_ACTION == "alias") & lacks("asset", "same_as"), "An alias needs asset and same_as."
    )
    candidates.refuse(
        (_ACTION != "alias") & lacks("record_id") & lacks("asset", "started_at"),
        "Name the record by its record_id, or by asset and started_at.",
    )
    candidates.refuse(
        (_ACTION == "close") & (lacks("ended_at") | (end > candidates.now)),
        "To close a record, give an ended_at that has passed.",
    )


def _read_amendments(candidates: Candidates) -> None:
    """Complete each amendment. A bad one fails the run, lest a wrong figure should stand."""
    rows, is_amend = candidates.rows, _ACTION == "amend"
    listed = {kind: getattr(candidates.source, kind) for kind in KINDS}
    signs = rows["value"].str.extract(CURRENCY_SIGN, 0)
    candidates.set(
        **{each.name: pl.lit(None) for each in AMENDED_VALUES if each.name not in rows},
        field=pl.when(is_amend).then(meanings_of(rows["field"], _FIELDS, {})),
        date_only=pl.any_horizontal(pl.col("^new_instant_date_only$"), False),
    )
    candidates.set(
        new_instant=pl.when(is_amend).then(pl.col("new_instant").cast(pl.Datetime("us"))),
        new_duration=pl.when(is_amend).then(pl.col("new_duration").cast(pl.Float64)),
        new_number=pl.when(is_amend).then(pl.col("new_number").cast(pl.Float64)),
        new_word=pl.when(_FIELD == "kind")
        .then(meanings_of(rows["value"], KINDS, listed))
        .when(_FIELD == "cost")
        .then(meanings_by(signs, lambda sign: currency_named(sign) or sign))
        .when(_FIELD.is_in(["fleet", "mode"]))
        .then("value"),
        # There its spelling is folded, as an alias's is.
        same_as=pl.when(_FIELD == "asset").then("value").when(~is_amend).then("same_as"),
    )
    is_sound = pl.coalesce(
        pl.col("new_instant").is_between(EARLIEST_REAL_DATE, candidates.now),
        pl.col("new_duration") >= 0,
        pl.when(pl.col("new_number") < 0)
        .then(_FIELD == "cost")
        .otherwise(pl.col("new_number") >= 0),
        pl.when(_FIELD != "cost").then(pl.coalesce("new_word", "same_as").is_not_null()),
        False,
    )
    faulty = candidates.rows.filter(is_amend, "passes_where", pl.col("fault").is_null(), ~is_sound)
    for row in faulty.head(1).to_dicts():
        raise InputError(f"row {row['row_number']}: {_fault(row)}")
    if "new_duration" in rows and not candidates.duration_unit:
        message = 'The duration "{}" has no unit, and is taken as hours. Write it like 90 min.'
        is_plain = is_amend & pl.col("new_duration_is_plain")
        candidates.warn("unit_assumed", is_plain, pl.format(message, "value"))


def _fault(row: dict[str, str]) -> str:
    field, written, value = AMENDABLE.get(row["field"]), row["field_text"], row["value"]
    if field is None:
        guess = f'"{written}"; did you mean "{nearest(written, AMENDABLE)}"?' if written else ""
        return (
            f"it cannot amend the field {guess or 'that is left empty.'} "
            f"Under `field`, write one of {', '.join(AMENDABLE)}."
        )
    if value is None:
        return f"it amends {field.name}, and has no value. Write the new one under `value`."
    expected = HOW_TO_WRITE.get(field.type, f"a kind. Write one of {', '.join(KINDS)}")
    if any(row[each.name] is not None for each in AMENDED_VALUES[:3]):
        limit = "negative" if field.type != "instant" else "in the future, or before 1901"
        return f'the new {field.name} "{value}" is {limit}. Correct it.'
    return f'the new {field.name} "{value}" is not {expected}.'
