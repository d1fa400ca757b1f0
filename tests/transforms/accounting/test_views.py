import duckdb

from fleetlife.transforms.accounting.views import Views


def test_a_query_that_cannot_spill_gets_more_memory():
    views = Views(duckdb.connect(config={"memory_limit": "20MB", "threads": 1}))
    table = views.table("SELECT len(list(range)) FROM range(5_000_000)")
    assert views.rows(f"FROM {table}") == [(5_000_000,)]
