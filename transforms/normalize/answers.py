"""Make each answer safe to lay over the user's settings."""

from collections.abc import Sequence
from typing import Any

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.shapes import Shape
from fleetlife.schemas.sources import Origin, Source
from fleetlife.transforms.normalize.mapping import as_setting


def self_contained(
    ambiguities: Sequence[Ambiguity], shape: Shape, given: Source, inferred: Source
) -> list[Ambiguity]:
    """The ambiguities, with the inferred columns in each answer that names a required field.

    Settings that name every required field switch inference off, so such an answer would
    otherwise lose the other columns, alone or together with another answer.
    """
    mapping = {f: _as_toml(o) for f, o in inferred.columns.items() if f not in given.columns}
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


def _as_toml(origin: Origin) -> Any:
    return (
        origin.model_dump(exclude_defaults=True)
        if origin.is_used and not origin.columns
        else as_setting(origin.columns)
    )


def _columns_of(setting: Any) -> set[str]:
    return set(Origin.model_validate(setting).columns)
