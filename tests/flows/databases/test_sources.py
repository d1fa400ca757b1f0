import json
import sqlite3
import tomllib
import traceback
import zipfile
from contextlib import closing
from datetime import datetime
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pytest

from fleetlife.flows.databases import queries
from fleetlife.flows.databases.queries import frame_of, parquet_of
from fleetlife.flows.on_demand.trial_readings import preview_files
from fleetlife.schemas.errors import FleetlifeError, TransientError
from fleetlife.schemas.sources import Source
from fleetlife.transforms.extract.parquet import as_text
from fleetlife.warehouse.status import read_status
from tests.project import NOW

pytestmark = pytest.mark.xdist_group("databases")

COLUMNS = "record_id, asset, started_at, ended_at"


def orders(*days):
    return ", ".join(
        f"('W{day}', 'P-{day % 3}', '2025-03-{day:02} 08:00:00', '2025-03-{day:02} 10:00:00', "
        f"'2025-03-{day:02} 12:00:00')"
        for day in days
    )


def configure(project, url, query, more=""):
    project.configure(f"[[source]]\ndatabase = '{url}'\nquery = {json.dumps(query)}\n{more}")


def texts(rows):
    return {column.name: as_text(column).to_list() for column in rows}


def every_byte(workspace):
    """The workspace's files, with what is compressed in them unpacked."""
    for path in filter(lambda path: path.is_file(), workspace.root.rglob("*")):
        yield str(path).encode() + path.read_bytes()
        if path.suffix == ".zst":
            yield pa.input_stream(path, compression="zstd").read()
        elif path.suffix == ".parquet":
            yield pl.read_parquet(path).write_json().encode()
        elif path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                yield from map(book.read, book.namelist())
    with workspace.read() as warehouse:
        for (name,) in warehouse.rows("SELECT schema_name || '.' || table_name FROM duckdb_tables"):
            yield repr(warehouse.rows(f"FROM {name}")).encode()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([None, None, 2**53 + 1], [None, None, "9007199254740993"]),
        ([1, 2**70, None], ["1", str(2**70), None]),
        ([2**53 + 1, 0.5, 1], ["9007199254740993", "0.5", "1"]),
        ([1, 2.5, None], ["1", "2.5", None]),
        ([1, "007", 2.5], ["1", "007", "2.5"]),
        (
            [datetime(2025, 1, 1, 0, 0, 0, 500000), "BC", None],
            ["2025-01-01 00:00:00.500", "BC", None],
        ),
        ([Decimal("1.5"), Decimal("100.125"), None], ["1.500", "100.125", None]),
        ([Decimal("1E+45"), Decimal("NaN"), None], [str(10**45), None, None]),
    ],
)
def test_values_stay_exact_however_they_fall_into_batches(values, expected):
    rows = [(value,) for value in values]
    together, apart = frame_of(["x"], [rows]), frame_of(["x"], [[row] for row in rows])
    assert texts(together) == texts(apart) == {"x": expected}
    assert parquet_of(together) == parquet_of(apart)


def test_postgres_types_arrive_exactly_and_the_session_cannot_write(postgres, tmp_path, waits):
    def fetch(query):
        source = Source(database=postgres.url("${DB_PASSWORD}"), query=query)
        return queries.fetch(source, tmp_path).rows

    expected = {
        "timestamptz '2025-03-30 02:30+02'": "2025-03-30 00:30:00+00:00",
        "timestamp '2025-03-30 02:30'": "2025-03-30 02:30:00",
        "date '2025-03-30'": "2025-03-30",
        "time '08:15'": "08:15:00",
        "timetz '08:15+02'": "08:15:00+02:00",
        "interval '90 minutes'": "PT1H30M",
        "1.250": "1.250",
        "12345678901234567890123": "12345678901234567890123",
        "true": "true",
        "NULL::int": None,
        "'100% :of %s'": "100% :of %s",
        "ARRAY[1, 2]": "[1, 2]",
        f"'{'0' * 32}'::uuid": "00000000-0000-0000-0000-000000000000",
    }
    got = texts(fetch(f"SELECT {', '.join(expected)};"))
    assert [value for (value,) in got.values()] == list(expected.values())
    assert texts(fetch("SELECT 1 AS a WHERE false")) == {"a": []}
    assert texts(fetch("SELECT * FROM (VALUES (1), (2)) t(a) ORDER BY a DESC")) == {"a": ["2", "1"]}
    postgres.sql("CREATE SEQUENCE counter")
    with pytest.raises(FleetlifeError, match="read-only"):
        fetch("SELECT nextval('counter')")
    with pytest.raises(FleetlifeError, match="authentication failed"):
        queries.fetch(Source(database=postgres.url("wrong"), query="SELECT 1"), tmp_path)
    assert waits == []


def test_a_sqlite_result_is_archived_like_a_file(project, monkeypatch, tmp_path_factory):
    def change(statements):
        with closing(sqlite3.connect(project.folder / "cmms #1.db")) as database:
            database.executescript(statements)

    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    url, query = "sqlite:///cmms #1.db", f"SELECT {COLUMNS} FROM orders"
    configure(project, url, query)
    with pytest.raises(FleetlifeError, match="there is no file"):
        project.load()
    change(f"CREATE TABLE orders ({COLUMNS}, at); INSERT INTO orders VALUES {orders(1, 2, 3)}")
    [preview], _ = preview_files(project.request(), NOW)
    assert (preview.file, preview.reading.rows_read) == ("orders", 3)
    project.load()
    change(f"DELETE FROM orders; INSERT INTO orders VALUES {orders(3, 1, 2)}")
    project.load()
    assert project.rows("SELECT source, file, rows_accepted FROM loads") == [("orders",) * 2 + (3,)]

    configure(project, url, "DELETE FROM orders RETURNING *")
    with pytest.raises(FleetlifeError, match="readonly"):
        project.load()
    configure(project, url, f"{query} WHERE false")
    with pytest.raises(FleetlifeError, match="orders has no records"):
        project.load()

    # Renamed and changed on one night, it still counts once.
    change(f"INSERT INTO orders VALUES {orders(9)}")
    configure(project, url, query, "name = 'CMMS'\ncursor = 'ended_at'")
    project.load()
    change(f"INSERT INTO orders VALUES {orders(10)}")
    project.load()
    assert project.rows(
        "SELECT source, rows_read, rows_accepted, cursor_from FROM loads WHERE status = 'current'"
    ) == [("CMMS", 4, 3, None), ("CMMS", 2, 2, "2025-03-08")]


def test_a_cursor_loses_nothing(project, postgres, monkeypatch):
    def night(change):
        """The rows in each current version, once the records are seen to be the table's."""
        postgres.sql(change)
        project.load()
        listing = f"SELECT {COLUMNS} FROM {{}} WHERE ended_at > started_at ORDER BY record_id"
        assert project.rows(listing.format("outage_records")) == postgres.sql(listing.format("wo"))
        return project.column("SELECT rows_read FROM loads WHERE status = 'current'")

    monkeypatch.setattr(queries, "BATCH_ROWS", 7)
    postgres.sql(
        "CREATE TABLE wo (record_id text, asset text, started_at timestamp, ended_at timestamp, "
        '"Changed %" timestamptz)'
    )
    query = "SELECT * FROM wo WHERE asset LIKE 'P%' -- pumps"
    configure(project, postgres.url("${DB_PASSWORD}"), query, "cursor = 'changed %'")
    add, stamp = "INSERT INTO wo VALUES ", '"Changed %" ='
    assert night(add + orders(*range(2, 21))) == night("SELECT 1") == [19]
    tie = orders(20).replace("W20", "tie")
    closed_late = f"UPDATE wo SET ended_at = '2025-03-04', {stamp} '2025-03-20' WHERE asset = 'P-2'"
    assert night(f"{add}{tie}; {closed_late} AND record_id = 'W2'") == [19, 4]
    # A row that is stamped in the past is found by the count, and so is a deleted one.
    assert night(add + orders(1)) == [21]
    assert night(f"DELETE FROM wo WHERE record_id = 'W5'; {add}{orders(25)}") == [21]
    # Alone, these rows would be refused as mostly bad.
    assert night(add + orders(26, 27, 28).replace(" 10:", " 07:")) == [24]


def test_a_dead_database_fails_the_run_and_no_secret_is_left(
    project, postgres, fleetlife, waits, caplog
):
    postgres.sql(
        "CREATE TABLE stops AS SELECT 'P-' || n % 2 AS asset, 30 + n AS downtime, "
        "timestamp '2025-01-01 06:00' + n * interval '9 days' AS started_at "
        "FROM generate_series(1, 9) n"
    )
    configure(
        project,
        postgres.url(),
        "SELECT * FROM stops",
        f"[mirror]\ndatabase = '{postgres.url('${DB_PASSWORD}')}'\nschema = 'whole_run'",
    )
    good = fleetlife("run", "--direct")
    assert good.status == 0, good.err
    assert postgres.sql("SELECT run_id, failures FROM whole_run.fleet_summary") == [(1, 9)]
    [setting] = project.column("SELECT DISTINCT setting FROM questions WHERE setting ~ '_unit'")
    assert list(tomllib.loads(setting)) == ["duration_unit"]

    postgres.stop()
    try:
        with pytest.raises(TransientError, match="Check that the database is up") as error:
            project.run(now=datetime(2025, 6, 2))
    finally:
        postgres.start()
    assert len(waits) == 2
    assert error.value.__context__ is None
    assert [run["status"] for run in read_status(project.workspace).runs] == ["failed", "ok"]
    assert project.column("SELECT failures FROM fleet_summary") == [9]

    said = [good.out, good.err, caplog.text, *traceback.format_exception(error.value)]
    # The request is all that Prefect is given.
    said += [project.request().model_dump_json(), repr(project.request().settings())]
    for data in [*every_byte(project.workspace), *(text.encode() for text in said)]:
        assert b"s3cr" not in data
        assert b"-Zq7" not in data

    project.load(forget=["stops"])
    assert project.column("SELECT status FROM loads") == ["forgotten"]


@pytest.mark.parametrize(
    "style",
    [
        "DateStyle=SQL,DMY -c IntervalStyle=iso_8601",
        "DateStyle=German -c IntervalStyle=sql_standard",
    ],
)
def test_postgres_is_read_alike_in_any_style_and_its_order_of_dates_is_kept(postgres, fetch, style):
    query = "SELECT timestamptz '01/02/2025 09:00', date '01/02/2025', interval '1 day 2 hours'"
    assert texts(fetch(f"{postgres.url()}?options=-c {style}", query)) == {
        "timestamptz": ["2025-02-01 00:00:00+00:00"],
        "date": ["2025-02-01"],
        "interval": ["P1DT2H"],
    }


def load_stops(project, server, column_type, stops):
    """Load these starts and ends beside ordinary ones. Gives the odd rows that were accepted."""
    stops = stops | {
        f"P{day}": (f"2025-03-0{day} 08:00", f"2025-03-0{day} 09:00") for day in range(1, 10)
    }
    values = ", ".join(repr((asset, asset, *times)) for asset, times in stops.items())
    server.sql("DROP TABLE IF EXISTS odd")
    times = f"started_at {column_type}, ended_at {column_type}"
    server.sql(f"CREATE TABLE odd (record_id text, asset text, {times})")
    server.sql(f"INSERT INTO odd VALUES {values}")
    more = "timezone = 'Asia/Tokyo'\ncursor = 'ended_at'"
    configure(project, server.url("${DB_PASSWORD}"), "SELECT * FROM odd", more)
    project.load()
    project.load()
    rows = project.rows("SELECT asset, ended_at FROM outage_records")
    assert len(rows) + project.column("SELECT count(*) FROM quarantine")[0] == len(stops)
    assert dict(rows)["P1"] == datetime(2025, 3, 1)
    return {asset: end for asset, end in rows if asset[0] != "P"}


@pytest.mark.parametrize(
    "column_type", [pytest.param("timestamp", marks=pytest.mark.thorough), "timestamptz"]
)
def test_postgres_infinity_is_open_and_other_odd_times_are_quarantined(
    project, postgres, column_type
):
    day = "2025-03-20 08:00"
    stops = {
        "endless": (day, "infinity"),
        "last day": (day, "9999-12-31 23:59:59+00"),
        "far": (day, "20250-03-20 09:00"),
        "ends BC": (day, "2025-03-20 09:00 BC"),
        "starts BC": ("2025-03-20 07:00 BC", day),
        "year 25": ("0025-03-20 07:00", day),
        "always": ("-infinity", day),
        "never": ("infinity", "infinity"),
    }
    assert load_stops(project, postgres, column_type, stops) == {"endless": None, "last day": None}


def test_postgres_24_00_is_the_next_midnight(project, postgres):
    query = (
        "SELECT 'P' AS asset, timestamp '2025-03-20 22:00' AS started_at, time '24:00' AS ended_at "
        "UNION SELECT 'P', '2025-03-22 22:00', '23:00'"
    )
    configure(project, postgres.url("${DB_PASSWORD}"), query, "columns.ended_at = 'ended_at'")
    project.load()
    assert project.column("SELECT ended_at FROM outage_records ORDER BY 1") == [
        datetime(2025, 3, 21),
        datetime(2025, 3, 22, 23),
    ]


def test_a_mysql_date_of_zeros_is_none_and_half_a_date_is_quarantined(project, mariadb):
    day, zeros = "2025-03-20 08:00", "0000-00-00 00:00"
    stops = {"open": (day, zeros), "no start": (zeros, day), "no day": ("2025-03-00 08:00", day)}
    assert load_stops(project, mariadb, "datetime", stops) == {"open": None}


def test_mariadb_types_arrive_exactly_and_the_session_cannot_write(mariadb, fetch):
    mariadb.sql(
        "CREATE TABLE kinds (a time, b bit(1), c decimal(30, 2), d text CHARSET utf8mb4, e date)",
        "INSERT INTO kinds VALUES ('24:00', 1, 12345678901234567890.25, 'Насос 🔧', '2025-03-30')",
        "CREATE SEQUENCE counter",
    )
    assert [value for (value,) in texts(fetch(mariadb.url(), "SELECT * FROM kinds")).values()] == [
        *("24:00:00", "1", "12345678901234567890.25", "Насос 🔧", "2025-03-30")
    ]
    with pytest.raises(FleetlifeError, match="READ ONLY"):
        fetch(mariadb.url(), "SELECT nextval(counter)")
