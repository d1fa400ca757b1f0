"""Records known only to the day: where in their day they lie, and whether repairs can be timed.

A date is stored as its day's first instant, but means some time that day.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta

import polars as pl

from fleetlife.transforms.accounting.clock import instant_at, position
from fleetlife.transforms.accounting.expressions import of_fleet
from fleetlife.transforms.accounting.outages import IS_CORRECTIVE

FLAGS = ("date_only", "end_date_only", "length_stated")
_START, _END = pl.col("started_at"), pl.col("ended_at")
# A record whose length is the difference of two instants, one of them known only to the day.
IS_BLURRED = (
    _END.is_not_null() & ~pl.col("length_stated") & (pl.col("date_only") | pl.col("end_date_only"))
)
_ASSET = ("fleet_id", "asset")
_DAY = timedelta(days=1)
_SECOND = 1_000_000  # ticks


def day_end(instant: pl.Expr, timezone: str) -> pl.Expr:
    """The local midnight after an instant; out by an hour if the clocks change in between."""
    wall = instant.dt.replace_time_zone("UTC").dt.convert_time_zone(timezone)
    wall = wall.dt.replace_time_zone(None)
    return instant + (wall.dt.truncate("1d") + _DAY - wall)


def latest(column: str, timezone: str) -> pl.Expr:
    """The latest that a record's `started_at` or `ended_at` can have been."""
    is_dated = pl.col("date_only" if column == "started_at" else "end_date_only")
    return pl.when(IS_BLURRED & is_dated).then(day_end(pl.col(column), timezone)).otherwise(column)


def with_unresolved(
    fleets: pl.DataFrame, pieces: Iterable[pl.DataFrame], timezone: str
) -> pl.DataFrame:
    """Set `unresolved`: most repairs are known by dates that cannot show them to last a day."""
    may_be_brief = IS_BLURRED & (_END - latest("started_at", timezone) < _DAY)
    counts = pl.concat(
        log.filter(IS_CORRECTIVE, _END.is_not_null())
        .filter((of_fleet(fleets, "set_since") <= _START).fill_null(True))
        .filter((of_fleet(fleets, "set_as_of") > _START).fill_null(True))
        .group_by("fleet_id")
        .agg(brief=may_be_brief.sum(), repairs=pl.len())
        for log in pieces
    )
    mostly_brief = counts.filter((pl.sum("brief") / pl.sum("repairs") > 0.5).over("fleet_id"))
    is_brief = pl.col("fleet_id").is_in(mostly_brief["fleet_id"].implode())
    return fleets.with_columns(unresolved=is_brief & pl.col("repairable"))


def place_in_days(
    log: pl.DataFrame, fleets: pl.DataFrame, timezone: str, now: datetime
) -> pl.DataFrame:
    """The log, in the same order, with the instants that the accounts take for its dates."""
    counts = (pl.col("kind") != "ignored") & of_fleet(fleets, "repairable") & _END.is_not_null()
    # Nothing is moved past the last instant that is known.
    fleets = fleets.with_columns(known_until=pl.col("set_as_of").fill_null(now))
    half_dated = IS_BLURRED & (pl.col("date_only") != pl.col("end_date_only"))
    if log.select(half_dated.any()).item():
        rows = _rows(log, counts & ~of_fleet(fleets, "unresolved"))
        log = _moved(log, _centred(rows, fleets, timezone).filter(half_dated))
    if (log["length_stated"] & log["date_only"]).any() or fleets["in_service_hours"].any():
        log = _moved(log, _laid_out(_rows(log, counts), fleets))
    return log


def _rows(log: pl.DataFrame, wanted: pl.Expr) -> pl.DataFrame:
    columns = (*_ASSET, "started_at", "ended_at", "kind", "mode", "cost", *FLAGS)
    return log.select(columns).with_row_index("row").filter(wanted)


def _moved(log: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    return log.with_columns(
        log[name].clone().scatter(rows["row"], rows[name]) for name in ("started_at", "ended_at")
    )


def _centred(rows: pl.DataFrame, fleets: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """Beside a timed instant, a date stands for the middle of the time that it leaves open.

    Its first instant would make every repair half a day too short or too long. Between two dates
    those errors cancel, so such records need nothing.
    """
    before = _END.shift().over(_ASSET)
    after = _START.shift(-1).over(_ASSET)
    earliest_start = pl.max_horizontal(_START, pl.when(before < _END).then(before))
    latest_start = pl.min_horizontal(latest("started_at", timezone), _END)
    latest_end = pl.min_horizontal(
        latest("ended_at", timezone),
        pl.when(after >= _END).then(after),
        of_fleet(fleets, "known_until"),
    )

    def middle(first: pl.Expr, last: pl.Expr, otherwise: pl.Expr) -> pl.Expr:
        return pl.when(first < last).then(first + (last - first) / 2).otherwise(otherwise)

    return rows.sort(*_ASSET, "started_at", "ended_at", "row").with_columns(
        started_at=middle(earliest_start, latest_start, _START),
        ended_at=middle(_END, latest_end, _END),
    )


def _laid_out(rows: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """The records of stated length, each lasting that long on the clock that it was stated on."""
    origin = pl.lit(rows["started_at"].min(), pl.Datetime("us"))
    service = fleets.with_columns(since=origin)
    stated = service.with_columns(calendar=pl.when("in_service_hours").then("calendar"))
    is_stated, is_loose = pl.col("length_stated"), pl.col("length_stated") & pl.col("date_only")
    opens = instant_at(service, position(service, _START), resuming=True)
    spans = rows.with_columns(
        loose=is_loose,
        start=position(
            stated, pl.when(is_loose, opens < _START + _DAY).then(opens).otherwise(_START)
        ),
        next_day=position(stated, _START + _DAY),
        length=pl.when(is_stated)
        .then((_END - _START).dt.total_microseconds())
        .otherwise(position(stated, _END) - position(stated, _START)),
    )
    loose = _queued(spans, fleets)
    start, known_until = pl.col("start"), of_fleet(fleets, "known_until")
    # A stop on a day with no service hours stays on that day.
    begins = pl.when(pl.col("loose"), pl.col("next_day") > position(stated, _START)).then(
        instant_at(stated, start, resuming=True)
    )
    last_start = pl.max_horizontal(_START, known_until - timedelta(seconds=1))
    ends = instant_at(stated, start + pl.col("length"), resuming=False)
    timed = spans.filter(is_stated, ~is_loose, of_fleet(fleets, "in_service_hours"))
    return (
        pl.concat([loose.select(timed.columns), timed])
        .with_columns(started_at=pl.min_horizontal(begins.otherwise(_START), last_start))
        .with_columns(ended_at=pl.max_horizontal(_START, ends))
    )


def _queued(spans: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """The `loose` spans, spread through their day after its timed ones, so that none overlap.

    What does not fit runs into the next day. A stop on a day that an earlier one must have filled
    is part of that one.
    """
    start, length, loose = pl.col("start"), pl.col("length"), pl.col("loose")
    day, queue = pl.col("day"), pl.col("queue")
    reach = (start + length).cum_max().shift().over("owner")
    timed_reach = pl.when(~loose).then(start + length).cum_max().forward_fill().over("owner")
    stops, free = pl.len().over("day"), of_fleet(fleets, "day_ticks") - length.sum().over("day")
    # The mean gap between so many stops at random times; a second at least keeps them apart.
    gap = (free // (stops + 1)).clip(lower_bound=_SECOND)
    # Stops that `merge_gap` would join, and whole days down, follow on with no time between.
    joined = (gap <= of_fleet(fleets, "merge_gap").dt.total_microseconds()) | (
        (stops == 1) & (free == 0)
    )
    step, ahead = length + pl.col("gap"), pl.col("ahead")
    return (
        spans.with_columns(turn=pl.when(loose).then(_START + _DAY).otherwise(_START))
        # The longest goes last, so that the others start within the day.
        .sort(*_ASSET, "turn", ~loose, "length", "kind", "mode", "cost", "row")
        .with_columns(owner=pl.struct(_ASSET).rle_id())
        .with_columns(day=pl.struct("owner", "turn", "loose").rle_id(), reach=reach)
        .with_columns(timed_reach=timed_reach)
        .filter(loose)
        .with_columns(
            covered=(pl.col("reach").first().over(day) >= pl.col("next_day")).fill_null(False),
            gap=pl.when(joined).then(0).otherwise(gap),
        )
        .with_columns(
            queue=pl.col("owner").cast(pl.Int64) * 2 + pl.col("covered"),
            start=pl.max_horizontal(
                start, pl.when(~pl.col("covered")).then(pl.col("timed_reach") + _SECOND)
            ),
        )
        .with_columns(ahead=step.cum_sum().over(queue) - step)
        .with_columns(start=ahead + (start - ahead).cum_max().over(queue))
    )
