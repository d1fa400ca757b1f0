"""The samples of a run, numbered as groups so that a law is fitted to all of them at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.choice import LawChoice
from fleetlife.analytics.life.sample import Sample
from fleetlife.transforms.frames import string_series

# The rows about a fleet's lives with all failure modes together.
WHOLE_LIFE = (pl.col("subject") == "life") & pl.col("mode").is_null()
# Of those, the rows whose lives run from one failure to the next, or belong to unrepaired parts.
IS_LAW_OF_GAPS = (
    pl.col("clock").is_in(["renewal", "swap"]) & (pl.col("planned_renews") == "nothing")
).fill_null(True)


@dataclass(frozen=True)
class FittedSamples(LawChoice):
    """Every law, fitted and tested on every group. Row i of `keys` says what group i is."""

    keys: pl.DataFrame
    sample: Sample
    mission: Floats  # τ in the life unit; NaN for repairs
    confidence: float

    @cached_property
    def of_a_mode(self) -> Flags:
        """By group: whether it is of one failure mode, and not of all together."""
        return self.keys["mode"].is_not_null().to_numpy()

    def under_chosen(self, figure: Callable[..., Any], group: Indices, ages: Floats) -> Floats:
        """A figure and its bounds, shape (3, ages), each under its group's law; NaN with none.

        `figure` takes a fit, groups, ages and the confidence, as `survival_bounds` does.
        """
        found, chosen = np.full((3, len(ages)), np.nan), self.chosen[group]
        for place, fit in enumerate(self.fits):
            if (rows := chosen == place).any():
                found[:, rows] = figure(fit, group[rows], ages[rows], self.confidence)
        return found


def stacked(parts: Sequence[dict[str, Any]]) -> pl.DataFrame:
    """One frame from parts with the same columns. A single value holds for all its part's rows.

    NaN becomes NULL.
    """
    sizes = [next(len(x) for x in part.values() if not np.isscalar(x)) for part in parts]
    columns = {}
    for name, first in parts[0].items():
        pieces = [part[name] for part in parts]
        if np.isscalar(first):
            columns[name] = pl.Series(pieces).gather(np.arange(len(parts)).repeat(sizes))
        elif first.dtype.kind == "U":
            columns[name] = string_series(np.concatenate(pieces))
        else:
            columns[name] = pl.Series(np.concatenate(pieces), nan_to_null=True)
    return pl.DataFrame(columns)
