"""Which tables a warehouse holds, and in which schema."""

from dataclasses import replace

from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables import (
    accounting,
    capacity,
    closing,
    codes,
    costs,
    decisions,
    findings,
    fleet_models,
    fleet_state,
    forecasts,
    ledger,
    life,
    places,
    questions,
    systems,
    warnings_and_alerts,
)
from fleetlife.schemas.tables.model import FLEET, Column, Table, flag, text

# A run hands these on in memory, and joins them by fleet into `fleet_summary`.
FLEET_INDICES = Table("fleet_indices", "One fleet's accounts.", accounting.FLEET_INDICES)
FLEET_LAW = Table("fleet_law", "One fleet's chosen law.", life.FLEET_LAW)
SUMMARY_PARTS = (FLEET_INDICES, FLEET_LAW, fleet_models.FLEET_NOW, questions.FLEET_PROVISIONAL)
FLEET_SUMMARY = Table(
    "fleet_summary",
    "One fleet.",
    (FLEET, *(column for part in SUMMARY_PARTS for column in part.columns[1:])),
)
# Also in memory: the alerts that the accounts raise, before they are dated.
ACCOUNT_ALERTS = replace(warnings_and_alerts.ALERTS, name="account_alerts")

# A run makes these afresh from all fleets together. The others have rows by fleet, from its job.
WORKSPACE_RESULTS = (
    accounting.ROW_ACCOUNTING,
    findings.PRIORITIES,
    findings.OVERVIEW,
    *decisions.OF_WORKSPACE,
    *systems.TABLES,
    *systems.TREE_TABLES,
    ledger.CORRECTIONS,
    *closing.TABLES,
    *places.TABLES,
    ledger.EXPECTATIONS,
    questions.READINGS,
    questions.QUESTIONS,
    warnings_and_alerts.RANKED_WARNINGS,
    warnings_and_alerts.ALERTS,
)
ACCOUNT_TABLES = (
    accounting.FLEET_PERIODS,
    accounting.ASSET_SUMMARY,
    accounting.OUTAGES,
    accounting.OUTAGE_LINKS,
    accounting.STOPPAGES,
    accounting.METER_USAGE,
    accounting.LIFETIMES,
    accounting.ASSET_EVENTS,
    accounting.JOINING_ASSETS,
    costs.MODE_SUMMARY,
    costs.WORK_ORDERS,
    codes.ORDER_CODES,
    codes.COMPONENT_SUMMARY,
)
ANALYSIS_TABLES = (
    costs.CUMULATIVE_COSTS,
    fleet_models.FLEET_MODELS,
    findings.FINDINGS,
    findings.COMPARISONS,
    *findings.CHANGE_TABLES,
    *life.TABLES,
    life.REPLACEMENT_AGES_BY_GROUP,
    life.REPLACEMENT_CURVES,
    *fleet_models.PROCESS_TABLES,
    fleet_models.BAD_ACTORS,
    fleet_models.CALENDAR_FACTORS,
    capacity.DOWNTIME_SPLIT,
    *forecasts.TABLES,
    *forecasts.BACKTEST_TABLES,
    codes.COMPONENT_FORECASTS,
    *decisions.OF_FLEETS,
)
FLEET_RESULTS = (FLEET_SUMMARY, *ACCOUNT_TABLES, *ANALYSIS_TABLES)
RESULTS = (*FLEET_RESULTS, *WORKSPACE_RESULTS)

# Each is defined by the file of its name in warehouse/models.
VIEWS = (ledger.RAW_ROWS, ledger.QUARANTINE, accounting.ASSET_PERIODS, accounting.ASSET_ATTRIBUTES)


def _with(table: Table, *columns: Column) -> Table:
    return replace(table, columns=(*columns, *table.columns))


def with_run_id(table: Table) -> Table:
    """The table as the schema `history` holds it, with `run_id` as its first column."""
    return _with(table, ledger.RUN_ID)


_PASSES_WHERE = flag("passes_where", "False for a row kept only to withdraw its record_id.")
STORED_RECORDS = {name: _with(shape.table, _PASSES_WHERE) for name, shape in SHAPES.items()}
LOAD_WARNINGS = _with(warnings_and_alerts.WARNINGS, ledger.LOAD_ID)
LOAD_EXPECTATIONS = _with(ledger.EXPECTATIONS, ledger.LOAD_ID)
# What reading a load yields, beside its raw cells.
READINGS = (
    *STORED_RECORDS.values(),
    ledger.REFUSALS,
    LOAD_WARNINGS,
    LOAD_EXPECTATIONS,
    questions.AMBIGUITIES,
    questions.DECISIONS,
)

WITH_HISTORY = tuple(table for table in RESULTS if table.keeps_history)
# A forecast refresh saves only some of them.
KEPT_RUNS = Table(
    "kept_runs",
    "One result table that one run saved, and that history still holds.",
    (ledger.RUN_ID, text("table_name", "The table.")),
)

_STATE = (*fleet_state.TABLES, fleet_state.DIGESTS, KEPT_RUNS, closing.CLOSING_FACTS)
TABLES_BY_SCHEMA = {
    "main": (ledger.RUNS, ledger.LOADS, codes.VOCABULARY, codes.CODERS, *RESULTS),
    "store": (ledger.RAW_CELLS, *READINGS, *_STATE, codes.TEXT_CODES, codes.CLASSIFIER_WEIGHTS),
}


def schema_name(table: Table) -> str:
    """The schema that holds a table or view."""
    return "store" if table in TABLES_BY_SCHEMA["store"] else "main"


def full_name(table: Table) -> str:
    """Its name with its schema, for SQL."""
    return f"{schema_name(table)}.{table.name}"
