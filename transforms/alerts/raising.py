"""Gather a run's alerts, and tell the new from those that were already standing."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.notices import ALERTS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.alerts import rules
from fleetlife.transforms.frames import conform, schema_of

_IDENTITY = ["code", "fleet", "subject"]


def raise_alerts(
    accounts: Accounts,
    table: Callable[[str], pl.DataFrame],
    settings: Settings,
    run_id: int,
    now: datetime,
) -> pl.DataFrame:
    """`table` reads the warehouse, whose `alerts` are still those of the previous run."""
    fleets = accounts.fleets
    columns = ("fleet", "origin", "horizon_days", "metric", "actual", "p10", "p50", "p90")
    scored = pl.concat(table(name).select(columns) for name in ("backtests", "issued_forecasts"))
    silent = rules.stale_sources(table("expectations"), table("loads").filter(status="current"))
    found = [
        *accounts.alerts,
        *(alert for alert in silent if all(alert.subject != a.subject for a in accounts.alerts)),
        *rules.under_target(fleets),
        *rules.above_forecast(scored, fleets),
        *rules.worsening(accounts.periods, fleets),
        *rules.long_open(accounts.outages, settings.alerts.long_open),
    ]
    standing = table("alerts").select(*_IDENTITY, "first_run_id", "first_seen_at").unique(_IDENTITY)
    alerts = (
        pl.DataFrame(map(asdict, found), schema=schema_of(ALERTS))
        .drop("first_run_id", "first_seen_at")
        .join(standing, _IDENTITY, "left", nulls_equal=True, maintain_order="left")
        .with_columns(
            pl.col("first_run_id").fill_null(run_id),
            pl.col("first_seen_at").fill_null(now),
            is_new=pl.col("first_run_id").is_null(),
        )
    )
    return conform(alerts, ALERTS).sort("severity", "code", "fleet", maintain_order=True)
