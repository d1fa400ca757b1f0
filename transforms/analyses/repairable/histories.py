"""Each repairable fleet's rows of `lifetimes`, as the arrays that process analysis takes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.repairable.histories import Histories
from fleetlife.transforms.analyses.model.subjects import Subject


@dataclass(frozen=True)
class FleetHistories:
    """One fleet's histories. `basis` says whether ages count from new or from observation."""

    name: str
    basis: str
    assets: pl.Series
    recorded: Histories
    # For the trend tests: a gap of zero lasts half the step to which times were recorded.
    untied: Histories


def fleet_histories(
    lifetimes: pl.DataFrame, fleets: pl.DataFrame, subjects: Mapping[str, Subject]
) -> Iterator[FleetHistories]:
    """Only for fleets that used some life under observation. `subjects` give assets' ages."""
    entry, gap = pl.col("entry").fill_null(0), pl.col("gap")
    columns = ("fleet", "asset", "ended_at", "limit_time", "failed", "age_known", "count")
    parts = lifetimes.select(*columns, "resolution", entry, gap=pl.col("time") - entry)
    by_fleet = parts.partition_by("fleet", as_dict=True, include_key=False)
    for indices in fleets.iter_rows(named=True):
        own = by_fleet.get((indices["fleet"],))
        if own is not None and own["gap"].sum() > 0:
            # Lifetimes without dates follow each other as the time left to watch them shrinks.
            order = ("asset", "ended_at", -pl.col("limit_time"), ~pl.col("failed"), gap)
            histories = _histories(own.sort(order), indices)
            subject = subjects.get(histories.name)
            yield _from_new(histories, subject) if subject else histories


def _from_new(fleet: FleetHistories, subject: Subject) -> FleetHistories:
    """Count ages from entry into service, if the register dates every asset."""
    if fleet.basis == "new":
        return fleet
    entry = fleet.assets.replace_strict(
        subject.assets, subject.episodes.entry_age, default=np.nan, return_dtype=pl.Float64
    ).to_numpy()
    if np.isnan(entry).any():
        return fleet
    recorded, untied = replace(fleet.recorded, entry=entry), replace(fleet.untied, entry=entry)
    return replace(fleet, basis="new", recorded=recorded, untied=untied)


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
