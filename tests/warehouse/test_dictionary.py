import pytest

from docs.reference.make import tables
from fleetlife.warehouse.stored_macros import SCALAR_MACROS, TABLE_MACROS

# Users' queries and dashboards rely on these names, so they never change.
PROMISED = {
    "fleet_summary": "fleet assets failures up_hours down_hours planned_hours life_unit exposure "
    "mtbf mtbf_lower mtbf_upper failure_rate mttf mttr_hours availability availability_lower "
    "availability_upper technical_utilization operational_readiness observed_readiness law",
    "fleet_periods": "fleet grain period_start failures up_hours down_hours planned_hours mtbf "
    "availability",
    "asset_summary": "fleet asset",
    "outages": "fleet asset outage_id",
    "lifetimes": "fleet asset outage_id load_id row_number",
    "hazard": "fleet hazard hazard_lower hazard_upper",
    "survival": "fleet age survival survival_lower survival_upper",
    "mcf": "fleet age mcf mcf_lower mcf_upper",
    "fits": "fleet subject mode law status shape shape_lower shape_upper scale scale_lower "
    "scale_upper loglik aicc gof_p chosen",
    "fit_tests": "statistic p_value method",
    "trend_tests": "statistic p_value method",
    "forecasts": "fleet horizon_days metric mean p10 p50 p90 model",
    "backtests": "fleet origin horizon_days metric actual p10 p50 p90 baseline_p10 baseline_p50 "
    "baseline_p90",
    "quarantine": "file row_number rule message raw_row",
    "warnings": "code message",
    "alerts": "code message",
    "loads": "load_id file",
    "runs": "run_id status",
}


@pytest.fixture(scope="module")
def warehouse(demo_workspace):
    with demo_workspace.read() as opened:
        yield opened


@pytest.mark.parametrize("table", PROMISED)
def test_the_promised_names_resolve(warehouse, table):
    assert set(PROMISED[table].split()) <= set(warehouse.query(f"FROM {table} LIMIT 0").columns)


def test_every_column_of_the_main_schema_is_on_the_page(warehouse):
    sections = {part.split()[0]: part for part in tables().split("\n### ")}
    columns = warehouse.rows(
        "SELECT table_name, column_name, data_type FROM duckdb_columns() "
        "WHERE schema_name = 'main' AND NOT internal"
    )
    assert [(t, c) for t, c, kind in columns if f"| `{c}` | {kind} |" not in sections[t]] == []


def test_every_macro_is_stored_with_its_comment(warehouse):
    stored = warehouse.rows(
        "SELECT function_name, comment FROM duckdb_functions() WHERE database_name = 'fleet'"
    )
    assert dict(stored) == {m.name: m.meaning for m in (*SCALAR_MACROS, *TABLE_MACROS)}
