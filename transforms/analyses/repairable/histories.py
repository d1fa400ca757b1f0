"""Each repairable fleet's rows of `lifetimes`, as the arrays that process analysis takes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.repairable.histories import Histories


@dataclass(frozen=True)
class FleetHistories:
    """One fleet's histories. `basis` says whether ages count from new or from observation."""

    name: str
    basis: str
    assets: pl.Series
    recorded: Histories
    # For likelihoods and tests: a gap of zero lasts half the step to which times were recorded.
    untied: Histories


def fleet_histories(lifetimes: pl.DataFrame, fleets: pl.DataFrame) -> Iterator[FleetHistories]:
    """Only for fleets that used some life under observation."""
    entry, gap = pl.col("entry").fill_null(0), pl.col("gap")
    columns = ("fleet", "asset", "ended_at", "limit_time", "failed", "age_known", "count")
    parts = lifetimes.select(*columns, "resolution", entry, gap=pl.col("time") - entry)
    by_fleet = parts.partition_by("fleet", as_dict=True, include_key=False)
    for indices in fleets.iter_rows(named=True):
        own = by_fleet.get((indices["fleet"],))
        if own is not None and own["gap"].sum() > 0:
            # Lifetimes without dates follow each other as the time left to watch them shrinks.
            order = ("asset", "ended_at", -pl.col("limit_time"), ~pl.col("failed"), gap)
            yield _histories(own.sort(order), indices)


def _histories(lifetimes: pl.DataFrame, indices: dict[str, Any]) -> FleetHistories:
    rows = np.repeat(np.arange(lifetimes.height), lifetimes["count"].to_numpy())

    def column(name: str) -> np.ndarray:
        return lifetimes[name].to_numpy()[rows]

    asset = lifetimes["asset"].rle_id().to_numpy().astype(np.intp)[rows]
    first = np.flatnonzero(np.diff(asset, prepend=-1))
    gap, known = column("gap"), column("age_known")
    recorded = Histories(asset, gap, column("failed"), known, column("entry")[first])
    # Without a register, a first lifetime of known age follows a repair, not commissioning.
    registered = indices["asset_basis"] == "register" and indices["window_rule"] != "asset"
    from_new = indices["asset_basis"] == "table" or (registered and known[first].all())
    return FleetHistories(
        indices["fleet"],
        "new" if from_new else "observation",
        lifetimes["asset"].gather(rows[first]),
        recorded,
        replace(recorded, gap=np.where(gap > 0, gap, column("resolution") / 2)),
    )
