"""The two measures: time that counts, on each fleet's clock, and the life used in it.

Every length in the accounts is a difference of clock positions. Positions are whole
microseconds, so that up + down + planned = observed holds exactly, in any order of summing.
"""

from collections.abc import Iterator
from functools import partial

import polars as pl

from fleetlife.schemas.calendar import Calendar
from fleetlife.transforms.accounting.expressions import of_fleet
from fleetlife.transforms.accounting.service import after_service, service_ticks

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
