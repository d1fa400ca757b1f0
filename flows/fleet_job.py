"""The job of a batch of fleets: their records in; their tables and pages out.

It is a pure function, and no fleet's results depend on its neighbours in the batch. So it gives
the same in this process, in a local worker and on a cluster.
"""

from collections import ChainMap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from fleetlife.flows.runner import explaining_failures
from fleetlife.reports.fleet_pages import FleetPages, fleet_pages
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import fleet_state as state
from fleetlife.schemas.tables.accounting import ASSET_ATTRIBUTES
from fleetlife.schemas.tables.catalogue import (
    ACCOUNT_TABLES,
    ANALYSIS_TABLES,
    FLEET_INDICES,
    FLEET_LAW,
    FLEET_RESULTS,
    FLEET_SUMMARY,
    SUMMARY_PARTS,
)
from fleetlife.schemas.tables.fleet_state import Depth
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.accounting.accounts import account, without_outliers
from fleetlife.transforms.accounting.plan import FleetRecords
from fleetlife.transforms.analyses.analysis import Analysis, Fetch, Inputs, analyse
from fleetlife.transforms.analyses.life.chosen_laws import kept_laws
from fleetlife.transforms.analyses.registry import CLOSING_ANALYSES, FLEET_ANALYSES
from fleetlife.transforms.consistency import withhold_contradictions
from fleetlife.transforms.frames import (
    Frames,
    LazyFrames,
    concatenated,
    conform,
    empty,
    warnings_frame,
)


@dataclass(frozen=True)
class FleetResults:
    """A batch's rows of the tables that its job writes, and its fleets' pages."""

    tables: Frames
    pages: list[FleetPages]


def written_tables(depth: Depth) -> list[Table]:
    """The tables in which a job of this depth replaces its fleets' rows."""
    written = {table for each in _due(FLEET_ANALYSES, depth) for table in each.writes}
    return [
        FLEET_SUMMARY,
        *ACCOUNT_TABLES,
        *(table for table in ANALYSIS_TABLES if table in written),
        *state.OF_ACCOUNTS,
        *(state.OF_FORECASTS if depth >= Depth.REFRESH else ()),
        *([state.LAW_WARNINGS] if depth is Depth.FULL else ()),
    ]


def recalled_tables(depth: Depth) -> list[Table]:
    """The tables that a job of this depth needs as the last run left them."""
    recalled = [table for each in _due(FLEET_ANALYSES, depth) for table in each.recalls]
    kept = [table for table in ANALYSIS_TABLES if table not in written_tables(depth)]
    return [*recalled, *kept * (depth is Depth.REFRESH), *[FLEET_SUMMARY] * (depth < Depth.FULL)]


def accumulating_tables() -> list[Table]:
    """The tables that keep their rows for fleets that have left the log."""
    return [table for each in FLEET_ANALYSES for table in each.accumulates]


def process_fleets(records: FleetRecords, inputs: Inputs, depth: Depth) -> FleetResults:
    """Keep the accounts of a batch of fleets, analyse them, and make their pages.

    Args:
        records: The fleets' records, rules and windows.
        inputs: The run's settings, and as `previous` the fleets' rows of `recalled_tables`.
        depth: How much to work out afresh.
    """
    with explaining_failures():
        accounts = concatenated(checked_accounts(records, inputs.settings))
        done = analyse_accounts(accounts.__getitem__, inputs, depth)
        return replace(done, tables=concatenated([accounts, done.tables]))


def checked_accounts(records: FleetRecords, settings: Settings) -> Iterator[Frames]:
    """The job's first half: the instalments of the accounts."""
    return map(partial(_checked, warnings_table=state.FLEET_WARNINGS), account(records, settings))


def analyse_accounts(accounts: Fetch, inputs: Inputs, depth: Depth) -> FleetResults:
    """The job's second half: the analyses, `fleet_summary` and the pages."""
    results: Frames = {}

    def fetch(table: Table) -> pl.DataFrame:
        known = ChainMap(results, dict(inputs.previous))
        return known[table] if table in known else accounts(table)

    results = _analysed(_due(FLEET_ANALYSES, depth), lambda t: without_outliers(fetch(t)), inputs)
    last = inputs.previous.get(FLEET_SUMMARY, empty(FLEET_SUMMARY))
    summary = fetch(FLEET_INDICES)
    if depth < Depth.FULL:
        results[FLEET_LAW] = kept_laws(last, summary)
    for part in SUMMARY_PARTS[1:]:
        rows = results.pop(part, conform(last, part))
        summary = summary.join(rows, "fleet", "left", maintain_order="left")
    # Only the questions of the whole run can say which fleets are provisional.
    results[FLEET_SUMMARY] = summary.with_columns(provisional=False)
    results = _checked(results, state.ANALYSIS_WARNINGS, fetch)
    closing = _analysed(_due(CLOSING_ANALYSES, depth), fetch, inputs)
    results = concatenated([results, _checked(closing, state.ANALYSIS_WARNINGS, fetch)])
    if depth is Depth.ACCOUNTS:
        return FleetResults(results, [])
    named = {table.name: table for table in (*FLEET_RESULTS, ASSET_ATTRIBUTES)}
    shown = LazyFrames[str](lambda name: fetch(named[name]))
    shown[WARNINGS.name] = fetch(state.FLEET_WARNINGS).with_columns(impact=0.0)
    settings = inputs.settings
    return FleetResults(results, fleet_pages(shown, settings.timezone, settings.confidence))


def _due(analyses: Sequence[Analysis], depth: Depth) -> list[Analysis]:
    return [e for e in analyses if depth >= (Depth.REFRESH if e.runs_on_refresh else Depth.FULL)]


def _analysed(analyses: Sequence[Analysis], fetch: Fetch, inputs: Inputs) -> Frames:
    """What the analyses wrote, with warnings under their stored name."""
    parts = []
    for analysis, frames in zip(
        analyses, analyse(analyses, fetch, replace(inputs, cache={})), strict=True
    ):
        stored = {
            WARNINGS: state.ANALYSIS_WARNINGS if analysis.runs_on_refresh else state.LAW_WARNINGS,
        }
        parts.append({stored.get(t, t): _rounded(rows, t.digits) for t, rows in frames.items()})
    return concatenated(parts)


def _rounded(rows: pl.DataFrame, digits: int | None) -> pl.DataFrame:
    return rows.with_columns(pl.col(pl.Float64).round_sig_figs(digits)) if digits else rows


def _checked(frames: Frames, warnings_table: Table, fetch: Fetch | None = None) -> Frames:
    checked, warnings = withhold_contradictions(frames, fetch)
    return concatenated([checked, {warnings_table: warnings_frame(warnings)}])
