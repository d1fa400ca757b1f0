"""Recognise a file's shape from its headers, checked against its first values."""

from fleetlife.schemas.shapes import SHAPES, Shape
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.evidence import Evidence, Match
from fleetlife.transforms.normalize.shapes.registry import handler_of


def recognise_shape(evidence: Evidence, source: Source) -> Shape | None:
    """The shape that explains the most columns, among those that the values allow."""
    columns = evidence.sample.columns

    def found(shape: Shape) -> dict[str, list[str]]:
        named = {name: list(origin.columns) for name, origin in source.columns.items()}
        choices = {f.name: evidence.choices(f, columns) for f in shape.fields}
        return {name: list(each[0]) for name, each in choices.items() if each} | named

    possible = {
        shape: fields
        for shape in SHAPES.values()
        # A log with no asset column is still a log; the message can then say what it lacks.
        if set(shape.missing(fields := found(shape))) <= {"asset"}
        and set(fields) <= set(shape.field_names)
        and handler_of(shape).recognises(Match(fields, evidence, source))
    }
    return max(possible, key=lambda s: (len(possible[s]), len(s.required)), default=None)
