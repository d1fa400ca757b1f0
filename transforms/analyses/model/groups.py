"""The register's columns as groups of assets that may fail at different rates."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Indices

OTHERS = "(others)"
# With fewer assets, a value's factor cannot be told from its assets' own.
_FEWEST_ASSETS = 3
# More values than a reader can compare; the rarest are pooled.
_MOST_VALUES = 12
# A column of numbers with more values than this is a measure and not a code, so it is banded.
_MOST_CODES = 6
_BANDS = 3


@dataclass(frozen=True)
class Grouping:
    """One column's groups. A column of measures has a band below each of `cuts`, and one above."""

    values: tuple[str, ...]
    cuts: tuple[float, ...] = ()

    def numbers(self, cells: pl.Series) -> Indices:
        """Each cell's place in `values`, or −1 if it has none."""
        if self.cuts:
            measures = cells.cast(pl.Float64, strict=False).to_numpy()
            return np.where(np.isnan(measures), -1, np.searchsorted(self.cuts, measures, "right"))
        places = {value: place for place, value in enumerate(self.values)}
        found = cells.replace_strict(places, default=places.get(OTHERS, -1), return_dtype=pl.Int64)
        return np.where(cells.is_null(), -1, found)


def grouping_of(cells: pl.Series) -> Grouping | None:
    """The groups in a column with a cell for each asset; None for ids, free text or one value."""
    stated = cells.drop_nulls().rename("value")
    measures = stated.cast(pl.Float64, strict=False).to_numpy()
    if stated.n_unique() > _MOST_CODES and np.isfinite(measures).all():
        return _bands(measures)
    counts = stated.value_counts().sort("count", "value", descending=[True, False])
    common = counts.filter(pl.col("count") >= _FEWEST_ASSETS).head(_MOST_VALUES)
    pooled = len(stated) - int(common["count"].sum())
    values = sorted({*common["value"], *([OTHERS] if pooled >= _FEWEST_ASSETS else [])})
    is_scattered = counts.filter(pl.col("count") < _FEWEST_ASSETS)["count"].sum() > len(stated) / 2
    return None if is_scattered or len(values) < 2 else Grouping(tuple(values))


def _bands(measures: np.ndarray) -> Grouping | None:
    """Bands of about equal size. Whole numbers that nearly all differ are taken for ids."""
    ordered = np.sort(measures)
    is_serial = (ordered % 1 == 0).all() and len(np.unique(ordered)) > 0.9 * len(ordered)
    cuts = np.unique(ordered[len(ordered) * np.arange(1, _BANDS) // _BANDS])
    cuts = cuts[cuts > ordered[0]]
    sizes = np.bincount(np.searchsorted(cuts, ordered, "right"))
    if is_serial or not len(cuts) or sizes.min() < _FEWEST_ASSETS:
        return None
    edges = [f"{cut:.10g}" for cut in cuts]
    between = (f"{low} to under {high}" for low, high in pairwise(edges))
    return Grouping((f"under {edges[0]}", *between, f"{edges[-1]} or more"), tuple(cuts.tolist()))
