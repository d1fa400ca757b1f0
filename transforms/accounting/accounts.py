"""The accounts of a batch of fleets: their records in; outages, lifetimes and indices out."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import accounting as tables
from fleetlife.schemas.tables import fleet_state as state
from fleetlife.schemas.tables.accounting import ASSET_ATTRIBUTES
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.costs import MODE_SUMMARY, WORK_ORDERS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting import ambiguities, costs, details, lifetimes, silences
from fleetlife.transforms.accounting import coverage_warnings as coverage
from fleetlife.transforms.accounting import downtime_warnings as downtime
from fleetlife.transforms.accounting.aged import account_by_age
from fleetlife.transforms.accounting.components import component_tables
from fleetlife.transforms.accounting.expressions import look_up, of_fleet
from fleetlife.transforms.accounting.history import OperatingHistory, build_history
from fleetlife.transforms.accounting.indices import with_indices
from fleetlife.transforms.accounting.periods import period_tallies
from fleetlife.transforms.accounting.plan import FleetRecords
from fleetlife.transforms.accounting.robust_bounds import with_robust_bounds
from fleetlife.transforms.accounting.row_accounting import aged_failures_by_load, failures_by_load
from fleetlife.transforms.accounting.summaries import (
    summarise_assets,
    summarise_fleets,
    summarise_modes,
)
from fleetlife.transforms.accounting.totals import account_totals
from fleetlife.transforms.frames import Frames, conform, empty, from_rows, warnings_frame


@dataclass(frozen=True)
class Accounts:
    """What fits and forecasts rest on. Frames conform to the definitions in `schemas.tables`."""

    fleets: pl.DataFrame
    assets: pl.DataFrame
    outages: pl.DataFrame
    lifetimes: pl.DataFrame
    stoppages: pl.DataFrame
    events: pl.DataFrame = field(default_factory=lambda: empty(tables.ASSET_EVENTS), kw_only=True)
    joining: pl.DataFrame = field(
        default_factory=lambda: empty(tables.JOINING_ASSETS), kw_only=True
    )
    orders: pl.DataFrame = field(default_factory=lambda: empty(WORK_ORDERS), kw_only=True)
    # Only a warehouse has the register's other columns.
    attributes: pl.DataFrame = field(default_factory=lambda: empty(ASSET_ATTRIBUTES), kw_only=True)


def without_outliers(rows: pl.DataFrame) -> pl.DataFrame:
    """A table of the accounts as fits and forecasts see it."""
    has_any = "is_outlier" in rows and rows["is_outlier"].any()
    return rows.filter(~pl.col("is_outlier")) if has_any else rows


def account(records: FleetRecords, settings: Settings) -> Iterator[Frames]:
    """The rows of ACCOUNT_TABLES in instalments, so that a giant fleet's need not fit in memory.

    The last instalment holds all that is not as long as the log. `outage_id` counts from 1.
    """
    fleets, files, confidence = records.fleets, records.files, settings.confidence
    aged = account_by_age(records.rows, files, settings, fleets["fleet"].to_list())
    summed = account_totals(records.rows.get("totals"), files, settings)
    restorations = records.rows.get("restorations")
    attributes = conform(records.rows.get("attributes", empty(ASSET_ATTRIBUTES)), ASSET_ATTRIBUTES)
    history = build_history(records, settings)
    del records  # The history holds them in another form.
    orders = costs.work_orders(history)
    yield _named(component_tables(history, orders), fleets)
    by_asset, spells = [], []
    for part in history.parts():
        all_lives = lifetimes.split_lifetimes(part)
        lives = lifetimes.lifetime_rows(all_lives, fleets=part.fleets).with_columns(
            asset=look_up(part.windows["asset"], "window_id")
        )
        events = lifetimes.event_rows(part, lives)
        assets = summarise_assets(part, all_lives, confidence)
        by_asset.append(
            assets.join(lifetimes.entry_ages(part), "asset_id", "left", maintain_order="left")
        )
        spells.append(lives.select("fleet_id", "failed", "used"))
        frames = {
            tables.OUTAGES: details.outage_rows(part),
            tables.STOPPAGES: details.stoppage_rows(part),
            tables.METER_USAGE: details.usage_rows(part),
            tables.LIFETIMES: lives,
            tables.ASSET_EVENTS: events,
            WORK_ORDERS: costs.order_rows(orders, part, events),
        }
        yield _named(frames, fleets) | {tables.OUTAGE_LINKS: details.link_rows(part, restorations)}
    yield {
        tables.LIFETIMES: aged.lifetimes,
        tables.ASSET_EVENTS: aged.events,
        WORK_ORDERS: aged.orders,
    }
    totals = _totals(history, pl.concat(by_asset), pl.concat(spells), orders, files, settings)
    for table, rows in (
        (FLEET_INDICES, aged.fleets),
        (state.FLEET_WARNINGS, warnings_frame(aged.warnings)),
        (state.LOAD_FAILURES, conform(aged_failures_by_load(aged.lifetimes), state.LOAD_FAILURES)),
        *summed.items(),
    ):
        totals[table] = pl.concat([totals[table], rows]).sort("fleet", maintain_order=True)
    # As in the view of that name, a dated fleet's assets count only if they were observed.
    observed = attributes.join(totals[tables.ASSET_SUMMARY], ["fleet", "asset"], "semi")
    attributes = pl.concat([observed, attributes.join(fleets, "fleet", "anti")])
    yield totals | {ASSET_ATTRIBUTES: attributes.sort(pl.all())}


def headline_indices(records: FleetRecords, settings: Settings) -> pl.DataFrame:
    """Just each fleet's totals and indices, which is all that a trial of another reading needs."""
    history, confidence = build_history(records, settings), settings.confidence
    assets = pl.concat(
        summarise_assets(part, lifetimes.split_lifetimes(part), confidence)
        for part in history.parts()
    )
    summary = summarise_fleets(assets, history.fleets, confidence)
    dated = conform(summary, [each for each in tables.FLEET_INDICES if each.name in summary])
    aged = account_by_age(records.rows, records.files, settings, dated["fleet"].to_list())
    summed = account_totals(records.rows.get("totals"), records.files, settings)
    return pl.concat(
        [aged.fleets, summed.get(FLEET_INDICES, empty(FLEET_INDICES)), dated], how="diagonal"
    )


def _totals(
    history: OperatingHistory,
    assets: pl.DataFrame,
    lives: pl.DataFrame,
    orders: pl.DataFrame,
    files: pl.DataFrame,
    settings: Settings,
) -> Frames:
    """The totals by asset, period, mode and fleet, and what the checks of quality found."""
    fleets, confidence, zone = history.fleets, settings.confidence, settings.timezone
    periods = with_indices(period_tallies(history, orders, zone), fleets, confidence)
    summary = summarise_fleets(assets, fleets, confidence)
    summary = with_robust_bounds(summary, history, assets, lives, periods, confidence)
    silent = silences.find_silences(history, files, settings)
    summary = silences.with_silent_since(summary, silent)
    periods = silences.with_silent_flag(periods, silent, fleets)
    summary = costs.with_costs(summary, ["fleet_id"], orders, fleets)
    frames = {
        FLEET_INDICES: summary,
        tables.FLEET_PERIODS: costs.periods_with_costs(periods, orders, fleets),
        tables.ASSET_SUMMARY: costs.with_costs(assets, ["asset_id"], orders, fleets),
        tables.JOINING_ASSETS: history.joining,
        MODE_SUMMARY: summarise_modes(history, orders, summary),
        state.SILENCES: silent,
        state.ASSET_WINDOWS: history.windows.filter(pl.col("basis") != "size"),
        state.LOAD_FAILURES: failures_by_load(history),
    }
    warnings = [
        *history.found.warnings,
        *_checks(history, summary, files, zone),
        *costs.cost_warnings(orders, fleets, files),
    ]
    unsure = (
        {"fleet": each.fleet, "ambiguity": each.model_dump_json()}
        for each in (
            *history.found.ambiguities,
            *ambiguities.of_outages(history, summary, files, settings),
        )
    )
    return _named(frames, fleets) | {
        state.FLEET_WARNINGS: warnings_frame(warnings),
        state.FLEET_AMBIGUITIES: from_rows(unsure, state.FLEET_AMBIGUITIES),
    }


def _checks(
    history: OperatingHistory, summary: pl.DataFrame, files: pl.DataFrame, timezone: str
) -> list[RunWarning]:
    return [
        *coverage.missing_assets(history, summary),
        *coverage.transfers_and_retirements(history),
        *coverage.uncounted_failures(history, files),
        *silences.implausible_silence(history, summary),
        *downtime.unresolved_repairs(history, summary, timezone),
        *downtime.unknown_durations(summary),
        *downtime.open_ticket_sensitivity(history, summary),
        *downtime.unfinished_planned_work(history),
        *downtime.dominant_records(history, summary, files),
        *downtime.uncertain_mttr(summary),
        *coverage.unused_readings(history),
        *coverage.irregular_readings(history, files),
        *coverage.estimated_life(history),
    ]


def _named(frames: Frames, fleets: pl.DataFrame) -> Frames:
    """Working frames as their tables have them, with the fleet's name in place of its id."""
    fleet = of_fleet(fleets, "fleet")
    return {table: conform(rows.with_columns(fleet), table) for table, rows in frames.items()}
