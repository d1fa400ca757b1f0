"""Decide a file's shape, and which column holds each field."""

from collections.abc import Iterator, Sequence

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.headers import INTENDED_ENDS, INTENDED_STARTS
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.shapes.model import Field
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.vocabulary import simplify
from fleetlife.transforms.normalize.evidence import (
    Choice,
    Evidence,
    looks_like_status,
    names_of,
)
from fleetlife.transforms.normalize.inference import Context, Proposal
from fleetlife.transforms.normalize.mapping import column_named, quoted_list
from fleetlife.transforms.normalize.recognition import recognise_shape

# These change no headline figure, so an ambiguous one gets a warning and not a refusal.
_MINOR_FIELDS = {"mode", "cost", "record_id", "parent_id", "note"}


def identify_columns(context: Context) -> Proposal:
    """The source's `columns`, completed from the usual header names.

    Settings that name every required field are taken as complete: beyond them, only a column
    that bears a field's very name is used.
    """
    source, evidence, header = context.source, context.evidence, context.cells.columns
    given = {field: _checked(origin, field, header) for field, origin in source.columns.items()}
    source = source.model_copy(update={"columns": given})
    shape = SHAPES[source.shape] if source.shape else recognise_shape(evidence, source)
    if shape is None:
        raise InputError(
            f"its columns ({quoted_list(header)}) are not recognised. In the settings, give this "
            "source's `shape`, and name its columns under [source.columns]; `fleetlife init` "
            "writes a start."
        )
    free = _unused(header, given)
    is_complete = not shape.missing([name for name, origin in given.items() if origin.is_used])
    origins, problems = {}, {}
    warnings: list[RunWarning] = []
    for field in shape.fields:
        offered = [c for c in free if not is_complete or simplify(c) == simplify(field.name)]
        choices = [] if field.name in given else evidence.choices(field, offered)
        origin = given.get(field.name) or Origin(columns=choices[0] if len(choices) == 1 else ())
        if origin.is_used:
            origins[field.name] = origin
            warnings += _intended_dates(field, choices)
        elif choices and field.name in _MINOR_FIELDS:
            warnings.append(
                RunWarning("unused_column", f"{_ambiguity_message(field, choices)} None is used.")
            )
        elif choices:
            problems[field.name] = _ambiguity_message(field, choices)
    for field in shape.fields:
        if field.name in shape.missing([*origins, *problems]):
            problems[field.name] = _missing_message(field, header)
    if problems:
        raise InputError(" ".join(problems.values()))
    unused = [column for column in _unused(header, origins) if column not in (source.where or "")]
    unmapped = [f for f in shape.fields if f.name not in origins and f.name not in given]
    _refuse_overlooked_status(unmapped, unused, evidence)
    warnings += _overlooked(unmapped, unused, evidence, origins)
    return Proposal({"shape": shape.name, "columns": origins}, warnings=warnings)


def _checked(origin: Origin, field: str, header: Sequence[str]) -> Origin:
    columns = tuple(column_named(wanted, header, field) for wanted in origin.columns)
    return origin.model_copy(update={"columns": columns})


def _unused(header: Sequence[str], origins: dict[str, Origin]) -> list[str]:
    taken = {column for origin in origins.values() for column in origin.columns}
    return [column for column in header if column not in taken]


def _ambiguity_message(field: Field, choices: Sequence[Choice]) -> str:
    listed = ", ".join(str(Origin(columns=choice)) for choice in choices)
    example = quoted_list(choices[0]) if len(choices[0]) == 1 else f"[{quoted_list(choices[0])}]"
    return (
        f"{field.name} could be any of {listed}. Choose under [source.columns], "
        f"as {field.name} = {example}."
    )


def _missing_message(field: Field, header: Sequence[str]) -> str:
    constant = ', or for a log of one asset, asset = { value = "…" }' * (field.name == "asset")
    return (
        f"no column is recognised as {field.name}. Its columns are {quoted_list(header)}. "
        f'Name one under [source.columns], as {field.name} = "…"{constant}.'
    )


def _intended_dates(field: Field, choices: Sequence[Choice]) -> Iterator[RunWarning]:
    if choices and names_of(choices[0][0], field) & (INTENDED_STARTS | INTENDED_ENDS):
        yield RunWarning(
            "intended_date",
            f'{field.name} is taken from "{choices[0][0]}", which says when work was planned, not '
            "when it happened. To accept that, name it under [source.columns].",
        )


def _refuse_overlooked_status(
    unmapped: Sequence[Field], unused: Sequence[str], evidence: Evidence
) -> None:
    """Without its status column, every survivor in a table would be read as a failure."""
    if any(field.name == "status" for field in unmapped):
        for column in unused:
            if looks_like_status(evidence, column):
                raise InputError(
                    f'the column "{column}" seems to tell failures from survivors. Under '
                    f'[source.columns], set status = "{column}", or status = false if it does not.'
                )


def _overlooked(
    unmapped: Sequence[Field], unused: Sequence[str], evidence: Evidence, origins: dict[str, Origin]
) -> Iterator[RunWarning]:
    """Columns that would change the figures, and that the settings neither use nor turn off."""
    for field in unmapped:
        is_minor = field.name in _MINOR_FIELDS or field.name == "meter"
        if is_minor or (field.name == "duration" and "ended_at" in origins):
            continue
        for column, *_ in evidence.choices(field, unused)[:1]:
            yield RunWarning(
                "unused_column",
                f'The column "{column}" looks like {field.name}, but is not used. Under '
                f'[source.columns], set {field.name} = "{column}" or {field.name} = false.',
            )
