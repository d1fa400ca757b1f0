"""The steps of month-end: keep a period's figures, and say what has since moved in closed ones."""

from datetime import datetime, timedelta
from importlib.metadata import version

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.periods import Period
from fleetlife.schemas.tables.closing import (
    CLOSED_PERIODS,
    CLOSING_FACTS,
    EARLIER_CLOSINGS,
    RESTATEMENTS,
)
from fleetlife.schemas.wording import local_time
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.restatements import moved_figures, period_figures, traced
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.database import Warehouse, literal
from fleetlife.warehouse.period_facts import period_facts
from fleetlife.warehouse.workspace import closing_report

_ROWS = (
    "FROM fleet_periods WHERE grain = ? AND period_start >= ? AND period_start < ? ORDER BY 1, 3"
)
# The last run's own row is the latest but one, since this run has added its own.
_LAST_VERSION = (
    "SELECT version FROM runs WHERE status <> 'failed' ORDER BY run_id DESC OFFSET 1 LIMIT 1"
)


def require_closable(
    warehouse: Warehouse, period: Period, timezone: str, now: datetime, force: bool
) -> None:
    """Refuse a period that is not over, lies outside the log, or is closed already."""
    name, end = period.name, period.edges(timezone)[1]
    [(since, as_of)] = warehouse.rows("SELECT min(since), max(as_of) FROM fleet_summary")
    if end > now:
        raise InputError(f"{name} is not over in {timezone}. Close it from {period.next_day} on.")
    if _rows_of(warehouse, period).is_empty():
        span = f"from {local_time(since, timezone)} to {local_time(as_of, timezone)}"
        raise InputError(
            f"No fleet has figures for {name}. "
            + (f"The log runs {span}." if since else "The log has no dates.")
        )
    if force:
        return
    # A workspace of an earlier release has no such table yet.
    if warehouse.rows("FROM duckdb_tables() WHERE table_name = 'closed_periods'"):
        for (at,) in warehouse.rows(
            "SELECT closed_at FROM closed_periods WHERE period = ?", [name]
        ):
            raise InputError(
                f"{name} was closed on {local_time(at, timezone)}. To close it again with today's "
                "figures, give --force. Those of the first closing are kept too."
            )
    if as_of < end - timedelta(days=1):
        raise InputError(
            f"Observation ends on {local_time(as_of, timezone)}, before {name} does, so the next "
            f"export would move its figures. If no record is missing, run with --as-of "
            f"{period.next_day} first. To close it as it stands, give --force."
        )


def close_period(build: Build, period: Period, force: bool) -> None:
    """Closing the period

    This comes before the other steps, so that it keeps the figures that were last published.
    """
    warehouse, settings, zone = build.warehouse, build.settings, build.settings.timezone
    require_closable(warehouse, period, zone, build.now, force)
    units = warehouse.query("SELECT fleet, life_unit, currency FROM fleet_summary")
    figures = period_figures(_rows_of(warehouse, period), period, settings.confidence)
    rows = figures.join(units, "fleet", maintain_order="left").with_columns(
        period=pl.lit(period.name),
        period_start=period.first_day,
        timezone=pl.lit(zone),
        run_id=build.run_id,
        closed_at=build.now,
        report=pl.lit(closing_report(period.name, build.run_id)),
    )
    own = f"WHERE period = {literal(period.name)}"
    warehouse.execute(
        f"INSERT INTO earlier_closings BY NAME FROM closed_periods {own}; "
        f"DELETE FROM closed_periods {own}; DELETE FROM store.closing_facts {own}"
    )
    build.add(CLOSED_PERIODS, conform(rows, CLOSED_PERIODS))
    build.changed.update((CLOSED_PERIODS.name, EARLIER_CLOSINGS.name))
    [(release,)] = warehouse.rows(_LAST_VERSION)
    facts = period_facts(warehouse, period, zone, settings, release)
    warehouse.append("store", CLOSING_FACTS, conform(facts, CLOSING_FACTS))


def restate_closed_periods(build: Build) -> None:
    """Save what has moved in each closed period, and why."""
    warehouse, settings, found = build.warehouse, build.settings, [empty(RESTATEMENTS)]
    for reported in warehouse.select(CLOSED_PERIODS).sort("period").partition_by("period"):
        period, zone = Period.parse(reported["period"][0]), reported["timezone"][0]
        restated = period_figures(_rows_of(warehouse, period), period, settings.confidence)
        if (moved := moved_figures(reported, restated)).height:
            then = warehouse.select(CLOSING_FACTS, where=f"period = {literal(period.name)}")
            now = period_facts(warehouse, period, zone, settings, version("fleetlife"))
            found.append(traced(moved, then, conform(now, CLOSING_FACTS)))
    build.save(RESTATEMENTS, pl.concat(found))


def _rows_of(warehouse: Warehouse, period: Period) -> pl.DataFrame:
    grain = "year" if period.name.isdecimal() else "month"
    return warehouse.query(_ROWS, [grain, period.first_day, period.next_day])
