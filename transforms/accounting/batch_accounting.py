"""The accounts, a batch of fleets at a time, so that their tables need not fit in memory."""

from collections.abc import Collection, Iterator
from datetime import datetime

import polars as pl

from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import accounting as tables
from fleetlife.schemas.tables.costs import MODE_SUMMARY, WORK_ORDERS
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import Alert, RunWarning
from fleetlife.transforms.accounting import ambiguities, row_accounting, window_doubts
from fleetlife.transforms.accounting import coverage_warnings as coverage
from fleetlife.transforms.accounting import coverage_warnings as meters
from fleetlife.transforms.accounting import downtime_warnings as dates
from fleetlife.transforms.accounting import downtime_warnings as downtime
from fleetlife.transforms.accounting import silences as silence
from fleetlife.transforms.accounting import silences as silent_fleets
from fleetlife.transforms.accounting.aged import account_by_age
from fleetlife.transforms.accounting.costs import (
    cost_warnings,
    periods_with_costs,
    with_costs,
    work_orders,
)
from fleetlife.transforms.accounting.details import outage_rows, stoppage_rows, usage_rows
from fleetlife.transforms.accounting.expressions import look_up, of_fleet
from fleetlife.transforms.accounting.history import OperatingHistory, build_history
from fleetlife.transforms.accounting.indices import with_indices
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.lifetimes import (
    entry_ages,
    event_rows,
    lifetime_rows,
    split_lifetimes,
)
from fleetlife.transforms.accounting.modes import summarise_modes
from fleetlife.transforms.accounting.periods import period_tallies
from fleetlife.transforms.accounting.prepared_log import prepare_log
from fleetlife.transforms.accounting.robust_bounds import with_robust_bounds
from fleetlife.transforms.accounting.summaries import summarise_assets, summarise_fleets
from fleetlife.transforms.accounting.windows import stale_alerts
from fleetlife.transforms.frames import conform, warnings_frame

DETAIL_TABLES = (
    tables.FLEET_PERIODS,
    tables.ASSET_SUMMARY,
    tables.OUTAGES,
    tables.OUTAGE_LINKS,
    tables.STOPPAGES,
    tables.METER_USAGE,
    tables.LIFETIMES,
    tables.ASSET_EVENTS,
    tables.JOINING_ASSETS,
    MODE_SUMMARY,
    WORK_ORDERS,
)
DetailTables = dict[Table, pl.DataFrame]

# A batch takes about a kilobyte of memory a row. Its size changes no figure.
BATCH_ROWS = 350_000


class BatchAccounting:
    """Go through `details` once; then the other results are complete. `now` is naive UTC."""

    def __init__(self, records: Records, settings: Settings, now: datetime) -> None:
        self._settings, self._now, self._files = settings, now, records.files
        self._prepared = prepare_log(records, settings, now)
        self._aged = account_by_age(records, self._prepared.fleets["fleet"], settings)
        self._outages_so_far = 0
        self._summaries: list[pl.DataFrame] = []
        self._windows: list[pl.DataFrame] = []
        self._warnings: list[RunWarning] = []
        self._ambiguities: list[Ambiguity] = []
        self._silences: list[pl.DataFrame] = []
        self._row_counts = [
            row_accounting.kinds_by_load(self._prepared.log),
            row_accounting.aged_failures_by_load(self._aged.lifetimes),
        ]

    def details(self, batch_rows: int = BATCH_ROWS) -> Iterator[DetailTables]:
        """Each batch's rows of DETAIL_TABLES. A batch has about `batch_rows` input rows."""
        for batch in self._prepared.batches(batch_rows):
            yield self._account(build_history(batch))
        yield {
            tables.LIFETIMES: self._aged.lifetimes,
            tables.ASSET_EVENTS: self._aged.events,
            WORK_ORDERS: self._aged.orders,
        }

    def indices_alone(self, wanted: Collection[str] | None = None) -> pl.DataFrame:
        """In place of `details`, just the indices: of all fleets, or at least of the `wanted`."""
        confidence, summaries = self._settings.confidence, [self._aged.fleets]
        for batch in self._prepared.batches(BATCH_ROWS):
            if wanted is None or not set(wanted).isdisjoint(batch.fleets["fleet"]):
                history = build_history(batch)
                assets = summarise_assets(history, split_lifetimes(history), confidence)
                summary = summarise_fleets(assets, history.fleets, confidence)
                known = [each for each in tables.FLEET_INDICES if each.name in summary]
                summaries.append(conform(summary, known))
        return pl.concat(summaries, how="diagonal")

    def records_by_fleet(self) -> pl.DataFrame:
        """Each dated `fleet`, and how many `records` of the log it has."""
        counts = self._prepared.log.group_by("fleet_id").len("records")
        return self._prepared.fleets.join(counts, "fleet_id").select("fleet", "records")

    def fleets(self) -> pl.DataFrame:
        """One row of indices for each fleet, whether it is known by dates or by ages."""
        dated = pl.concat(self._summaries).drop("size")
        return pl.concat([dated, self._aged.fleets]).sort("fleet")

    def warnings(self) -> pl.DataFrame:
        """The findings of every data-quality check, in order of fleet."""
        summary, aged = pl.concat(self._summaries), self._aged
        warnings = [
            *coverage.unusable_settings(summary, aged.fleets["fleet"], self._settings, self._now),
            *coverage.shared_ids(pl.concat(self._windows)),
            *self._warnings,
            *meters.unassigned_readings(self._prepared.readings, self._files),
            *aged.warnings,
        ]
        return warnings_frame(warnings).sort("fleet", maintain_order=True)

    def ambiguities(self) -> list[Ambiguity]:
        """The other readings that could move a fleet's figures, in order of fleet."""
        log, fleets = self._prepared.log, self._prepared.fleets
        lone = list(ambiguities.lone_records(log, fleets, self._files, self._settings))
        # A lone late record is the likelier cause of the silence before it.
        asked = {found.fleet for found in lone if found.code == "lone_late_record"}
        silent = silent_fleets.silence_questions(pl.concat(self._silences), self._settings.timezone)
        ends = [*lone, *(each for each in silent if asked.isdisjoint({None, each.fleet}))]
        found = [
            *self._ambiguities,
            *ends,
            *window_doubts.silent_windows(self._warnings, ends, fleets, self._settings),
            *window_doubts.uncovered_ends(log, fleets, self._settings),
        ]
        return sorted(found, key=lambda each: each.fleet or "")

    def rows_by_file(self, loads: pl.DataFrame) -> pl.DataFrame:
        """The table `row_accounting`, given the current rows of `loads`."""
        return row_accounting.row_accounting(loads, self._row_counts)

    def alerts(self) -> list[Alert]:
        """An alert for each source that has gone stale, and each fleet that has gone silent."""
        fleets, silences = self._prepared.fleets, pl.concat(self._silences)
        return [
            *stale_alerts(fleets, self._prepared.activity, self._settings, self._now),
            *silent_fleets.silence_alerts(silences, fleets.height, self._settings.timezone),
        ]

    def _account(self, history: OperatingHistory) -> DetailTables:
        """One batch's tables. Its summary and warnings are saved for the end."""
        fleets, confidence = history.fleets, self._settings.confidence
        all_lives = split_lifetimes(history)
        lives = lifetime_rows(all_lives, fleets).with_columns(
            asset=look_up(history.windows["asset"], "window_id")
        )
        assets = summarise_assets(history, all_lives, confidence)
        summary = summarise_fleets(assets, fleets, confidence)
        events = event_rows(history, lives)
        orders = work_orders(history, events)
        periods = period_tallies(history, orders, self._settings.timezone)
        periods = with_indices(periods, fleets, confidence)
        summary = with_robust_bounds(summary, history, assets, lives, periods, confidence)
        self._silences.append(silent_fleets.find_silences(history, self._files, self._settings))
        summary = silent_fleets.with_silent_since(summary, self._silences[-1])
        periods = silent_fleets.with_silent_flag(periods, self._silences[-1], fleets)
        summary = with_costs(summary, ["fleet_id"], orders, fleets)
        self._summaries.append(conform(summary, tables.FLEET_INDICES).hstack([summary["size"]]))
        self._windows.append(history.windows.select("asset", "basis", "since", "as_of"))
        self._warnings += self._quality_checks(history, summary)
        self._warnings += cost_warnings(orders, fleets, self._files)
        self._ambiguities += ambiguities.of_outages(history, summary, self._files, self._settings)
        self._row_counts.append(row_accounting.failures_by_load(history))

        # A history numbers its outages from 1.
        global_outage_id = pl.col("outage_id").cast(pl.Int64) + self._outages_so_far
        self._outages_so_far += history.outages.height
        frames = {
            tables.FLEET_PERIODS: periods_with_costs(periods, orders, fleets),
            tables.ASSET_SUMMARY: with_costs(assets, ["asset_id"], orders, fleets).join(
                entry_ages(history), "asset_id", "left", maintain_order="left"
            ),
            tables.JOINING_ASSETS: history.joining,
            tables.OUTAGES: outage_rows(history).with_columns(global_outage_id),
            tables.STOPPAGES: stoppage_rows(history),
            tables.METER_USAGE: usage_rows(history),
            tables.LIFETIMES: lives.with_columns(global_outage_id),
            tables.ASSET_EVENTS: events.with_columns(global_outage_id),
            MODE_SUMMARY: summarise_modes(history, orders, summary),
            WORK_ORDERS: orders.with_columns(global_outage_id),
        }
        links = conform(history.corrective.with_columns(global_outage_id), tables.OUTAGE_LINKS)
        return {tables.OUTAGE_LINKS: links.sort(links.columns)} | {
            table: conform(frame.with_columns(of_fleet(fleets, "fleet")), table)
            for table, frame in frames.items()
        }

    def _quality_checks(self, history: OperatingHistory, summary: pl.DataFrame) -> list[RunWarning]:
        files, has_register = self._files, not self._prepared.register.is_empty()
        return [
            *coverage.missing_assets(history, summary, has_register),
            *coverage.transfers_and_retirements(history),
            *coverage.uncounted_failures(history, files),
            *silence.implausible_silence(history, summary),
            *dates.unresolved_repairs(history, summary, self._settings.timezone),
            *downtime.unknown_durations(summary),
            *downtime.open_ticket_sensitivity(history, summary),
            *downtime.unfinished_planned_work(history),
            *downtime.dominant_records(history, summary, files),
            *downtime.uncertain_mttr(summary),
            *meters.unused_readings(history),
            *meters.irregular_readings(history, files),
            *meters.estimated_life(history),
        ]
