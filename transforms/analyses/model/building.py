"""From `asset_events` to the subjects that are modelled."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intensity.episodes import Episodes, Event
from fleetlife.transforms.analyses.model.groups import Grouping, grouping_of
from fleetlife.transforms.analyses.model.subjects import Subject

_MICROSECONDS_A_DAY = 86_400e6
_FAILS, _IS_PLANNED = pl.col("kind") == "failure", pl.col("kind") == "planned"


class _Coded(NamedTuple):
    """Rows of events. `mode` is the place among the modes that fail, or −1."""

    fails: Flags
    is_planned: Flags
    mode: Indices


@dataclass(frozen=True)
class FleetEvents:
    """One fleet's row of indices, and its `asset_events`, `asset_summary` and attributes."""

    indices: dict[str, Any]
    events: pl.DataFrame
    assets: pl.DataFrame
    attributes: pl.DataFrame

    def main_modes(self, most: int, costed: Collection[str | None]) -> dict[str, int]:
        """The failures of the `most` commonest modes, and of those that are `costed`."""
        ranked = self._failures_by_mode.sort("count", "mode", descending=[True, False]).rows()
        return dict(sorted(ranked[:most] + [each for each in ranked[most:] if each[0] in costed]))

    @cached_property
    def groupings(self) -> dict[str, Grouping]:
        """The register's columns that divide the assets into groups."""
        found = {name: grouping_of(cells) for name, cells in self._cells.items()}
        return {name: grouping for name, grouping in found.items() if grouping}

    def subject(
        self, mode: str | None, groupings: Mapping[str, Grouping], jobs_renew_all: bool = False
    ) -> Subject:
        """The fleet, or one mode.

        A job that names one part is taken not to renew another, unless `jobs_renew_all`. It may
        renew the asset as a whole if that part has most of the failures.
        """
        within, before = (self._kinds(rows, mode, jobs_renew_all) for rows in self._coded)
        blank = pl.Series([None] * len(self._ids), dtype=pl.String)
        episodes = replace(
            self._episodes,
            ends_in={event: self._ends_in(rows) for event, rows in within.items()},
            entry_since={event: self._entry_since(rows) for event, rows in before.items()},
            groups={
                name: by.numbers(self._cells.get(name, blank)) for name, by in groupings.items()
            },
        )
        values = {name: list(grouping.values) for name, grouping in groupings.items()}
        return Subject(self.indices, mode, episodes, self._ids, values, *self._dating)

    @cached_property
    def _failures_by_mode(self) -> pl.DataFrame:
        return self._rows.select(pl.col("mode").filter(_FAILS))["mode"].drop_nulls().value_counts()

    @cached_property
    def _dating(self) -> tuple[Flags, Floats]:
        ends = self._events.select("event", "date_only", "blind_time").filter(pl.col("event") > 1)
        return ends["date_only"].to_numpy(), ends["blind_time"].to_numpy()

    @cached_property
    def _ids(self) -> pl.Series:
        return self.events["asset"].unique().sort()

    @cached_property
    def _numbered(self) -> pl.DataFrame:
        number = pl.col("asset").cast(pl.Enum(self._ids)).to_physical().cast(pl.Int64)
        return self.events.drop("fleet", "outage_id").with_columns(number)

    @cached_property
    def _rows(self) -> pl.DataFrame:
        """The rows under observation, in order, each with the `episode` that it ends."""
        begins = (pl.col("event").diff() != 0).fill_null(True)
        return (
            self._numbered.filter(pl.col("event") > 0)
            .sort("asset", "event", ~_FAILS, "at")
            .with_columns(begins=begins, episode=(begins & (pl.col("event") > 1)).cum_sum())
            .with_columns(pl.col("episode").cast(pl.Int64) - 1)
        )

    @cached_property
    def _events(self) -> pl.DataFrame:
        """One row for each event: a failure's, if it has one."""
        return self._rows.filter("begins")

    @cached_property
    def _episodes(self) -> Episodes:
        """What all of the fleet's subjects share."""
        since = pl.lit(self.indices["since"], pl.Datetime("us"))
        day = (pl.col("at") - since).dt.total_microseconds() / _MICROSECONDS_A_DAY
        rows = self._events.select(
            "event",
            "asset",
            "resolution",
            life=pl.col("life_used").diff().clip(lower_bound=0),
            day_from=day.shift(),
            day_to=day,
        ).filter(pl.col("event") > 1)
        ages = self._ids.to_frame().join(self.assets, "asset", "left", maintain_order="left")
        # A recurrence table counts from each asset's age 0.
        entry_age = ages["entry_age"].fill_null(np.nan if self.indices["since"] else 0.0)
        columns: dict[str, Any] = {column.name: column.to_numpy() for column in rows.drop("event")}
        # Where planned jobs name several of the parts that fail, the unit is not swapped whole.
        serviced = self._rows.select(pl.col("mode").filter(_IS_PLANNED).unique())
        has_parts = serviced.join(self._failures_by_mode, "mode").height > 1
        return Episodes(**columns, ends_in={}, entry_age=entry_age.to_numpy(), has_parts=has_parts)

    @cached_property
    def _cells(self) -> dict[str, pl.Series]:
        """By attribute, each asset's value."""
        assets = self._ids.to_frame()
        return {
            str(name): assets.join(rows, "asset", "left", maintain_order="left")["value"]
            for (name,), rows in sorted(
                self.attributes.partition_by("attribute", as_dict=True).items()
            )
        }

    @cached_property
    def _earlier(self) -> pl.DataFrame:
        return self._numbered.filter(event=0)

    @cached_property
    def _coded(self) -> list[_Coded]:
        """The rows under observation, and those before it."""
        modes = pl.col("mode").cast(pl.Enum(self._failures_by_mode["mode"]), strict=False)
        columns = (
            _FAILS,
            _IS_PLANNED.alias("planned"),
            modes.to_physical().cast(pl.Int64).fill_null(-1),
        )
        frames = (rows.select(columns) for rows in (self._rows, self._earlier))
        return [_Coded(*(column.to_numpy() for column in frame)) for frame in frames]

    def _kinds(self, rows: _Coded, mode: str | None, jobs_renew_all: bool) -> dict[Event, Flags]:
        """By event, which of the rows are one."""
        names, counts = self._failures_by_mode
        is_part = (counts.to_numpy() <= self.indices["failures"] / 2) | (mode is not None)
        is_general = rows.is_planned & (~np.append(is_part, False)[rows.mode] | jobs_renew_all)
        if mode is None:
            return {"failure": rows.fails, "planned": is_general}
        is_own = np.append(names.to_numpy() == mode, False)[rows.mode]
        return {
            "failure": rows.fails & is_own,
            "planned": rows.is_planned & is_own,
            "other_failure": rows.fails & ~is_own,
            "other_planned": is_general & ~is_own,
        }

    def _ends_in(self, which: Flags) -> Flags:
        flags = np.zeros(len(self._episodes.life), bool)
        flags[self._rows["episode"].to_numpy()[which]] = True
        return flags

    def _entry_since(self, which: Flags) -> Floats:
        since = np.full(len(self._ids), np.nan)
        asset, life = (self._earlier[name].to_numpy()[which] for name in ("asset", "life_used"))
        np.fmin.at(since, asset, abs(life))
        return since


def fleet_events(
    fleets: pl.DataFrame, events: pl.DataFrame, assets: pl.DataFrame, attributes: pl.DataFrame
) -> Iterator[FleetEvents]:
    """Each repairable fleet that has failed and used some life, in order of name."""
    frames = (events, assets.select("fleet", "asset", "entry_age"), attributes)
    parts = [frame.partition_by("fleet", as_dict=True) for frame in frames]
    modelled = fleets.filter("repairable", pl.col("failures") > 0, pl.col("exposure") > 0)
    for indices in modelled.sort("fleet").iter_rows(named=True):
        if (key := (indices["fleet"],)) in parts[0]:
            own = (part.get(key, frame.clear()) for part, frame in zip(parts, frames, strict=True))
            yield FleetEvents(indices, *own)
