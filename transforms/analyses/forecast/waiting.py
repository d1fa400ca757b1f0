"""What each outage waited for, and the split of each fleet's downtime that follows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.schemas.resources import Part
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import ASSET_EVENTS, OUTAGES
from fleetlife.schemas.tables.capacity import DOWNTIME_SPLIT
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR, service_ticks
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.frames import from_rows

STAGES = ("wait_parts_hours", "wait_crew_hours", "wait_other_hours", "work_hours")
NO_START_OF_WORK = "The log does not say when work began: name that column as `work_started_at`."
_NO_SPLIT = {"missing": "work_started_at, parts_ready_at", "reason": NO_START_OF_WORK}
_START, _READY, _BEGUN = map(pl.col, ("started_at", "parts_ready_at", "work_started_at"))


@dataclass(frozen=True)
class Waiting:
    """One fleet's row of indices, and its rows of `outages` and `asset_events`."""

    indices: dict[str, Any]
    outages: pl.DataFrame
    events: pl.DataFrame
    settings: Settings

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """Those that the settings declare."""
        return self.settings.resources_of(self.indices["fleet"]).part

    @property
    def has_starts(self) -> bool:
        """Whether the log says when work began."""
        return bool(self.outages["work_started_at"].count())

    def demands(self, part: Part) -> pl.DataFrame:
        """The failures and planned jobs that took the part, in order of time."""
        jobs = self.events.filter(pl.col("kind").is_in(["failure", "planned"]))
        return jobs.filter(_is_served(jobs, part.serves)).sort("at", "asset")

    def knows_readiness(self, part: Part) -> bool:
        """Whether the log, or the count of a pool, says when the part was at hand."""
        return bool(self.stages.filter(_is_served(self.stages, part.serves))["has_ready"].any())

    @cached_property
    def inferred(self) -> dict[str, pl.DataFrame]:
        """By pool, when each failure had a unit: the one removed `stock` removals earlier."""
        found = {}
        for part in self.parts:
            if part.turnaround and part.stock is not None:
                back = (pl.col("at") + part.turnaround).shift(part.stock // part.per_job)
                units = self.demands(part).select("outage_id", back=pl.max_horizontal("at", back))
                found[part.name] = units.drop_nulls("outage_id")
        return found

    @cached_property
    def stages(self) -> pl.DataFrame:
        """Each outage of known length, in order of time, with its hours in each of the `STAGES`."""
        rows = self.outages.drop_nulls("down_hours").sort("started_at", "asset")
        # Stores may book a part after the job is done, which tells of no wait.
        is_late = (pl.col("ended_at") <= _READY).fill_null(False)
        rows = rows.with_columns(parts_ready_at=pl.when(is_late).then(_START).otherwise(_READY))
        if self.inferred:
            pools = pl.concat(self.inferred.values()).group_by("outage_id").max()
            # An overhaul was quicker than usual if the work began before it was due back.
            back = pl.when(pl.col("back").is_not_null()).then(
                pl.min_horizontal("back", _BEGUN, "ended_at")
            )
            rows = rows.join(pools, "outage_id", "left", maintain_order="left")
            rows = rows.with_columns(_READY.fill_null(back))
        rows = rows.with_columns(has_ready=_READY.is_not_null())
        # A wait is the crew's once the parts are at hand, or if work of its kind needs none.
        is_recorded = pl.col("has_ready").any().over("mode")
        needs_part = is_recorded | _is_served(
            rows, lambda mode: any(part.serves(mode) for part in self.parts)
        )
        has_crews = bool(self.settings.resources_of(self.indices["fleet"]).crews)
        is_crews = pl.col("has_ready") | (~needs_part & (pl.col("has_ready").any() | has_crews))
        is_crews &= _BEGUN.is_not_null() | ((pl.col("state") == "open") & self.has_starts)
        # An outage that was under way when observation began counts only for its last hours.
        down, length = pl.col("down_hours"), pl.col("duration_hours").fill_null(0)
        unseen = pl.when("is_failure").then(0).otherwise((length - down).clip(0))
        ready, begun = (
            (pl.lit(self._hours_until(rows, name)).fill_nan(None) - unseen).clip(0, down)
            for name in ("parts_ready_at", "work_started_at")
        )
        # An open job that has neither begun nor had its part is still waiting for that.
        is_unsupplied = (pl.col("state") == "open") & _BEGUN.is_null() & is_recorded
        ready = ready.fill_null(down * is_unsupplied)
        begun = pl.max_horizontal(ready, begun.fill_null(down if self.has_starts else 0))
        crew = (begun - ready) * is_crews
        hours = (ready, crew, begun - ready - crew, down - begun)
        return rows.with_columns(**dict(zip(STAGES, hours, strict=True)))

    def _hours_until(self, rows: pl.DataFrame, name: str) -> Floats:
        """The service hours from each outage's start to one of its times; NaN if it has none."""
        start, end = rows["started_at"], rows[name].fill_null(rows["started_at"])
        if calendar := self.settings.rules_for(self.indices["fleet"]).calendar:
            ticks = service_ticks(calendar, start.to_numpy(), end.to_numpy())
        else:
            ticks = (end - start).dt.total_microseconds().to_numpy()
        return np.where(rows[name].is_null(), np.nan, ticks / TICKS_PER_HOUR)

    def split(self) -> dict[str, Any]:
        """The fleet's row of `downtime_split`, less its name and its downtime."""
        has_ready = self.stages["has_ready"].any()
        if not (has_ready or self.has_starts):
            return _NO_SPLIT
        hours = self.stages.select(STAGES).sum().row(0, named=True)
        # Outages that a correction leaves out of the analyses are still downtime.
        hours["wait_other_hours"] += max(
            round(self.indices["down_hours"] - sum(hours.values()), 6), 0
        )
        applies = {
            f"{NO_START_OF_WORK} Until then, the work includes any wait for a crew.": (
                not self.has_starts
            ),
            "The log does not say when parts were at hand: name that column as `parts_ready_at`, "
            "or add the stores' issues with their order ids.": not has_ready,
            f"The wait for {in_quotes(self.inferred)} is inferred from the removals, the `stock` "
            "and the `turnaround`.": bool(self.inferred),
        }
        missing = "work_started_at" * (not self.has_starts) + "parts_ready_at" * (not has_ready)
        reason = " ".join(note for note, holds in applies.items() if holds)
        return hours | {"missing": missing or None, "reason": reason or None}


def _is_served(rows: pl.DataFrame, serves: Callable[[str | None], bool]) -> pl.Expr:
    return pl.col("mode").is_in([*filter(serves, rows["mode"].unique())]).fill_null(False)


def _compute(inputs: Inputs) -> Frames:
    outages, rows = inputs[OUTAGES], []
    timed = set(
        outages.select(pl.col("fleet").filter(_READY.fill_null(_BEGUN).is_not_null()))[:, 0]
    )
    for indices in inputs[FLEET_INDICES].filter(pl.col("down_hours") > 0).to_dicts():
        name, found = indices["fleet"], _NO_SPLIT
        if name in timed or inputs.settings.resources_of(name).part:
            events = inputs[ASSET_EVENTS].filter(fleet=name)
            found = Waiting(indices, outages.filter(fleet=name), events, inputs.settings).split()
        rows.append({"fleet": name, "down_hours": indices["down_hours"]} | found)
    return {DOWNTIME_SPLIT: from_rows(rows, DOWNTIME_SPLIT)}


SPLITTING = Analysis(
    _compute, reads=(FLEET_INDICES, OUTAGES, ASSET_EVENTS), writes=(DOWNTIME_SPLIT,)
)
