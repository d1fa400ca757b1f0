"""The accounts of records in memory, through the plan and the job's own first half."""

from dataclasses import dataclass

import polars as pl

from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables import accounting as tables
from fleetlife.schemas.tables import fleet_state
from fleetlife.schemas.tables.catalogue import ACCOUNT_TABLES, FLEET_INDICES
from fleetlife.schemas.tables.costs import MODE_SUMMARY, WORK_ORDERS
from fleetlife.transforms.accounting import accounts
from fleetlife.transforms.accounting.plan import Plan
from fleetlife.transforms.accounting.records import FILES, Records
from fleetlife.transforms.accounting.serials import follow_units
from fleetlife.transforms.accounting.whole_log import WholeLog
from fleetlife.transforms.frames import concatenated, conform, empty


@dataclass(frozen=True)
class FullAccounts(accounts.Accounts):
    periods: pl.DataFrame
    modes: pl.DataFrame
    outage_links: pl.DataFrame
    meter_usage: pl.DataFrame
    warnings: pl.DataFrame
    alerts: list


def records_of(outages=None, assets=None, files=None, refused=(), **by_shape):
    """Each frame may lack some of its shape's columns."""

    def stored(rows, table):
        whole = conform(pl.concat([empty(table), rows], how="diagonal_relaxed"), table)
        return whole.with_columns(passes_where=True)

    given = {"outages": outages, "assets": assets} | by_shape
    blank = pl.DataFrame(schema=FILES)
    return Records(
        blank if files is None else pl.concat([blank, files], how="diagonal_relaxed"),
        {n: stored(rows, SHAPES[n].table) for n, rows in given.items() if rows is not None},
        refused_fleets=tuple(refused),
    )


def whole_log(records, settings, now):
    """With all the accounts' tables, the long ones too."""
    plan, outages = Plan(records, settings, now), 0
    parts = [{t: empty(t) for t in (FLEET_INDICES, *ACCOUNT_TABLES, *fleet_state.OF_ACCOUNTS)}]
    parts.append(follow_units(plan))
    for batch in plan.batches(plan.sizes):
        frames = concatenated(accounts.account(batch.fetch(), settings))
        renumbered = pl.col("^outage_id$") + outages
        parts.append({table: rows.with_columns(renumbered) for table, rows in frames.items()})
        outages += frames[tables.OUTAGES].height
    return WholeLog(plan, concatenated(parts))


def account(records, settings, now):
    whole = whole_log(records, settings, now)
    frames = whole.tables
    with whole.plan:
        return FullAccounts(
            fleets=whole.fleets(),
            assets=frames[tables.ASSET_SUMMARY],
            periods=frames[tables.FLEET_PERIODS],
            modes=frames[MODE_SUMMARY],
            orders=frames[WORK_ORDERS],
            outages=frames[tables.OUTAGES],
            outage_links=frames[tables.OUTAGE_LINKS],
            lifetimes=frames[tables.LIFETIMES],
            stoppages=frames[tables.STOPPAGES],
            joining=frames[tables.JOINING_ASSETS],
            events=frames[tables.ASSET_EVENTS],
            meter_usage=frames[tables.METER_USAGE],
            warnings=whole.warnings(),
            alerts=whole.alerts(),
        )
