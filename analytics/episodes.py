"""A fleet's one timeline: its time at risk in counting-process form, and the views of it.

`Episodes` gives the age on any clock, the lives between failures, a sample of the assets, the
record before a day, and the life used by period. `daily_series` lays it out by the calendar.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices

YEAR = 365.25
# What can end an episode, seen from one subject: a mode, or the whole fleet, which has no "other".
Event = Literal["failure", "other_failure", "planned", "other_planned", "exchange"]
# Use is even if the life in the rows departs by this share, on average, from what their days give.
_EVEN_USE = 0.1


@dataclass(frozen=True)
class Clock:
    """What sets the subject's age back.

    Attributes:
        name: `renewal`: each of its own failures. `swap`: any failure of the asset.
            `age`: no failure, so that repairs are minimal. `virtual`: as `renewal`, but a repair
            leaves the share `age_kept` of the age gained since the last one (Kijima, 1989).
        planned_renews: Which planned work makes it new: that on this `mode`, any on the `asset`,
            or `nothing`.
        is_original: Whether a part with no renewal on record is as old as its asset.
        follows_units: Whether the age is that of the unit that is fitted, which may not be new.
    """

    name: Literal["renewal", "swap", "age", "virtual"] = "renewal"
    planned_renews: Literal["nothing", "mode", "asset"] = "nothing"
    age_kept: float = 0.0
    is_original: bool = False
    follows_units: bool = False

    @property
    def renewed_by(self) -> tuple[Event, ...]:
        """The events after which the age is zero, or that of another unit."""
        events = _FAILURES_THAT_RENEW[self.name] + _PLANNED_THAT_RENEWS[self.planned_renews]
        return (*events, "exchange") if self.follows_units else events

    @property
    def repairs_renew(self) -> bool:
        """Whether a repair takes off most of the age."""
        return self.name != "age" and self.age_kept < 0.5


_FAILURES_THAT_RENEW: dict[str, tuple[Event, ...]] = {
    "renewal": ("failure",),
    "swap": ("failure", "other_failure"),
    "age": (),
    "virtual": (),
}
_PLANNED_THAT_RENEWS: dict[str, tuple[Event, ...]] = {
    "nothing": (),
    "mode": ("planned",),
    "asset": ("planned", "other_planned"),
}


class AgeReading(NamedTuple):
    """A clock, and whether the ages that no record gives are taken as zero at the start."""

    clock: Clock
    starts_new: bool


@dataclass(frozen=True, eq=False)
class Episodes:
    """Each asset's observed life, cut at every failure and planned job.

    Rows are in order of asset, then of time. Assets are numbered from 0, with none skipped. Each
    asset's last row runs to the end of its observation and ends in no event, even if it is empty.

    Attributes:
        asset: Shape (rows,).
        life: The life used in the episode, in the life unit.
        day_from, day_to: When it began and ended, in days from the fleet's `since`. NaN if the
            fleet has no dates.
        resolution: The step to which its end was recorded, in the life unit; 0 if exact.
        ends_in: By event, whether the episode ends in it. Several may hold at once.
        entry_age: Shape (assets,): the asset's age when its observation began; NaN if unknown.
        entry_since: By event, shape (assets,): the life between the last such event before
            observation and its start; NaN if none is on record.
        groups: By register column, shape (assets,): the number of the asset's value, or −1.
        has_parts: Whether the log shows that parts are replaced one at a time.
        breaks: Whole days, from and to, for which the log is missing and `life` counts nothing.
        skipped: Shape (assets,): the life that `within` has cut from the start of the record.
        unit_age: Where units have serial numbers, the age of the one in place at each row's start;
            NaN if it is not known.
    """

    asset: Indices
    life: Floats
    day_from: Floats
    day_to: Floats
    resolution: Floats
    ends_in: dict[Event, Flags]
    entry_age: Floats
    entry_since: dict[Event, Floats] = field(default_factory=dict)
    groups: dict[str, Indices] = field(default_factory=dict)
    has_parts: bool = False
    breaks: tuple[tuple[int, int], ...] = ()
    skipped: Floats | None = None
    unit_age: Floats | None = None

    @classmethod
    def of_lives(cls, asset: Indices, life: Floats, failed: Flags, entry_age: Floats) -> "Episodes":
        """Rows that have no dates, and no event but failure."""
        undated, exact = (np.broadcast_to(each, len(life)) for each in (np.nan, 0.0))
        return cls(asset, life, undated, undated, exact, {"failure": failed}, entry_age)

    @property
    def failed(self) -> Flags:
        """By row: whether it ends in a failure of the subject."""
        return self.ends_in["failure"]

    @property
    def has_ages(self) -> bool:
        """Whether every asset's age is known."""
        return not np.isnan(self.entry_age).any()

    @cached_property
    def first(self) -> Indices:
        """Each asset's first row."""
        return np.searchsorted(self.asset, np.arange(len(self.entry_age)))

    @cached_property
    def last(self) -> Indices:
        """Each asset's last row."""
        return np.append(self.first[1:], len(self.asset)) - 1

    def by_asset(self, values: Floats) -> Floats:
        """Sum values of shape (rows,) to shape (assets,)."""
        return np.add.reduceat(values, self.first)

    def ends_in_any(self, events: Iterable[Event]) -> Flags:
        """By row: whether it ends in one of the events."""
        ends = np.zeros(len(self.asset), bool)
        for event in self.ends_in.keys() & events:
            ends |= self.ends_in[event]
        return ends

    def logged_days(self, days: Floats) -> Floats:
        """The days, counted as if the breaks took no time."""
        missing = [(days - start).clip(0, end - start) for start, end in self.breaks]
        return days - sum(missing) if missing else days

    def until(self, day: float) -> "Episodes":
        """The same rows, without the life that was used after `day`."""
        day_from, day_to = np.minimum(self.day_from, day), np.minimum(self.day_to, day)
        length = self.day_to - self.day_from
        kept = np.divide(
            day_to - day_from, length, out=1.0 * (self.day_to <= day), where=length > 0
        )
        return replace(self, life=self.life * kept, day_from=day_from, day_to=day_to)

    def within(self, start: Floats, end: Floats) -> "Episodes":
        """The same rows, with only the life and the events strictly between two days by asset.

        Ages go on from what the record before `start` shows.
        """
        low, high = start[self.asset], np.maximum(start, end)[self.asset]
        length = self.day_to - self.day_from

        def life_by(day: Floats) -> Floats:
            passed = 1.0 * (self.day_to <= day)
            np.divide(day - self.day_from, length, out=passed, where=length > 0)
            return self.life * passed.clip(0, 1)

        early = life_by(low)
        skipped, used, entry_since = self.by_asset(early), self.life_used(), {}
        for event, ends in self.ends_in.items():
            latest = np.fmax.reduceat(
                np.where(ends & (self.day_to <= low), used, np.nan), self.first
            )
            earlier = self.entry_since.get(event, np.nan)
            entry_since[event] = np.fmin(skipped - latest, skipped + earlier).clip(0)
        first, last = self.day_from[self.first][self.asset], self.day_to[self.last][self.asset]
        span = low.clip(first, last), high.clip(first, last)
        is_inside = (low < self.day_to) & (self.day_to < high)
        return replace(
            self,
            life=life_by(high) - early,
            day_from=self.day_from.clip(*span),
            day_to=self.day_to.clip(*span),
            ends_in={event: ends & is_inside for event, ends in self.ends_in.items()},
            entry_age=self.entry_age + skipped,
            entry_since=entry_since,
            skipped=skipped,
            unit_age=None if self.unit_age is None else self.unit_age + early,
        )

    def with_units(self, exchanged: Flags, age: Floats, is_vacated: Flags) -> "Episodes":
        """The same rows, with the age of the unit that is in place.

        Args:
            exchanged: By row, whether a unit is fitted or removed at its end.
            age: The age of the unit that is then fitted; NaN if it is unknown, or none is.
            is_vacated: Whether the position is then left empty. Nothing in it can wear or fail.
        """
        rows = replace(self, ends_in=self.ends_in | {"exchange": exchanged})
        since, is_followed = rows._life_since(("exchange",))
        latest = np.maximum.accumulate(np.where(exchanged, np.arange(len(age)), 0))
        latest = np.append(0, latest[:-1])
        if "planned" in self.ends_in:
            # A planned job renews such a part only by fitting a new unit.
            rows.ends_in["planned"] = self.ends_in["planned"] & (~is_followed | (age == 0))
        plain, known = self.ages(Clock("renewal", "mode"))
        unit_age = np.where(is_followed, age[latest] + since, np.where(known, plain, np.nan))
        is_empty = is_followed & is_vacated[latest] & ~self.failed
        unit_age[is_empty] = 0
        return replace(rows, life=self.life * ~is_empty, unit_age=unit_age)

    def before(self, day: float) -> "Episodes":
        """What was known just before `day`. An asset that came later keeps one empty row."""
        kept: Flags = self.day_from < day
        kept[self.first] = True
        ends_in = {event: ends & (self.day_to < day) for event, ends in self.ends_in.items()}
        return replace(self.until(day), ends_in=ends_in)._rows(np.flatnonzero(kept))

    def ages(self, clock: Clock) -> tuple[Floats, Flags]:
        """The age on `clock` at each row's start, and whether it is known.

        An age that is not known is counted from the start of the asset's observation.
        """
        entry = self.entry_ages(clock)
        age, is_renewed = self._life_since(clock.renewed_by)
        start = np.where(np.isnan(entry), 0.0 if self.skipped is None else self.skipped, entry)
        if (start > 0).any():
            age += start.clip(0)[self.asset] * ~is_renewed
        if clock.name == "virtual":
            age -= (1 - clock.age_kept) * np.maximum(age - self.since_repair(), 0)
        if clock.follows_units and self.unit_age is not None:
            known = ~np.isnan(self.unit_age)
            return np.where(known, self.unit_age, age), known
        return age, is_renewed | ~np.isnan(entry)[self.asset]

    def entry_ages(self, clock: Clock) -> Floats:
        """By asset: the age on `clock` when observation began; NaN if it is not known.

        An asset older than the log may have been renewed unseen, unless a record dates that.
        """
        is_new = self.entry_age == 0
        renewable = "failure" in clock.renewed_by or clock.planned_renews != "nothing"
        ages = np.where(is_new | (clock.is_original or not renewable), self.entry_age, np.nan)
        for event in set(clock.renewed_by) & set(self.entry_since):
            ages = np.fmin(ages, self.entry_since[event])
        return ages

    def since_repair(self) -> Floats:
        """The life from the last failure to each row's start; infinite before the first."""
        life, is_repaired = self._life_since(("failure",))
        return np.where(is_repaired, life, np.inf)

    def life_used(self) -> Floats:
        """By row: the life that its asset has used under observation by its end."""
        return self._life_since(())[0] + self.life

    def life_between(self, days: Floats) -> Floats:
        """The life that the whole fleet used between each two of the rising `days`."""
        start = self.logged_days(self.day_from)
        length = np.maximum(self.logged_days(self.day_to) - start, 1e-9)
        passed = (((day - start) / length).clip(0, 1) for day in self.logged_days(days))
        return np.diff([self.life @ share for share in passed]).clip(0)

    def sample(self, failures: int) -> "Episodes":
        """A seeded sample of the assets with about so many failures, or all if there are few."""
        assets = len(self.first)
        # A frailty cannot be measured on fewer than a few dozen assets.
        size = max(int(assets * failures / max(self.failed.sum(), 1)), 40)
        if size >= 0.8 * assets:
            return self
        return self.of_assets(np.random.default_rng(0).permutation(assets) < size)

    def of_assets(self, kept: Flags) -> "Episodes":
        """The rows of some assets, which are numbered afresh."""
        if kept.all():
            return self
        sampled = self._rows(np.flatnonzero(kept[self.asset]))
        return replace(
            sampled,
            asset=(kept.cumsum() - 1)[sampled.asset],
            entry_age=self.entry_age[kept],
            entry_since={event: since[kept] for event, since in self.entry_since.items()},
            groups={column: numbers[kept] for column, numbers in self.groups.items()},
            skipped=None if self.skipped is None else self.skipped[kept],
        )

    def cut_only_at(self, events: set[Event]) -> "Episodes":
        """Fewer rows: those that end in none of `events` are joined to the next."""
        is_end = self.ends_in_any(events)
        is_end[self.last] = True
        if is_end.all():
            return self
        ends = np.flatnonzero(is_end)
        starts = np.append(0, ends[:-1] + 1)
        kept = replace(self, ends_in={e: each for e, each in self.ends_in.items() if e in events})
        life = np.add.reduceat(self.life, starts)
        ages = None if self.unit_age is None else self.unit_age[starts]
        return replace(kept._rows(ends), life=life, day_from=self.day_from[starts], unit_age=ages)

    @property
    def is_evenly_used(self) -> bool:
        """Whether life passes with the days, so that joining rows moves none to other days."""
        days = self.logged_days(self.day_to) - self.logged_days(self.day_from)
        uneven = abs(self.life * days.sum() - days * self.life.sum()).sum()
        return bool(uneven <= _EVEN_USE * self.life.sum() * days.sum())

    def _rows(self, rows: Indices) -> "Episodes":
        names = ["asset", "life", "day_from", "day_to", "resolution"]
        names += ["unit_age"] * (self.unit_age is not None)
        ends_in = {event: ends[rows] for event, ends in self.ends_in.items()}
        return replace(self, ends_in=ends_in, **{name: getattr(self, name)[rows] for name in names})

    def _life_since(self, events: tuple[Event, ...]) -> tuple[Floats, Flags]:
        """By row: the life from the last of the events to its start, and whether there was one.

        Before the first, it is counted from the start of observation.
        """
        used, origin = np.zeros(len(self.life)), np.arange(len(self.life))
        np.cumsum(self.life[:-1], out=used[1:])
        origin[1:] *= self.ends_in_any(events)[:-1]
        origin[self.first] = self.first
        np.maximum.accumulate(origin, out=origin)
        used -= used[origin]
        return used, origin > self.first[self.asset]


# An episode is cut into pieces of even hazard. With 16, a Weibull of shape 6 is followed to within
# 2% of its failures. Larger logs get fewer, because their episodes' errors average out.
MOST_PIECES = 16
MOST_PIECES_IN_ALL = 400_000
# So many stay in the processor's cache.
_PIECES_AT_ONCE = 14_000


@dataclass(frozen=True, eq=False)
class DailySeries:
    """Cell i covers the day that begins at `first_day` + i, in days from the fleet's `since`.

    Attributes:
        observed, expected: Failures in each cell.
        at_risk: The assets under observation in each cell.
        end: The day on which observation ends.
        failure_day, failure_cell, failure_asset: Shape (failures,).
    """

    first_day: float
    end: float
    observed: Floats
    expected: Floats
    at_risk: Floats
    failure_day: Floats
    failure_cell: Indices
    failure_asset: Indices

    @property
    def days(self) -> Floats:
        """The middle of each cell."""
        return np.arange(len(self.observed), dtype=np.float64) + (self.first_day + 0.5)


def daily_series(
    episodes: Episodes, expected: Floats, ages: Floats | None = None, shape: float = 1.0
) -> DailySeries | None:
    """Spread each row's expected failures over its days. None if the fleet has no dates.

    Args:
        expected: By row, without any calendar factor. Its overall level does not matter.
        ages, shape: The age at each row's start, and the hazard's Weibull shape. Without them,
            a cohort that wears out would seem to fail ever more often by the calendar.
    """
    if not (np.isfinite(episodes.day_from).all() and np.isfinite(episodes.day_to).all()):
        return None
    first_day, end = float(np.floor(episodes.day_from.min())), float(episodes.day_to.max())
    cells = max(int(np.ceil(end - first_day)), 1)
    length = episodes.day_to - episodes.day_from
    # Pieces of about ten days are fine enough, since no level is shorter than three weeks.
    most = int(np.clip(length @ expected / max(expected.sum(), 1e-300) / 10, 4, MOST_PIECES))
    cuts, shares = pieces(episodes.life, ages, shape, most)
    logged_from, logged_to = map(episodes.logged_days, (episodes.day_from, episodes.day_to))
    is_logged = np.diff(episodes.logged_days(first_day + np.arange(cells + 1.0))) > 0
    spread = np.zeros(cells)
    spread[is_logged] = _spread(
        logged_from - first_day, logged_to - logged_from, cuts, expected * shares, is_logged.sum()
    )
    failed = np.flatnonzero(episodes.failed & ~_closes_window(episodes, end))
    failure_day = episodes.day_to[failed]
    failure_cell = _cell(failure_day - first_day, cells)
    joins = np.bincount(
        _cell(episodes.day_from[episodes.first] - first_day, cells), minlength=cells
    )
    leaves = np.bincount(_cell(episodes.day_to[episodes.last] - first_day, cells), minlength=cells)
    return DailySeries(
        first_day,
        end,
        np.bincount(failure_cell, minlength=cells).astype(float),
        spread,
        (np.cumsum(joins - leaves) + leaves).astype(float),
        failure_day,
        failure_cell,
        episodes.asset[failed],
    )


def moving_sum(values: Floats, reach: int) -> Floats:
    """The sum of each cell and the `reach` cells on either side."""
    total, at = np.append(0.0, values.cumsum()), np.arange(len(values))
    return total[np.minimum(at + reach + 1, len(values))] - total[np.maximum(at - reach, 0)]


def pieces(
    life: Floats, ages: Floats | None, shape: float, most: int = MOST_PIECES
) -> tuple[Floats, Floats]:
    """Where rows are cut, from 0 to 1, and each piece's share of its row's cumulative hazard.

    The shapes are (pieces + 1, 1) and (pieces, rows), or (1, 1) where no row is cut.
    """
    count = min(most, MOST_PIECES_IN_ALL // len(life))
    if ages is None or shape == 1 or count < 2:
        return np.array([[0.0], [1.0]]), np.ones((1, 1))
    cuts = np.arange(count + 1)[:, None] / count
    with np.errstate(invalid="ignore", divide="ignore"):
        hazard = np.ones((count + 1, len(life)))
        hazard[:-1] = ((ages + life * cuts[:-1]) / (ages + life)) ** shape
        shares = (hazard[1:] - hazard[:-1]) / (1 - hazard[0])
    shares[~np.isfinite(shares)] = 1 / count
    return cuts, shares


def _closes_window(episodes: Episodes, end: float) -> Flags:
    """By row: whether its asset is seen no more, though the fleet is.

    Where windows end at each asset's last record, those failures would pass for a late rise.
    """
    closes = np.zeros(len(episodes.life), bool)
    last = episodes.last[episodes.last > episodes.first]
    closes[last - 1] = (episodes.life[last] == 0) & (episodes.day_to[last] < end - 1)
    return closes


def _cell(days: Floats, cells: int) -> Indices:
    # The nudge keeps a midnight that rounding has made 23:59:59.999 in its own day.
    return (days + 1e-7).clip(0, cells - 1).astype(np.intp)


def _spread(start: Floats, length: Floats, cuts: Floats, amounts: Floats, cells: int) -> Floats:
    """Share each piece's amount evenly between its days, by adding up the changes of the rate."""
    spread, block = np.zeros(cells), _PIECES_AT_ONCE // len(cuts)
    for rows in (slice(at, at + block) for at in range(0, len(start), block)):
        # A row that takes no time gets a few seconds.
        span = np.maximum(length[rows], 1e-4)
        rates, changes = amounts[:, rows] * (len(amounts) / span), np.zeros((len(cuts), len(span)))
        changes[:-1] = rates
        changes[1:] -= rates
        days = (start[rows] + span * cuts).ravel()
        cell = _cell(days, cells)
        spread += np.bincount(cell, changes.ravel(), cells).cumsum()
        spread -= np.bincount(cell, changes.ravel() * (days - cell), cells)
    return np.where(spread > 1e-9 * spread.max(), spread, 0.0)
