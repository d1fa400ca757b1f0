"""What a model is fitted to: a repairable fleet as a whole, or one of its main modes."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.episodes import Episodes, Event
from fleetlife.analytics.intensity.calendar import without_breaks
from fleetlife.analytics.intensity.coverage import Coverage
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.schemas.settings import ClockName, PlannedRenews, Settings
from fleetlife.schemas.tables.codes import OTHER_WORK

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


IS_OTHER_WORK = pl.col("mode").str.ends_with(OTHER_WORK)


def is_part(mode: str | None) -> bool:
    """Whether a mode that was made from a component stands for the part's replacements."""
    return mode is not None and not mode.endswith(OTHER_WORK)


@dataclass(frozen=True)
class Subject:
    """One fleet or mode, as arrays, with the names behind their numbers.

    Attributes:
        indices: The fleet's row of indices.
        mode: None for all modes together.
        assets: The id of each asset of `episodes`.
        values: By register column, the value behind each number in `episodes.groups`.
        date_only, blind_time: By episode, those of the failure that ends it; see `asset_events`.
        has_meter: Whether its assets' own use is measured.
        coverage: The reading of the record that its model rests on.
    """

    indices: dict[str, Any]
    mode: str | None
    episodes: Episodes
    assets: pl.Series
    values: dict[str, list[str]]
    date_only: Flags | None = None
    blind_time: Floats | None = None
    has_meter: bool = False
    coverage: Coverage = field(default_factory=Coverage)

    @property
    def fleet(self) -> str:
        """The fleet's name."""
        return self.indices["fleet"]

    def clock(self, settings: Settings) -> tuple[ClockName | None, PlannedRenews | None]:
        """The `clock` and `planned_renews` that are known before any fit; None where one is not.

        A planned job that names a part renews it, and so does its replacement after a failure.
        """
        clock, renews = settings.clock_of(self.fleet)
        facts = settings.resources_of(self.fleet)
        if any(part.serves(self.mode) for part in facts.part):
            clock = clock or "renewal"
        if (task := facts.task_for(self.mode)) and not task.availability:
            renews = renews or ("mode" if self.episodes.ends_in_any(["planned"]).any() else None)
        if settings.analysed_by(self.fleet) != "component" or not is_part(self.mode):
            return clock, renews
        is_replaced = self.indices.get("part_basis") == "actions"
        is_planned = self.episodes.ends_in_any(["planned"]).any()
        return clock or ("renewal" if is_replaced else None), renews or (
            "mode" if is_planned else None
        )

    @property
    def reported(self) -> Episodes:
        """The `logged` episodes, with only the life and the events that the model trusts."""
        return self.logged if self.coverage == Coverage() else self._covered

    @cached_property
    def _covered(self) -> Episodes:
        return self.coverage.of(self.logged)

    @property
    def logged(self) -> Episodes:
        """The episodes without the life used in a break in the log, or since it fell silent."""
        # It is not remembered, since each subject would keep its own copy of the days.
        if silent_since := self.indices.get("silent_since"):
            return self._unbroken.until((silent_since - self.indices["since"]) / timedelta(days=1))
        return self._unbroken

    @cached_property
    def _unbroken(self) -> Episodes:
        return without_breaks(self.episodes)


@dataclass(frozen=True)
class Modelled:
    """A subject with its fitted model."""

    subject: Subject
    model: IntensityModel

    @classmethod
    def of(cls, subject: Subject, model: IntensityModel) -> "Modelled":
        """With the subject read as the model reads it."""
        is_same = subject.coverage == model.coverage
        return cls(subject if is_same else replace(subject, coverage=model.coverage), model)

    @property
    def as_recorded(self) -> "Modelled":
        """Before rivals took claims away. It predicts the records, whatever their cause."""
        return Modelled.of(self.subject, self.model.as_recorded or self.model)


_FAILS = pl.col("kind") == "failure"


class _EventRows(NamedTuple):
    """Rows of `asset_events`. `mode` is the place among the modes that fail, or −1."""

    fails: Flags
    is_planned: Flags
    mode: Indices


def _exchanges(events: pl.DataFrame, rows: Indices, episodes: Indices) -> pl.DataFrame | None:
    """Those of the `rows` that remove or fit a unit, each with the `episode` that it ends."""
    is_exchange = events["kind"].is_in(["removed", "fitted"])
    if not is_exchange.any():
        return None
    chosen = is_exchange.to_numpy()[rows]
    found = events["at", "kind", "mode", "age"][rows[chosen]].with_columns(episode=episodes[chosen])
    return found.sort("episode", "at", pl.col("kind") == "fitted")


def has_meter(assets: pl.DataFrame) -> bool:
    """Of a fleet's rows of `asset_summary`. Only a meter makes their rates of use differ."""
    return assets["life_per_up_hour"].n_unique() > 1


class FleetEvents:
    """One fleet's `asset_events` as arrays, from which each of its subjects is made.

    Attributes:
        indices: The fleet's row of indices.
        assets: The ids, in order.
        modes: The failures under observation by mode, in order of name.
        named_modes: Also those that failed only before observation.
    """

    def __init__(
        self,
        indices: dict[str, Any],
        events: pl.DataFrame,
        assets: pl.DataFrame,
        attributes: pl.DataFrame,
    ) -> None:
        self.indices, self.assets = indices, events["asset"].unique().sort()
        failures = events.lazy().filter(_FAILS).group_by("mode").agg((pl.col("event") > 0).sum())
        counts = sorted(failures.drop_nulls().collect().rows())
        self.named_modes, self.modes = [row[0] for row in counts], {m: n for m, n in counts if n}

        def numbered(column: str, values: Collection[str]) -> pl.Expr:
            return pl.col(column).cast(pl.Enum(values), strict=False).to_physical().cast(pl.Int32)

        coded = events.select(
            numbered("asset", self.assets),
            _FAILS.alias("fails"),
            (pl.col("kind") == "planned").alias("planned"),
            numbered("mode", list(self.modes)).fill_null(-1),
        )
        number, *kinds = (column.to_numpy() for column in coded)
        event, instants = events["event"].to_numpy(), events["at"].to_numpy()
        # An event is described by its failure, if it has one, so that comes first.
        order = np.lexsort(
            (instants.view(np.int64), (number * np.int64(len(event)) + event) * 2 + ~kinds[0])
        )
        rows, earlier = order[event[order] > 0], np.flatnonzero(event == 0)
        self._within, self._before = (_EventRows(*(k[at] for k in kinds)) for at in (rows, earlier))
        self._earlier = number[earlier], abs(events["life_used"].to_numpy()[earlier])
        # Each event but an asset's first ends an episode.
        begins, event = np.diff(event[rows], prepend=0) != 0, event[rows]
        self._ended = (begins & (event > 1)).cumsum() - 1
        self._exchanges = _exchanges(events, rows, self._ended)
        is_end = event[begins] > 1
        starts, ends = rows[begins][:-1][is_end[1:]], rows[begins][is_end]
        del order, rows, event

        def column(name: str, at: Indices = ends) -> np.ndarray:
            return events[name].to_numpy()[at]

        def by_asset(rows: pl.DataFrame, name: str) -> pl.Series:
            return self.assets.to_frame().join(rows, "asset", "left", maintain_order="left")[name]

        since, day = np.datetime64(indices["since"], "us"), np.timedelta64(1, "D")
        is_metered = not indices["since"] or has_meter(assets)
        if not indices["since"]:
            # A recurrence table's events are at the asset's own ages.
            assets = events.filter(kind="start").select("asset", entry_age="life_used")
        entry_age = by_asset(assets, "entry_age").fill_null(np.nan)
        serviced = self._within.mode[self._within.is_planned]
        self._recording = column("date_only"), column("blind_time"), is_metered
        self._episodes = Episodes(
            asset=number[ends].astype(np.intp),
            life=(column("life_used") - column("life_used", starts)).clip(0),
            day_from=(instants[starts] - since) / day,
            day_to=(instants[ends] - since) / day,
            resolution=column("resolution"),
            ends_in={},
            entry_age=entry_age.to_numpy(),
            # Where planned jobs name several of the parts that fail, the unit is not swapped whole.
            has_parts=len(np.unique(serviced[serviced >= 0])) > 1,
        )
        by_attribute = sorted(attributes.partition_by("attribute", as_dict=True).items())
        self._cells = {str(name): by_asset(rows, "value") for (name,), rows in by_attribute}

    def main_modes(self, most: int, costed: Collection[str | None]) -> dict[str, int]:
        """The failures of the `most` commonest modes, parts first, and of the `costed`."""
        main = {
            *sorted(self.modes, key=lambda mode: (not is_part(mode), -self.modes[mode]))[:most],
            *costed,
        }
        return {mode: count for mode, count in self.modes.items() if mode in main}

    def failure_days(self) -> tuple[Indices, Floats]:
        """Each failure's place in `modes`, or −1, and its day. One with two modes comes twice."""
        fails = self._within.fails
        return self._within.mode[fails], self._episodes.day_to[self._ended[fails]]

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
        ends_in, entry_since, size, (asset, life) = {}, {}, len(self.assets), self._earlier
        for event, which in self._kinds(self._within, mode, jobs_renew_all).items():
            ends_in[event] = np.zeros(len(self._episodes.life), bool)
            ends_in[event][self._ended.compress(which)] = True
        for event, which in self._kinds(self._before, mode, jobs_renew_all).items():
            entry_since[event] = np.full(size, np.nan)
            np.fmin.at(entry_since[event], asset[which], life[which])
        groups = {
            name: by.numbers(self._cells[name]) if name in self._cells else np.full(size, -1)
            for name, by in groupings.items()
        }
        episodes = replace(self._episodes, ends_in=ends_in, entry_since=entry_since, groups=groups)
        episodes = self._with_units(episodes, mode)
        values = {name: list(grouping.values) for name, grouping in groupings.items()}
        return Subject(self.indices, mode, episodes, self.assets, values, *self._recording)

    def _with_units(self, episodes: Episodes, mode: str | None) -> Episodes:
        """An exchange that names no mode is of the whole unit, and so bears on every mode."""
        if self._exchanges is None:
            return episodes
        own = self._exchanges.filter(pl.col("mode").is_null() | pl.col("mode").eq_missing(mode))
        if own.is_empty():
            return episodes
        last, size = own.unique("episode", keep="last"), len(episodes.life)
        ended, age = last["episode"].to_numpy(), np.full(size, np.nan)
        exchanged, is_vacated = np.zeros((2, size), bool)
        exchanged[ended], is_vacated[ended], age[ended] = (
            True,
            last["kind"] == "removed",
            last["age"].to_numpy(),
        )
        return episodes.with_units(exchanged, age, is_vacated)

    def _kinds(self, rows: _EventRows, mode: str | None, renew_all: bool) -> dict[Event, Flags]:
        """By event, which of the rows are one."""
        if mode is None:
            is_part = [count <= self.indices["failures"] / 2 for count in self.modes.values()]
            is_general = ~np.array([*is_part, False])[rows.mode] | renew_all
            return {"failure": rows.fails, "planned": rows.is_planned & is_general}
        is_own = rows.mode == [*self.modes, mode].index(mode)
        return {
            "failure": rows.fails & is_own,
            "planned": rows.is_planned & is_own,
            "other_failure": rows.fails & ~is_own,
            "other_planned": rows.is_planned & ((rows.mode < 0) | renew_all) & ~is_own,
        }


def fleet_events(
    fleets: pl.DataFrame, events: pl.DataFrame, assets: pl.DataFrame, attributes: pl.DataFrame
) -> Iterator[FleetEvents]:
    """Each repairable fleet that has used some life, in order of name."""
    frames = (events, assets.select("fleet", "asset", "entry_age", "life_per_up_hour"), attributes)
    # A lone fleet may be huge, so its rows are not copied.
    parts = [
        {(names[0],): frame}
        if len(names := frame["fleet"].unique()) == 1
        else frame.partition_by("fleet", as_dict=True)
        for frame in frames
    ]
    for indices in sorted(fleets.to_dicts(), key=itemgetter("fleet")):
        if (
            indices["repairable"]
            and indices["exposure"]
            and (key := (indices["fleet"],)) in parts[0]
        ):
            own = (part.get(key, frame.clear()) for part, frame in zip(parts, frames, strict=True))
            yield FleetEvents(indices, *own)
