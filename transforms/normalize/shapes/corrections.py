"""Corrections: facts added by hand, which close, exclude or rename other records."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import ACTIONS
from fleetlife.transforms.normalize.candidates import Candidates, text_of
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.values.text import meanings_of


def recognises(match: Match) -> bool:
    """At least one action must be a known one."""
    action = match.column("action")
    return action is None or match.evidence.meanings(action, ACTIONS) != {None}


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Read the actions, and refuse a row that lacks what its action needs."""

    def lacks(*fields: str) -> pl.Expr:
        return pl.any_horizontal(text_of(field).is_null() for field in fields)

    action, end = pl.col("action"), pl.col("ended_at")
    candidates.set(
        action=meanings_of(candidates.rows["action_text"], ACTIONS, {}),
        due_at=pl.when(end > now).then(end),
    )
    candidates.refuse(
        (action == "alias") & lacks("asset", "same_as"), "An alias needs asset and same_as."
    )
    candidates.refuse(
        (action != "alias") & lacks("record_id") & lacks("asset", "started_at"),
        "Name the record by its record_id, or by asset and started_at.",
    )
    candidates.refuse(
        (action == "close") & (lacks("ended_at") | (end > now)),
        "To close a record, give an ended_at that has passed.",
    )


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """Nothing of their own: `accounting.records.corrections` applies them to the other shapes."""
    return Contribution()
