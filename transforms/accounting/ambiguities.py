"""Other readings of a fleet's records that are plausible, and that no setting has ruled out.

Each is tried by keeping the fleet's accounts again, so a quick test comes first here.
"""

import json
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from math import ceil
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.wording import counted, examples
from fleetlife.transforms.accounting.clock import hours, position
from fleetlife.transforms.accounting.expressions import by_fleet, look_up, of_fleet
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.outages import IS_CORRECTIVE, IS_TICKET, clip_to_windows

_START, _END = pl.col("started_at"), pl.col("ended_at")
_LENGTH = _END - _START
# Half of the tenth by which a figure must move to be asked about: the quick tests are rough.
_MATERIAL = 0.05
# An open ticket is overdue at this many times the length within which 19 repairs in 20 end.
_OVERDUE_FACTOR = 3
# A record may be stuck if it lasts a week, and this many times as long as the median record.
# Lognormal repairs with a σ of 1 do so once in 20,000.
_STUCK_FACTOR, _STUCK_LEAST = 50, timedelta(days=7)
# An asset that logs new faults on this many days of one outage was probably running.
_BUSY_DAYS = 4
# Up to this many days with records are lone, beyond a gap of a month or more that is this many
# times any other (so not a season), and that a steady rate would leave with this chance.
_MOST_LONE, _LEAST_GAP_DAYS, _GAP_FACTOR, _GAP_CHANCE = 3, 30, 3, 1e-4


def of_outages(
    history: OperatingHistory, summary: pl.DataFrame, files: pl.DataFrame, settings: Settings
) -> Iterator[Ambiguity]:
    """Tickets left open, stuck alarms, and durations under a service calendar."""
    checks = (
        ("open_tickets", "ended_at", _overdue_tickets(history), _ask_about_tickets),
        ("stuck_after", "ended_at", _stuck_records(history, summary), _ask_about_stuck),
        ("durations_in", "duration", _shortened_durations(history), _ask_about_durations),
    )
    for setting, field, suspects, ask in checks:
        named = suspects.with_columns(asset=look_up(history.assets["asset"], "asset_id"))
        for fleet, rows in by_fleet(named.sort("load_id", "sheet", "row_number"), history.fleets):
            if not settings.sets(fleet, setting):
                file, column = _origin(files, rows["load_id"][0], field)
                found = ask(rows, f' in "{column}"' if column else "")
                yield found.model_copy(update={"fleet": fleet, "file": file, "column": column})


def _origin(files: pl.DataFrame, load_id: int, field: str) -> tuple[str | None, str | None]:
    """A load's file, and the column behind a field, if one is."""
    load = next(iter(files.filter(load_id=load_id).to_dicts()), {})
    origin = json.loads(load.get("mapping") or "{}").get(field, "")
    return load.get("file"), origin[1:-1] if origin[:1] == origin[-1:] == '"' else None


def _overdue_tickets(history: OperatingHistory) -> pl.DataFrame:
    """Open tickets far older than the fleet's finished repairs."""
    records = history.corrective
    tickets = records.filter(IS_TICKET, "is_open")
    if tickets.is_empty():
        return tickets
    usual = records.group_by("fleet_id").agg(usual=_LENGTH.quantile(0.95, "higher"))
    overdue = pl.max_horizontal(pl.col("usual") * _OVERDUE_FACTOR, timedelta(days=1))
    return tickets.join(usual, on="fleet_id").filter(pl.col("until") - _START > overdue)


def _ask_about_tickets(rows: pl.DataFrame, in_column: str) -> Ambiguity:
    days = (rows["until"] - rows["started_at"]).dt.total_days().max()
    return Ambiguity(
        code="tickets_left_open",
        question=f"Found {counted(rows.height, 'record')} with no end{in_column}, open for up to "
        f"{days!s} days, on {examples(rows['asset'])}. Is each asset still down, or was its ticket "
        "never closed?",
        answers=(
            Answer(meaning="still down", settings={"open_tickets": "auto"}),
            Answer(meaning="repairs of unknown length", settings={"open_tickets": "unknown"}),
        ),
    )


def _stuck_records(history: OperatingHistory, summary: pl.DataFrame) -> pl.DataFrame:
    """Very long records, where they make most of the downtime or other faults go on under them."""
    fleets = history.fleets
    records = history.corrective.lazy().with_columns(length=pl.col("recorded_end") - _START)
    length = pl.col("length")
    long = records.filter(length > _STUCK_LEAST, of_fleet(fleets, "knows_downtime")).collect()
    if long.is_empty():
        return long
    usual = records.filter(length > timedelta(0)).group_by("fleet_id").agg(usual=length.median())
    long = (
        long.join(usual.collect(), on="fleet_id")
        .with_columns(limit=pl.max_horizontal(pl.col("usual") * _STUCK_FACTOR, _STUCK_LEAST))
        .filter(length > pl.col("limit"))
    )
    busy = (
        history.corrective.filter(pl.col("outage_id").is_in(long["outage_id"].implode()))
        .group_by("outage_id")
        .agg(days=_START.dt.date().n_unique())
    )
    down = hours(position(fleets, "to_at") - position(fleets, "from_at"))
    share = down / of_fleet(summary, "down_hours")
    return (
        clip_to_windows(long, history.windows)
        .join(busy, on="outage_id")
        .with_columns(share=share, hiding=share * (pl.col("days") > _BUSY_DAYS))
        .filter(
            (pl.col("share").fill_nan(0).sum().over("fleet_id") > 0.5)
            | (pl.col("hiding").fill_nan(0).sum().over("fleet_id") > _MATERIAL)
        )
    )


def _ask_about_stuck(rows: pl.DataFrame, in_column: str) -> Ambiguity:
    limit = ceil(rows["limit"][0] / timedelta(days=1))
    longest = rows.sort("length").row(-1, named=True)
    return Ambiguity(
        code="stuck_alarms",
        question=f"Found {counted(rows.height, 'record')} lasting far longer than the rest, up to "
        f"{longest['length'].days:,} days (asset {longest['asset']}, row "
        f"{longest['row_number']:,}). Was the asset down all that time, or is the end{in_column} "
        "that of a stuck alarm or a forgotten ticket?",
        answers=(
            Answer(meaning="true downtime", settings={"stuck_after": False}),
            Answer(meaning="stuck, and of unknown length", settings={"stuck_after": f"{limit}d"}),
        ),
    )


def _shortened_durations(history: OperatingHistory) -> pl.DataFrame:
    """Records of stated length, where a calendar leaves out a fair part of those lengths."""
    fleets = history.fleets
    if fleets["calendar"].null_count() == fleets.height:
        return history.log.clear()
    served = (position(fleets, _END) - position(fleets, _START)).sum().over("fleet_id")
    stated = _LENGTH.dt.total_microseconds().sum().over("fleet_id")
    return history.log.filter("length_stated", IS_CORRECTIVE, _END.is_not_null()).filter(
        served < stated * (1 - _MATERIAL)
    )


def _ask_about_durations(rows: pl.DataFrame, in_column: str) -> Ambiguity:
    return Ambiguity(
        code="duration_clock",
        question=f"Some durations{in_column} run past the end of service hours. Do they count "
        "every hour on the clock, or only service hours?",
        answers=(
            Answer(meaning="clock hours", settings={"durations_in": "clock"}),
            Answer(meaning="service hours", settings={"durations_in": "service"}),
        ),
    )


def lone_records(
    log: pl.DataFrame, fleets: pl.DataFrame, files: pl.DataFrame, settings: Settings
) -> Iterator[Ambiguity]:
    """A few records, long before or after all others, that set one end of a fleet's window."""
    days = log.select("fleet_id", day=_START.dt.date()).unique()
    whole_log = _lone_gaps(days.select("day").unique().with_columns(fleet_id=0))
    own = _lone_gaps(days) if (fleets["window"] != "log").any() else {}
    for end in ("since", "as_of") if whole_log or own else ():
        shared = []
        for fleet in fleets.iter_rows(named=True):
            name, shares_window = fleet["fleet"], fleet["window"] == "log"
            gap = whole_log.get((0, end)) if shares_window else own.get((fleet["fleet_id"], end))
            if not gap or fleet[f"set_{end}"] or settings.sets(name, "keep_lone_records"):
                continue
            records = log if shares_window else log.filter(fleet_id=fleet["fleet_id"])
            # An asset's own window stretches that asset alone.
            diluted = records["asset"].n_unique() if fleet["window"] == "asset" else 1
            is_inside = fleet["since"].date() <= gap["day"] <= fleet["as_of"].date()
            if not is_inside or gap["beyond"] / gap["span"] / diluted <= _MATERIAL:
                continue
            if shares_window:
                shared.append(name)
            else:
                yield _ask_about_lone(name, end, gap, records, files, settings.timezone)
        # One setting at the top answers for all the fleets, if it is meant for them all.
        for name in [None] if len(shared) == fleets.height > 1 else shared:
            yield _ask_about_lone(name, end, whole_log[0, end], log, files, settings.timezone)


def _lone_gaps(days: pl.DataFrame) -> dict[tuple[int, str], dict[str, Any]]:
    """By fleet_id and end of the window, the gap that cuts off a few `days` from the rest."""
    found: dict[tuple[int, str], dict[str, Any]] = {}
    for end, descending in (("since", False), ("as_of", True)):
        gap, rank, count = pl.col("gap"), pl.col("rank"), pl.col("count")
        outer = (rank <= _MOST_LONE) & (rank * 4 <= count)
        # Lone records at the other end are no part of the usual gaps.
        inner = ~outer & (
            (count - rank > _MOST_LONE) | (count < 4 * _MOST_LONE) & (count - rank > 1)
        )
        gaps = (
            days.sort("day", descending=descending)
            .with_columns(
                gap=pl.col("day").diff().dt.total_days().abs().over("fleet_id"),
                rank=pl.int_range(pl.len()).over("fleet_id"),
                count=pl.len().over("fleet_id").cast(pl.Int64),
            )
            .with_columns(span=gap.sum().over("fleet_id"), beyond=gap.cum_sum().over("fleet_id"))
            .filter(
                outer,
                gap >= _LEAST_GAP_DAYS,
                gap > _GAP_FACTOR * pl.when(inner).then(gap).max().over("fleet_id"),
                (1 - gap / pl.col("span")) ** (count - 2) < _GAP_CHANCE,
            )
        )
        # The innermost gap comes last, and stands.
        found |= {(row["fleet_id"], end): row for row in gaps.to_dicts()}
    return found


def _ask_about_lone(
    fleet: str | None,
    end: str,
    gap: dict[str, Any],
    log: pl.DataFrame,
    files: pl.DataFrame,
    timezone: str,
) -> Ambiguity:
    def local(instant: datetime) -> date:
        return instant.replace(tzinfo=UTC).astimezone(ZoneInfo(timezone)).date()

    is_late = end == "as_of"
    is_lone = _START.dt.date() > gap["day"] if is_late else _START.dt.date() < gap["day"]
    lone = log.filter(is_lone).sort("started_at", "load_id", "row_number")
    first, last = log.filter(~is_lone).select(first=_START.min(), last=_START.max()).row(0)
    edge = local(last) + timedelta(days=1) if is_late else local(first)
    stray = lone.row(0, named=True)
    file, column = _origin(files, stray["load_id"], "started_at")
    return Ambiguity(
        code="lone_late_record" if is_late else "lone_early_record",
        question=f"Found {counted(lone.height, 'record')} up to {gap['beyond']:,} days "
        f"{'after' if is_late else 'before'} all the rest (row {stray['row_number']:,}, dated "
        f"{local(stray['started_at'])}). Were the assets running and logged all that time?",
        answers=(
            Answer(meaning="time with no failures", settings={"keep_lone_records": True}),
            Answer(meaning="time outside the log", settings={end: edge}),
        ),
        file=file,
        column=column,
        fleet=fleet,
    )
