"""Recognise a file's shape from its headers and its first values."""

from fleetlife.schemas.shapes import SHAPES, Shape
from fleetlife.schemas.shapes.model import Field
from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import STATES
from fleetlife.transforms.normalize.asset_column import asset_columns
from fleetlife.transforms.normalize.evidence import Choice, Evidence, Match, looks_like_status
from fleetlife.transforms.normalize.moments import Claim, moments_in
from fleetlife.transforms.normalize.names import life_unit_in
from fleetlife.transforms.normalize.shapes.registry import handler_of
from fleetlife.transforms.normalize.spans import Spans


def recognise_shape(evidence: Evidence, source: Source) -> Shape | None:
    """The shape that explains the most columns, among those that the values allow."""
    taken = {column for origin in source.columns.values() for column in origin.columns}
    free = [column for column in evidence.sample.columns if column not in taken]
    named = {name: list(origin.columns) for name, origin in source.columns.items()}
    spans = Spans(evidence, free, source)
    span = next(iter(spans.ranked), None)
    times = {name: list(c) for name, c in span.columns.items() if c} if span else {}

    def found(shape: Shape) -> dict[str, list[str]]:
        fields = dict(times) if "duration" in shape.field_names else {}
        for field in shape.fields:
            is_time = "duration" in shape.field_names and field.name in ("started_at", "ended_at")
            used = {column for columns in fields.values() for column in columns}
            offered = [column for column in free if column not in used]
            if not is_time and (choices := choices_for(field, shape, evidence, offered, source)):
                fields[field.name] = list(choices[0])
        if "duration" in shape.field_names:
            stated = [length.column for length in spans.lengths[:1] if length.is_named]
            fields |= {"duration": stated} if stated else {}
        return fields | named

    possible = {
        shape.name: fields
        for shape in SHAPES.values()
        # A log with no asset column is still a log; the message can then say what it lacks.
        if set(shape.missing(fields := found(shape))) <= {"asset"}
        and set(fields) <= set(shape.field_names)
        and handler_of(shape).recognises(Match(fields, evidence, source))
    }
    if span and "outages" in possible and len(possible) > 1:
        if min(span.claims) > Claim.UNKNOWN and not (source.down or source.up):
            # A row with a start and an end is a whole stop, and not a change of state.
            possible.pop("states", None)
        elif max(span.claims) <= Claim.UNKNOWN and possible.keys() & {"assets", "meters", "states"}:
            # Dates that no name vouches for do not outweigh a shape that is known by name.
            del possible["outages"]
    best = max(possible, key=lambda s: (len(possible[s]), len(SHAPES[s].required)), default=None)
    return SHAPES[best] if best else None


def choices_for(
    field: Field, shape: Shape, evidence: Evidence, free: list[str], source: Source
) -> list[Choice]:
    """The ways to fill a field, the likeliest first: by name, or if it is required, by values."""
    named = evidence.choices(field, free)
    if field.name == "asset":
        others = {c for f in shape.fields if f != field for c, *_ in evidence.choices(f, free)}
        offered = [c for c in free if (c,) in named or c not in others]
        # Any list has some column of ids, so a register must name its own.
        return named if shape.name == "assets" else [(c,) for c in asset_columns(evidence, offered)]
    if field.name == "at":
        moments = moments_in(evidence, free, source)
        by_name = [m.columns for m in moments if any((c,) in named for c in m.columns)]
        # A date that is named for a failure is not that of a meter reading.
        most = Claim.FIELD_NAME if "state" in shape.field_names else Claim.PLAIN
        unnamed = [m.columns for m in moments if Claim.NONE < m.start <= most]
        return by_name or named or unnamed * (len(moments) == 1)
    if named or not field.required:
        return named
    if field.name == "state":
        few = (column for column in free if evidence.profile(column).kind == "words")
        return [(column,) for column in few if evidence.meanings(column, STATES) == {"down", "up"}]
    if field.name == "time" and any(looks_like_status(evidence, column) for column in free):
        numbers = [
            c
            for c in free
            if evidence.profile(c).kind == "number" and evidence.profile(c).distinct > 2
        ]
        numbers = [column for column in numbers if life_unit_in(column)] or numbers
        return [(column,) for column in numbers if len(numbers) == 1]
    return []
