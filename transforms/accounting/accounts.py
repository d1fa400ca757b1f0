"""The bookkeeping, from validated records to finished tables."""

from dataclasses import dataclass
from datetime import datetime

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import accounting as tables
from fleetlife.schemas.tables.model import Column, Table
from fleetlife.schemas.tables.notices import Alert
from fleetlife.transforms.accounting.aged.fleets import account_by_age
from fleetlife.transforms.accounting.cautions import coverage, downtime, meters, silence
from fleetlife.transforms.accounting.details import outage_rows, stoppage_rows, usage_rows
from fleetlife.transforms.accounting.expressions import look_up, of_fleet
from fleetlife.transforms.accounting.headline import with_headline_bounds
from fleetlife.transforms.accounting.indices import with_indices
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.ledger import draw_up
from fleetlife.transforms.accounting.lifetimes import lifetimes, spells
from fleetlife.transforms.accounting.periods import period_tallies
from fleetlife.transforms.accounting.summaries import summarise_assets, summarise_fleets
from fleetlife.transforms.accounting.windows import stale_alerts
from fleetlife.transforms.frames import conform, notices_frame


@dataclass(frozen=True)
class Accounts:
    """What fits and forecasts rest on. Frames conform to the definitions in `schemas.tables`."""

    fleets: pl.DataFrame
    assets: pl.DataFrame
    outages: pl.DataFrame
    lifetimes: pl.DataFrame
    stoppages: pl.DataFrame


@dataclass(frozen=True)
class FullAccounts(Accounts):
    periods: pl.DataFrame
    outage_links: pl.DataFrame
    meter_usage: pl.DataFrame
    warnings: pl.DataFrame
    alerts: list[Alert]


def account(records: Records, settings: Settings, now: datetime) -> FullAccounts:
    """Work out every fleet's outages, lifetimes and indices. `now` is naive UTC."""
    ledger = draw_up(records, settings, now)
    fleets, confidence = ledger.fleets, settings.confidence
    aged = account_by_age(records, fleets["fleet"], settings)

    def finish(frame: pl.DataFrame, table: Table | tuple[Column, ...]) -> pl.DataFrame:
        return conform(frame.with_columns(of_fleet(fleets, "fleet")), table)

    all_spells = spells(ledger)
    lives = lifetimes(all_spells, fleets).with_columns(
        asset=look_up(ledger.stints["asset"], "stint_id")
    )
    assets = summarise_assets(ledger, all_spells, confidence)
    summary = summarise_fleets(assets, fleets, confidence)
    summary = with_headline_bounds(summary, assets, lives, ledger.down, confidence)
    periods = period_tallies(ledger, settings.timezone)
    links = conform(ledger.corrective, tables.OUTAGE_LINKS)
    notices = [
        *coverage.settings_unmet(summary, aged.fleets["fleet"], settings, now),
        *coverage.missing_assets(ledger, summary),
        *coverage.moving_assets(ledger),
        *coverage.uncounted_failures(ledger, records.files),
        *silence.implausible_silence(ledger, summary),
        *downtime.unknown_durations(summary),
        *downtime.other_readings(ledger, summary),
        *downtime.unfinished_planned_work(ledger),
        *downtime.dominant_records(ledger, summary, records.files),
        *meters.unused_readings(ledger, records.files),
        *meters.odd_readings(ledger, records.files),
        *meters.estimated_life(ledger),
        *aged.notices,
    ]
    return FullAccounts(
        fleets=pl.concat([finish(summary, tables.FLEET_INDICES), aged.fleets]).sort("fleet"),
        assets=finish(assets, tables.ASSET_SUMMARY),
        periods=finish(with_indices(periods, fleets, confidence), tables.FLEET_PERIODS),
        outages=finish(outage_rows(ledger), tables.OUTAGES),
        outage_links=links.sort(links.columns),
        lifetimes=pl.concat([finish(lives, tables.LIFETIMES), aged.lifetimes]),
        stoppages=finish(stoppage_rows(ledger), tables.STOPPAGES),
        meter_usage=finish(usage_rows(ledger), tables.METER_USAGE),
        warnings=notices_frame(notices).sort("fleet", maintain_order=True),
        alerts=stale_alerts(fleets, ledger.activity, settings, now),
    )
