"""The decisions of each fleet's job. A fleet that declares no fact costs almost nothing."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import polars as pl

from fleetlife.schemas.resources import Resources
from fleetlife.schemas.tables import decisions as tables
from fleetlife.schemas.tables.accounting import FLEET_PERIODS
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.fleet_models import FLEET_NOW
from fleetlife.schemas.tables.life import REPLACEMENT_AGES, REPLACEMENT_CURVES
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.decisions.facts import Row, declares_any
from fleetlife.transforms.analyses.decisions.retirement import retirement
from fleetlife.transforms.analyses.decisions.sizes import fleet_size
from fleetlife.transforms.analyses.decisions.stock import part_demands
from fleetlife.transforms.analyses.decisions.tasks import task_reviews
from fleetlife.transforms.analyses.forecast.declaration import ACCOUNT_READS
from fleetlife.transforms.analyses.model.fitted import MODEL_READS
from fleetlife.transforms.frames import empty, from_rows, warnings_frame

# The settings that serve one table alone, and so go unused when it lacks something.
_SERVING = {
    tables.FLEET_SIZES: ("assets_needed",),
    tables.ECONOMIC_LIVES: ("purchase_cost", "resale", "discount_rate", "labour_rate"),
}


def _unused(indices: Row, facts: Resources, rows: Mapping[Table, list[Row]]) -> Iterator[str]:
    for table, keys in _SERVING.items():
        given = [f"`{key}`" for key in keys if getattr(facts, key) not in (None, ())]
        if given and rows[table][0].get("missing"):
            yield f"`{table.name}` cannot use {', '.join(given)}. {rows[table][0]['reason']}"
    for row in rows[tables.TASK_REVIEWS]:
        if row.get("missing") and row["task"] in (task.name for task in facts.task):
            yield f'The task "{row["task"]}" is not reviewed. {row["reason"]}'
    if facts.assumed_repair and indices["down_hours"] is not None:
        yield "`assumed_repair` is not used, since the log times its repairs."


def _compute(inputs: Inputs) -> Frames:
    rows: dict[Table, list[Row]] = defaultdict(list)
    warnings: list[RunWarning] = []
    demands = [empty(tables.PART_DEMANDS)]
    for indices in inputs[FLEET_INDICES].sort("fleet").to_dicts():
        fleet = indices["fleet"]
        facts = inputs.settings.resources_of(fleet)
        own: dict[Table, list[Row]] = defaultdict(list)
        for decide in (task_reviews, *(retirement, fleet_size) * declares_any(facts)):
            for table, found in decide(inputs, indices, facts).items():
                own[table] += found
                rows[table] += (row | {"fleet": fleet} for row in found)
        demands += part_demands(inputs, fleet, facts) if facts.part else ()
        warnings += (RunWarning("setting_unused", x, fleet) for x in _unused(indices, facts, own))
    frames = {table: from_rows(rows[table], table) for table in tables.OF_FLEETS}
    return frames | {tables.PART_DEMANDS: pl.concat(demands), WARNINGS: warnings_frame(warnings)}


DECIDING = Analysis(
    _compute,
    reads=(
        *MODEL_READS,
        FLEET_NOW,
        FLEET_PERIODS,
        *ACCOUNT_READS,
        REPLACEMENT_AGES,
        REPLACEMENT_CURVES,
    ),
    writes=(*tables.OF_FLEETS, WARNINGS),
    runs_on_refresh=False,
)
