"""What a model is fitted to: a repairable fleet as a whole, or one of its main modes."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.episodes import Episodes, Event
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.shocks import without_breaks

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
