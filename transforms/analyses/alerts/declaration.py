"""Gather a run's alerts, and tell the new from those that were already standing."""

from dataclasses import asdict

import polars as pl

from fleetlife.schemas.tables.accounting import FLEET_PERIODS, OUTAGES
from fleetlife.schemas.tables.backtests import BACKTESTS, ISSUED_FORECASTS
from fleetlife.schemas.tables.catalogue import ACCOUNT_ALERTS, FLEET_SUMMARY
from fleetlife.schemas.tables.ledger import EXPECTATIONS, LOADS
from fleetlife.schemas.tables.present import CALENDAR_FACTORS
from fleetlife.schemas.tables.warnings_and_alerts import ALERTS
from fleetlife.transforms.analyses.alerts import rules
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, Selection
from fleetlife.transforms.frames import conform, schema_of

# Two runs raise the same alert if they agree in these.
_IDENTITY = ["code", "fleet", "subject"]
_DATING = ["first_run_id", "first_seen_at"]
_SCORED = "fleet, origin, horizon_days, metric, actual, p10, p50, p90"


def _compute(inputs: Inputs) -> Frames:
    standing = inputs.previous[ALERTS].unique(_IDENTITY).select(*_IDENTITY, *_DATING)
    alerts = (
        _raised(inputs)
        .drop(_DATING)
        .join(standing, _IDENTITY, "left", nulls_equal=True, maintain_order="left")
        .with_columns(
            pl.col("first_run_id").fill_null(inputs.run_id),
            pl.col("first_seen_at").fill_null(inputs.now),
            is_new=pl.col("first_run_id").is_null(),
        )
    )
    return {ALERTS: conform(alerts, ALERTS).sort("severity", "code", "fleet", maintain_order=True)}


def _raised(inputs: Inputs) -> pl.DataFrame:
    """The accounts' alerts, and those of every rule."""
    fleets, from_accounts = inputs[FLEET_SUMMARY], inputs[ACCOUNT_ALERTS]
    stale = rules.stale_sources(inputs[EXPECTATIONS], inputs[LOADS])
    found = [
        *(alert for alert in stale if alert.subject not in from_accounts["subject"].to_list()),
        *rules.under_target(fleets),
        *rules.above_forecast(pl.concat([inputs[BACKTESTS], inputs[ISSUED_FORECASTS]]), fleets),
        *rules.worsening(
            rules.ordinary_days(inputs[FLEET_PERIODS], inputs[CALENDAR_FACTORS]), fleets
        ),
        *rules.long_open(inputs[OUTAGES], inputs.settings.alerts.long_open),
    ]
    return pl.concat([from_accounts, pl.DataFrame(map(asdict, found), schema=schema_of(ALERTS))])


ALERTING = Analysis(
    _compute,
    reads=(
        ACCOUNT_ALERTS,
        FLEET_SUMMARY,
        EXPECTATIONS,
        CALENDAR_FACTORS,
        Selection(LOADS, where="status = 'current'"),
        Selection(BACKTESTS, _SCORED),
        Selection(ISSUED_FORECASTS, _SCORED),
        Selection(
            FLEET_PERIODS,
            "fleet, grain, started_at, failures, exposure",
            "grain = 'day' AND NOT is_silent",
        ),
        Selection(
            OUTAGES,
            "fleet, asset, started_at, state, is_repair, duration_hours, down_hours",
            "fleet IN (SELECT fleet FROM fleet_summary WHERE open_outages > 0)",
        ),
    ),
    writes=(ALERTS,),
    recalls=(ALERTS,),
)
