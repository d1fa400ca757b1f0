"""Columns that a file lacks but implies, shown to the other passes as if it had them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.sources import Origin
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.normalize.evidence import Evidence
from fleetlife.transforms.normalize.inference import Context, Proposal


@dataclass(frozen=True)
class StandIn:
    """An implied column, and what to report if a field is read from it."""

    name: str
    values: pl.Expr
    # What a user would write for it under [source.columns].
    setting: list[str] | dict[str, str]
    ambiguities: list[Ambiguity] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)
    # True if nothing but the lack of a column speaks for it.
    is_a_guess: bool = False


def with_stand_ins(context: Context, stand_ins: Sequence[StandIn]) -> Context:
    """The context with these columns, in place of those that they are made of."""
    if not stand_ins:
        return context
    parts = [part for each in stand_ins if isinstance(each.setting, list) for part in each.setting]
    added = {each.name: each.values for each in stand_ins}
    sample = context.evidence.sample.with_columns(**added).drop(parts)
    cells = context.cells.with_columns(**added).drop(parts)
    return replace(context, evidence=Evidence.from_cells(sample), cells=cells)


def resolved(proposal: Proposal, stand_ins: Sequence[StandIn]) -> Proposal:
    """The proposal in terms of the file's own columns."""
    if not stand_ins:
        return proposal
    settings = {each.name: each.setting for each in stand_ins}

    def names_in(origin: Any) -> tuple[str, ...]:
        return Origin.model_validate(origin).columns

    def real(origin: Any) -> Any:
        first, *rest = names_in(origin) or ("",)
        setting = settings.get(first, origin)
        return [*setting, *rest] if first in settings and isinstance(setting, list) else setting

    def patch(source: dict[str, Any]) -> dict[str, Any]:
        columns = {name: real(origin) for name, origin in source.get("columns", {}).items()}
        return source | {"columns": columns} if columns else source

    ambiguities = [
        each.model_copy(
            update={
                "answers": tuple(
                    answer.model_copy(update={"source": patch(answer.source)})
                    for answer in each.answers
                )
            }
        )
        for each in proposal.ambiguities
    ]
    read = {name for origin in proposal.source["columns"].values() for name in names_in(origin)}
    used = [each for each in stand_ins if each.name in read]
    return Proposal(
        patch(proposal.source),
        [*ambiguities, *(ambiguity for each in used for ambiguity in each.ambiguities)],
        [*proposal.warnings, *(warning for each in used for warning in each.warnings)],
    )
