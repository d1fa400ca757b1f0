"""Shapes that hold no failures: asset registers, meter readings and corrections."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.units import life_unit_in
from fleetlife.schemas.vocabulary import ACTIONS
from fleetlife.transforms.normalize.candidates import Candidates, text_of
from fleetlife.transforms.normalize.values import meanings_of

# Registers write 2099 or 9999 for an asset that has no retirement date.
_NEVER = datetime(2098, 12, 30)


def interpret_assets(candidates: Candidates) -> None:
    """Read a far-future retirement date as none."""
    candidates.blank("retired_at", pl.col("retired_at") >= _NEVER)


def interpret_meters(candidates: Candidates) -> None:
    """Take the meter's unit from the settings, or else from its header."""
    unit = candidates.source.life_unit or life_unit_in(candidates.mapping.header_of("meter"))
    candidates.set(unit=pl.lit(unit, pl.String))


def interpret_corrections(candidates: Candidates) -> None:
    """Read the actions, and refuse a row that lacks what its action needs."""

    def lacks(*fields: str) -> pl.Expr:
        return pl.any_horizontal(text_of(field).is_null() for field in fields)

    action, end = pl.col("action"), pl.col("ended_at")
    candidates.set(
        action=meanings_of(candidates.rows["action_text"], ACTIONS, {}),
        due_at=pl.when(end > candidates.now).then(end),
    )
    candidates.refuse(
        (action == "alias") & lacks("asset", "same_as"), "An alias needs asset and same_as."
    )
    candidates.refuse(
        (action != "alias") & lacks("record_id") & lacks("asset", "started_at"),
        "Name the record by its record_id, or by asset and started_at.",
    )
    candidates.refuse(
        (action == "close") & (lacks("ended_at") | (end > candidates.now)),
        "To close a record, give an ended_at that has passed.",
    )
