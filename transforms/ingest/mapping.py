"""Decide a file's shape, and which column holds each field."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from fleetlife.schemas.durations import HOURS_PER_UNIT
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.shapes import ASSETS, SHAPES, Field, Shape
from fleetlife.schemas.sources import Origin, Source
from fleetlife.schemas.tables.notices import Notice
from fleetlife.schemas.vocabulary import HEADERS, simplify


@dataclass(frozen=True)
class Mapping:
    shape: Shape
    origins: dict[str, Origin]
    notices: Sequence[Notice] = ()

    def described(self) -> dict[str, str]:
        return {field: str(origin) for field, origin in self.origins.items()}


def map_columns(header: Sequence[str], source: Source) -> Mapping:
    """The source's `columns`, completed from the usual header names.

    Settings that name every required field are taken as complete: beyond them, only a column
    that bears a field's very name is used.
    """
    shape = SHAPES[source.shape] if source.shape else _recognise_shape(header, source)
    given = {field: _checked(origin, field, header) for field, origin in source.columns.items()}
    taken = {column for origin in given.values() for column in origin.columns}
    free = [column for column in header if column not in taken]
    is_complete = all(name in given for name in shape.required)
    origins = {}
    for field in shape.fields:
        origin = given.get(field.name) or _recognise(field, free, by_name_only=is_complete)
        if origin.is_used:
            origins[field.name] = origin
        elif field.required:
            raise InputError(
                f"no column is recognised as {field.name}. Its columns are {_listed(header)}. "
                f'Name one under [source.columns], as {field.name} = "…".'
            )
    return Mapping(shape, origins, list(_overlooked(shape, origins, free, source)))


def _recognise_shape(header: Sequence[str], source: Source) -> Shape:
    def found(shape: Shape) -> list[str]:
        return [f.name for f in shape.fields if f.name in source.columns or _candidates(f, header)]

    possible = [
        shape
        for shape in SHAPES.values()
        if set(shape.required) <= set(found(shape)) and set(source.columns) <= set(found(shape))
    ]
    # A register needs only an id, so a log with unknown date columns must not pass for one.
    if set(found(ASSETS)) <= {"asset", "fleet"} and len(header) > len(found(ASSETS)):
        possible = [shape for shape in possible if shape is not ASSETS]
    if not possible:
        raise InputError(
            f"its columns ({_listed(header)}) are not recognised. In the settings, give this "
            "source's `shape`, and name its columns under [source.columns]."
        )
    return max(possible, key=lambda shape: (len(shape.required), len(found(shape))))


def _candidates(field: Field, header: Sequence[str]) -> list[str]:
    names = {simplify(field.name), *HEADERS.get(field.name, ())}
    return [column for column in header if names & _spellings(column)]


def _spellings(column: str) -> set[str]:
    """A header's name, with and without a unit at its end."""
    without_brackets = re.sub(r"[(\[].*", "", column)
    without_unit = re.sub(rf"(?i)[\s_,]+(in )?({'|'.join(HOURS_PER_UNIT)})$", "", column)
    return {simplify(name) for name in (column, without_brackets, without_unit)}


def _recognise(field: Field, header: Sequence[str], by_name_only: bool) -> Origin:
    named = [column for column in header if simplify(column) == simplify(field.name)]
    candidates = named if named or by_name_only else _candidates(field, header)
    if len(candidates) > 1:
        raise InputError(
            f"{field.name} could be any of {_listed(candidates)}. Choose under [source.columns], "
            f'as {field.name} = "{candidates[0]}".'
        )
    return Origin(columns=tuple(candidates))


def _checked(origin: Origin, field: str, header: Sequence[str]) -> Origin:
    """The origin, with its columns spelt as this file spells them."""
    columns = []
    for wanted in origin.columns:
        alike = [column for column in header if simplify(column) == simplify(wanted)]
        matches = [wanted] if wanted in header else alike
        if len(matches) != 1:
            nearest = get_close_matches(wanted, header, n=1, cutoff=0)[0]
            raise InputError(
                f'it has no column "{wanted}" for {field}; did you mean "{nearest}"? '
                f"Its columns are {_listed(header)}."
            )
        columns += matches
    return origin.model_copy(update={"columns": tuple(columns)})


def _overlooked(
    shape: Shape, origins: dict[str, Origin], free: Sequence[str], source: Source
) -> Iterator[Notice]:
    """Columns that would change the figures, and that the settings neither use nor turn off."""
    for field in shape.fields:
        matters = field.type == "instant" or field.name == "kind"
        if matters and field.name not in origins and field.name not in source.columns:
            for column in _candidates(field, free):
                if column not in (source.where or ""):
                    yield Notice(
                        "unused_column",
                        f'The column "{column}" looks like {field.name}, but is not used. Under '
                        f'[source.columns], set {field.name} = "{column}" or {field.name} = false.',
                    )


def _listed(columns: Sequence[str], most: int = 40) -> str:
    return ", ".join(f'"{name}"' for name in columns[:most]) + (", …" * (len(columns) > most))
