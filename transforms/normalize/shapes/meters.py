"""Meter readings: an asset's use, such as distance or running hours, at an instant."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.names import life_unit_in


def recognises(match: Match) -> bool:
    """Readings must say whose they are."""
    return "asset" in match.fields


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Take the meter's unit from the settings, or else from its header."""
    unit = source.life_unit or life_unit_in(candidates.mapping.header_of("meter"))
    candidates.set(unit=pl.lit(unit, pl.String))


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """The readings as they stand."""
    return Contribution({"meters": records})
