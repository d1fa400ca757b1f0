"""What a model is fitted to: a repairable fleet as a whole, or one of its main modes."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import polars as pl

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.intensity.calendar.breaks import without_breaks
from fleetlife.analytics.intensity.episodes import Episodes
from fleetlife.analytics.intensity.model import IntensityModel


@dataclass(frozen=True)
class Subject:
    """One fleet or mode, as arrays, with the names behind their numbers.

    Attributes:
        indices: The fleet's row of indices.
        mode: None for all modes together.
        assets: The id of each asset of `episodes`.
        values: By register column, the value behind each number in `episodes.groups`.
        date_only, blind_time: By episode, those of the failure that ends it; see `asset_events`.
    """

    indices: dict[str, Any]
    mode: str | None
    episodes: Episodes
    assets: pl.Series
    values: dict[str, list[str]]
    date_only: Flags | None = None
    blind_time: Floats | None = None

    @property
    def fleet(self) -> str:
        """The fleet's name."""
        return self.indices["fleet"]

    @cached_property
    def reported(self) -> Episodes:
        """The episodes without the life used in a break in the log, or since it fell silent."""
        episodes = without_breaks(self.episodes)
        if silent_since := self.indices.get("silent_since"):
            return episodes.until((silent_since - self.indices["since"]) / timedelta(days=1))
        return episodes


@dataclass(frozen=True)
class Modelled:
    """A subject with its fitted model."""

    subject: Subject
    model: IntensityModel
