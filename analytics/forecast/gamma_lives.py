"""Gamma lives from a table, as the law's exact inverse would take most of a simulation's time."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws import Gamma, Values
from fleetlife.analytics.life.laws.gamma import standard_gamma_at

# ln age is all but straight in ln shape and ln hazard, so these steps err by about 0.01%.
_SHAPE_STEP, _HAZARD_STEP = 0.02, 0.05
# Draws beyond these ranges take the exact inverse, so the ranges bear only on speed.
_LOG_HAZARDS = np.arange(-9, 3, _HAZARD_STEP)
_LEAST_SHAPE, _MOST_SHAPE = 0.3, 1000


@dataclass(frozen=True)
class TabledGamma(Gamma):
    """The gamma law, with its inverse interpolated in ln shape and ln cumulative hazard."""

    def age_at(self, cumulative_hazard: Values) -> Floats:
        """The age at which H(t) reaches `cumulative_hazard`; exact outside the table."""
        shape, hazards = np.broadcast_arrays(self.shape, cumulative_hazard)
        with np.errstate(divide="ignore", invalid="ignore"):
            row = np.log(shape) / _SHAPE_STEP
            column = (np.log(hazards) - _LOG_HAZARDS[0]) / _HAZARD_STEP
        tabled = (column >= 0) & (column < len(_LOG_HAZARDS) - 1)
        tabled &= (shape > _LEAST_SHAPE) & (shape < _MOST_SHAPE)
        ages = np.empty(hazards.shape)
        ages[~tabled] = standard_gamma_at(shape[~tabled], hazards[~tabled])
        if tabled.any():
            ages[tabled] = np.exp(_log_ages(row[tabled], column[tabled]))
        return self.scale * ages


def _log_ages(row: Floats, column: Floats) -> Floats:
    """Bilinear interpolation of ln age, at fractional rows and columns of the table."""
    above, before = np.floor(row).astype(np.intp), column.astype(np.intp)
    first, width = int(above.min()), len(_LOG_HAZARDS)
    table = np.concatenate([_row(number) for number in range(first, above.max() + 2)])
    cell, across = (above - first) * width + before, column - before
    low, high = (
        table.take(at) * (1 - across) + table.take(at + 1) * across for at in (cell, cell + width)
    )
    return np.asarray(low + (high - low) * (row - above))


@cache
def _row(number: int) -> Floats:
    """ln age at scale 1 for each of `_LOG_HAZARDS`, at ln shape = `number` × `_SHAPE_STEP`."""
    return np.log(standard_gamma_at(np.exp(number * _SHAPE_STEP), np.exp(_LOG_HAZARDS)))
