import duckdb
import polars as pl
import pytest

from fleetlife.schemas.indices import INDICES

# A usual row, a row with nothing observed, and a failure with no exposure.
TALLIES = pl.DataFrame(
    {
        "exposure": [90.0, 0, 0],
        "failures": [3, 0, 1],
        "repairs": [2, 0, 0],
        "repair_hours": [8.0, 0, 0],
        "up_hours": [90.0, 0, 0],
        "down_hours": [10.0, 0, 0],
        "planned_hours": [20.0, 0, 0],
        "ready_hours": [40.0, 0, 0],
        "judged_hours": [80.0, 0, 0],
    }
)
BY_HAND = {
    "mtbf": 30,
    "failure_rate": 1 / 30,
    "mttr_hours": 4,
    "availability": 0.9,
    "downtime_ratio": 0.1,
    "technical_utilization": 0.75,
    "observed_readiness": 0.5,
}


@pytest.mark.parametrize("index", INDICES, ids=lambda index: index.name)
def test_both_forms_give_the_value_worked_by_hand(index):
    rows = ", ".join(map(str, TALLIES.rows()))
    query = f"SELECT {index.sql()} FROM (VALUES {rows}) AS t({', '.join(TALLIES.columns)})"
    expected = [pytest.approx(BY_HAND[index.name]), None, None]
    assert TALLIES.select(index.expr())[index.name].to_list() == expected
    assert [value for (value,) in duckdb.sql(query).fetchall()] == expected
