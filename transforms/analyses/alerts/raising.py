"""Gather a run's alerts, and tell the new from those that were already standing."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.notices import ALERTS, Alert
from fleetlife.transforms.analyses.alerts import rules
from fleetlife.transforms.frames import conform, schema_of

_IDENTITY = ["code", "fleet", "subject"]
_SCORED = "SELECT fleet, origin, horizon_days, metric, actual, p10, p50, p90"
_DAYS = "SELECT fleet, grain, started_at, failures, exposure FROM fleet_periods WHERE grain = 'day'"
_OUTAGES = """
    SELECT fleet, asset, started_at, state, is_repair, duration_hours, down_hours FROM outages
    WHERE fleet IN (SELECT fleet FROM fleet_summary WHERE open_outages > 0)
"""


def raise_alerts(
    from_accounts: list[Alert],
    query: Callable[[str], pl.DataFrame],
    settings: Settings,
    run_id: int,
    now: datetime,
) -> pl.DataFrame:
    """The `alerts` table; an alert raised before keeps the run and time that first saw it.

    `query` reads the warehouse, whose `alerts` are still those of the previous run.
    """
    fleets = query("FROM fleet_summary")
    scored = pl.concat(
        query(f"{_SCORED} FROM {name}") for name in ("backtests", "issued_forecasts")
    )
    stale = rules.stale_sources(
        query("FROM expectations"), query("FROM loads WHERE status = 'current'")
    )
    found = [
        *from_accounts,
        *(alert for alert in stale if all(alert.subject != a.subject for a in from_accounts)),
        *rules.under_target(fleets),
        *rules.above_forecast(scored, fleets),
        *rules.worsening(query(_DAYS), fleets),
        *rules.long_open(query(_OUTAGES), settings.alerts.long_open),
    ]
    previous = (
        query("FROM alerts").select(*_IDENTITY, "first_run_id", "first_seen_at").unique(_IDENTITY)
    )
    alerts = (
        pl.DataFrame(map(asdict, found), schema=schema_of(ALERTS))
        .drop("first_run_id", "first_seen_at")
        .join(previous, _IDENTITY, "left", nulls_equal=True, maintain_order="left")
        .with_columns(
            pl.col("first_run_id").fill_null(run_id),
            pl.col("first_seen_at").fill_null(now),
            is_new=pl.col("first_run_id").is_null(),
        )
    )
    return conform(alerts, ALERTS).sort("severity", "code", "fleet", maintain_order=True)
