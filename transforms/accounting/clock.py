"""The two measures: time that counts, on each fleet's clock, and the life used in it.

A fleet with a service calendar has a clock that stands still outside its shifts. Every length in
the accounts is a difference of clock positions. Positions are whole microseconds, so that
up + down + planned = observed holds exactly, in any order of summing.
"""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache, partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.schemas.calendar import MINUTES_PER_DAY, Calendar
from fleetlife.schemas.fields import to_utc
from fleetlife.transforms.accounting.expressions import of_fleet

Instants = NDArray[np.datetime64]
# A bound on the shifts laid out, against an absurd duration.
_MOST_YEARS = 200


def service_ticks(calendar: Calendar, start: Instants, end: Instants) -> Integers:
    """Microseconds of service from each start to its end, both in UTC; negative if reversed."""
    both = np.concatenate([start, end]).astype("datetime64[us]")
    if not len(both):
        return np.zeros(0, np.int64)
    opens, closes = _shifts_between(calendar, both.min().item().year, both.max().item().year)
    ticks = both.astype(np.int64)
    shift = np.searchsorted(opens, ticks, "right") - 1
    served = (closes - opens).cumsum()[shift] - (closes[shift] - ticks).clip(0)
    return np.asarray(served[len(start) :] - served[: len(start)])


def after_service(calendar: Calendar, start: Instants, ticks: Integers, resuming: bool) -> Instants:
    """The instant at which so many microseconds of service have passed since each start.

    Between two shifts, that is the later one's opening if `resuming`, or else the earlier's close.
    """
    first = start.min()
    yearly = service_ticks(
        calendar, np.array([first]), np.array([first + np.timedelta64(364, "D")])
    )
    # Twice the years that the first one's service suggests, as holidays differ between years.
    years = 2 * int(ticks.max() // max(yearly[0], 1)) + 1
    last_year = min(start.max().item().year + years, first.item().year + _MOST_YEARS)
    opens, closes = _shifts_between(calendar, first.item().year, last_year)
    served = (closes - opens).cumsum()
    target = ticks + service_ticks(calendar, np.full(len(start), opens[1], "datetime64[us]"), start)
    shift = np.searchsorted(served, target, "right" if resuming else "left").clip(1, len(opens) - 1)
    return np.asarray(closes[shift] - (served[shift] - target)).astype("datetime64[us]")


def _shifts_between(
    calendar: Calendar, first_year: int, last_year: int
) -> tuple[Integers, Integers]:
    """When each shift opens and closes, in order."""
    # A year's margin covers any time zone, and a shift that runs into the new year.
    years = range(max(first_year - 1, 2), min(last_year + 2, 9999))
    shifts = np.concatenate([_shifts_of(calendar, year) for year in years])
    # An empty shift comes first, so that every instant has one before it.
    opens, closes = np.vstack([[-(2**62)] * 2, shifts[shifts[:, 0].argsort()]]).T
    # Where shifts overlap, the shared time counts once.
    closes = np.maximum.accumulate(closes)
    return np.maximum(opens, np.append(opens[0], closes[:-1])), closes


def service_hours_ahead(calendar: Calendar | None, origin: datetime, days: Floats) -> Floats:
    """A fleet's service hours in each number of days after `origin`, which is in UTC."""
    if calendar is None:
        return days * 24
    start = np.full(len(days), np.datetime64(origin, "us"))
    end = start + (days * 86_400e6).round().astype("timedelta64[us]")
    return service_ticks(calendar, start, end) / 3.6e9


def longest_day(calendar: Calendar | None) -> timedelta:
    """The most service time that one day of the week holds."""
    if calendar is None:
        return timedelta(days=1)
    week = np.zeros(7 * MINUTES_PER_DAY, bool)
    for start, end in calendar.shifts:
        week[np.arange(start, end) % len(week)] = True
    return timedelta(minutes=int(week.reshape(7, -1).sum(axis=1).max()))


@lru_cache(maxsize=4096)
def _shifts_of(calendar: Calendar, year: int) -> Integers:
    """The shifts that start in a year, as rows of two instants. A holiday cancels its day's."""
    holidays, first = set(calendar.holidays), date(year, 1, 1)
    days = (first + timedelta(n) for n in range((date(year + 1, 1, 1) - first).days))
    edges = [
        datetime.combine(day, time()) + timedelta(days=-day.weekday(), minutes=minutes)
        for day in days
        if holidays.isdisjoint((str(day), f"{day:%m-%d}"))
        for shift in calendar.shifts
        if shift[0] // MINUTES_PER_DAY == day.weekday()
        for minutes in shift
    ]
    instants = np.array([to_utc(edge, calendar.timezone) for edge in edges], "datetime64[us]")
    # A shift that lies within a skipped hour must not run backwards.
    return np.maximum.accumulate(instants.astype(np.int64).reshape(-1, 2), axis=1)


TICKS_PER_HOUR = 3_600_000_000


def position(fleets: pl.DataFrame, instant: str | pl.Expr) -> pl.Expr:
    """Where an instant lies on the clock of the row's fleet, which reads 0 at its `since`."""
    moment = pl.col(instant) if isinstance(instant, str) else instant
    since = of_fleet(fleets, "since")
    if fleets["calendar"].null_count() == fleets.height:
        return (moment - since).dt.total_microseconds()
    return pl.struct(moment.alias("moment"), since, "fleet_id").map_batches(
        partial(_service_position, fleets), pl.Int64, is_elementwise=True
    )


def _service_position(fleets: pl.DataFrame, spans: pl.Series) -> pl.Series:
    """The clock of a fleet with a calendar stands still outside its service hours."""
    rows = spans.struct.unnest().with_row_index()
    ticks = (rows["moment"] - rows["since"]).dt.total_microseconds()
    for calendar, own in _by_calendar(rows, fleets):
        served = service_ticks(calendar, own["since"].to_numpy(), own["moment"].to_numpy())
        ticks.scatter(own["index"], served)
    return ticks


def instant_at(fleets: pl.DataFrame, ticks: pl.Expr, resuming: bool) -> pl.Expr:
    """The inverse of `position`. Where the clock stands still, `resuming` takes the pause's end."""
    since = of_fleet(fleets, "since")
    if fleets["calendar"].null_count() == fleets.height:
        return since + pl.duration(microseconds=ticks)
    return pl.struct(ticks.alias("ticks"), since, "fleet_id").map_batches(
        partial(_service_instant, fleets, resuming), pl.Datetime("us"), is_elementwise=True
    )


def _service_instant(fleets: pl.DataFrame, resuming: bool, spans: pl.Series) -> pl.Series:
    rows = spans.struct.unnest().with_row_index()
    instants = rows.select(pl.col("since") + pl.duration(microseconds="ticks")).to_series()
    for calendar, own in _by_calendar(rows, fleets):
        found = after_service(calendar, own["since"].to_numpy(), own["ticks"].to_numpy(), resuming)
        instants.scatter(own["index"], pl.Series(found))
    return instants


def _by_calendar(
    rows: pl.DataFrame, fleets: pl.DataFrame
) -> Iterator[tuple[Calendar, pl.DataFrame]]:
    """Each calendar with its fleets' complete rows, if there are any."""
    for (calendar,), sharing in fleets.drop_nulls("calendar").group_by("calendar"):
        own = rows.filter(pl.col("fleet_id").is_in(sharing["fleet_id"].implode())).drop_nulls()
        if own.height:
            yield Calendar.model_validate_json(str(calendar)), own


def hours(ticks: pl.Expr) -> pl.Expr:
    """Ticks, which are microseconds, as hours."""
    # Whole hours are split off first: Polars divides by multiplying, which would blur them.
    whole, rest = ticks // TICKS_PER_HOUR, ticks % TICKS_PER_HOUR
    return whole.cast(pl.Float64) + rest.cast(pl.Float64) / TICKS_PER_HOUR


def life(fleets: pl.DataFrame, up_ticks: pl.Expr) -> pl.Expr:
    """The life that an asset of the row's fleet uses in so much uptime, at the fleet's rate."""
    return hours(up_ticks) * of_fleet(fleets, "life_per_up_hour")


def total(*columns: str) -> pl.Expr:
    """A sum of ticks over many assets, which can outgrow 64 bits."""
    return pl.col(*columns).cast(pl.Int128).sum()
