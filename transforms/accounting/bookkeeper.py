"""The bookkeeping, a batch of fleets at a time, so that its tables need not fit in memory."""

from collections.abc import Iterator
from datetime import datetime

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import accounting as tables
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.notices import Alert, Notice
from fleetlife.transforms.accounting.aged.fleets import account_by_age
from fleetlife.transforms.accounting.details import outage_rows, stoppage_rows, usage_rows
from fleetlife.transforms.accounting.expressions import look_up, of_fleet
from fleetlife.transforms.accounting.headline import with_headline_bounds
from fleetlife.transforms.accounting.indices import with_indices
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.ledger import Ledger, draw_up
from fleetlife.transforms.accounting.lifetimes import lifetimes, spells
from fleetlife.transforms.accounting.periods import period_tallies
from fleetlife.transforms.accounting.quality import coverage, downtime, meters, silence
from fleetlife.transforms.accounting.summaries import summarise_assets, summarise_fleets
from fleetlife.transforms.accounting.survey import survey
from fleetlife.transforms.accounting.windows import stale_alerts
from fleetlife.transforms.frames import conform, notices_frame

DETAILS = (
    tables.FLEET_PERIODS,
    tables.ASSET_SUMMARY,
    tables.OUTAGES,
    tables.OUTAGE_LINKS,
    tables.STOPPAGES,
    tables.METER_USAGE,
    tables.LIFETIMES,
)
Details = dict[Table, pl.DataFrame]

# A batch takes about a kilobyte of memory a row. Its size changes no figure.
BATCH_ROWS = 350_000


class Bookkeeper:
    """Go through `details` once; then `fleets` and `warnings` are complete. `now` is naive UTC."""

    def __init__(self, records: Records, settings: Settings, now: datetime) -> None:
        self._settings, self._now, self._files = settings, now, records.files
        self._survey = survey(records, settings, now)
        self._aged = account_by_age(records, self._survey.fleets["fleet"], settings)
        self._outages_so_far = 0
        self._summaries: list[pl.DataFrame] = []
        self._stints: list[pl.DataFrame] = []
        self._notices: list[Notice] = []

    def details(self, batch_rows: int = BATCH_ROWS) -> Iterator[Details]:
        """Each batch's rows of the DETAILS."""
        for batch in self._survey.batches(batch_rows):
            yield self._account(draw_up(batch))
        yield {tables.LIFETIMES: self._aged.lifetimes}

    def fleets(self) -> pl.DataFrame:
        dated = pl.concat(self._summaries).drop("size")
        return pl.concat([dated, self._aged.fleets]).sort("fleet")

    def warnings(self) -> pl.DataFrame:
        summary, aged = pl.concat(self._summaries), self._aged
        notices = [
            *coverage.settings_unmet(summary, aged.fleets["fleet"], self._settings, self._now),
            *coverage.shared_ids(pl.concat(self._stints)),
            *self._notices,
            *meters.stray_readings(self._survey.readings, self._files),
            *aged.notices,
        ]
        return notices_frame(notices).sort("fleet", maintain_order=True)

    def alerts(self) -> list[Alert]:
        return stale_alerts(self._survey.fleets, self._survey.activity, self._settings, self._now)

    def _account(self, ledger: Ledger) -> Details:
        fleets, confidence = ledger.fleets, self._settings.confidence
        all_spells = spells(ledger)
        lives = lifetimes(all_spells, fleets).with_columns(
            asset=look_up(ledger.stints["asset"], "stint_id")
        )
        assets = summarise_assets(ledger, all_spells, confidence)
        summary = summarise_fleets(assets, fleets, confidence)
        summary = with_headline_bounds(summary, assets, lives, ledger.down, confidence)
        periods = period_tallies(ledger, self._settings.timezone)
        self._summaries.append(conform(summary, tables.FLEET_INDICES).hstack([summary["size"]]))
        self._stints.append(ledger.stints.select("asset", "basis", "since", "as_of"))
        self._notices += self._cautions(ledger, summary)

        # A ledger numbers its outages from 1.
        numbered_on = pl.col("outage_id").cast(pl.Int64) + self._outages_so_far
        self._outages_so_far += ledger.outages.height
        frames = {
            tables.FLEET_PERIODS: with_indices(periods, fleets, confidence),
            tables.ASSET_SUMMARY: assets,
            tables.OUTAGES: outage_rows(ledger).with_columns(numbered_on),
            tables.STOPPAGES: stoppage_rows(ledger),
            tables.METER_USAGE: usage_rows(ledger),
            tables.LIFETIMES: lives.with_columns(numbered_on),
        }
        links = conform(ledger.corrective.with_columns(numbered_on), tables.OUTAGE_LINKS)
        return {tables.OUTAGE_LINKS: links.sort(links.columns)} | {
            table: conform(frame.with_columns(of_fleet(fleets, "fleet")), table)
            for table, frame in frames.items()
        }

    def _cautions(self, ledger: Ledger, summary: pl.DataFrame) -> list[Notice]:
        files, has_register = self._files, not self._survey.register.is_empty()
        return [
            *coverage.missing_assets(ledger, summary, has_register),
            *coverage.moving_assets(ledger),
            *coverage.uncounted_failures(ledger, files),
            *silence.implausible_silence(ledger, summary),
            *downtime.unknown_durations(summary),
            *downtime.other_readings(ledger, summary),
            *downtime.unfinished_planned_work(ledger),
            *downtime.dominant_records(ledger, summary, files),
            *meters.unused_readings(ledger),
            *meters.odd_readings(ledger, files),
            *meters.estimated_life(ledger),
        ]
