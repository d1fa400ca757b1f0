"""Small logs and registers, written as a person would describe them."""

from datetime import datetime, timedelta

import duckdb
import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.transforms.frames import schema_of
from fleetlife.warehouse.stored_macros import read_sql
from tests.support.accounts import account, records_of
from tests.support.record_tables import ASSET_RECORDS, METER_RECORDS, OUTAGE_RECORDS

ORIGIN = datetime(2024, 12, 29)
NOW = datetime(2026, 1, 1)
FILES = pl.DataFrame(
    {"load_id": [1, 2], "source": ["orders", "alarms"], "file": ["orders.csv", "alarms.csv"]}
)


def at(moment):
    """An instant, from ISO text or from hours after ORIGIN."""
    if isinstance(moment, str):
        return datetime.fromisoformat(moment)
    return None if moment is None else ORIGIN + timedelta(hours=moment)


def record(start, end=None, asset="a", fleet="F", **more):
    usual = {"kind": "corrective", "has_end_column": True, "date_only": False, "load_id": 1}
    times = {"started_at": at(start), "ended_at": at(end)}
    return {"fleet": fleet, "asset": asset, "sheet": "", **times, **usual, **more}


def term(asset="a", entered=None, left=None, fleet="F"):
    return {"fleet": fleet, "asset": asset, "in_service_at": at(entered), "retired_at": at(left)}


def reading(moment, meter, asset="a", fleet="F", **more):
    return {"fleet": fleet, "asset": asset, "at": at(moment), "meter": meter, **more}


def loaded(rows, table):
    lineage = {"load_id": 1, "sheet": ""}
    numbered = [
        {"row_number": number, **lineage, **row} for number, row in enumerate(rows, start=2)
    ]
    return pl.DataFrame(numbered, schema=schema_of(table))


def run(log=(), register=(), window_hours=None, refused=(), now=NOW, meters=(), **settings):
    if window_hours:
        settings |= {"since": at(window_hours[0]), "as_of": at(window_hours[1])}
    records = records_of(
        loaded(log, OUTAGE_RECORDS),
        pl.DataFrame(list(register), schema=schema_of(ASSET_RECORDS)),
        FILES,
        refused,
        meters=loaded(meters, METER_RECORDS),
    )
    return account(records, Settings(**settings), now)


def only(frame, *columns, **where):
    """The values in the one row that matches."""
    (row,) = (frame.filter(**where) if where else frame).select(columns).rows()
    return row if len(columns) > 1 else row[0]


def asset_periods(accounts):
    with duckdb.connect() as database:
        database.register("asset_summary", accounts.assets)
        database.register("fleet_periods", accounts.periods)
        database.register("stoppages", accounts.stoppages)
        database.register("outages", accounts.outages)
        database.register("meter_usage", accounts.meter_usage)
        query = read_sql("models", "asset_periods")
        return database.sql(query).pl()
