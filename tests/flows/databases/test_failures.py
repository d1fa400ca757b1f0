"""What is tried again and what is not, how long it is waited for, and what the error shows."""

import sqlite3
import traceback
from contextlib import closing
from functools import partial
from pathlib import PureWindowsPath

import pytest

from fleetlife.flows.databases import drivers, queries
from fleetlife.schemas.errors import FleetlifeError, TransientError
from tests.support.listener import deaf_address
from tests.support.postgres import Postgres
from tests.support.sql_server import sql_server

pytestmark = [
    pytest.mark.xdist_group("databases"),
    pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning"),
]


@pytest.fixture
def failure(fetch, waits):
    """The number of tries that a query got, and its error's message."""

    def call(*arguments):
        waits.clear()
        with pytest.raises(FleetlifeError) as error:
            fetch(*arguments)
        assert isinstance(error.value, TransientError) == bool(waits)
        assert "Zq7" not in "".join(traceback.format_exception(error.value, limit=0))
        return len(waits) + 1, str(error.value)

    return call


@pytest.mark.parametrize(
    ("kind", "driver"), [("postgresql", "psycopg"), ("mysql", "pymysql"), ("mssql", "pymssql")]
)
def test_a_server_that_is_down_or_mute_is_tried_again(kind, driver, failure, fetch, monkeypatch):
    pytest.importorskip(driver)
    with deaf_address() as address:
        assert failure(address.replace("http://", f"{kind}://me:Zq7@") + "/cmms")[0] == 3
    monkeypatch.setattr("fleetlife.flows.retries.DELAYS_IN_SECONDS", ())
    monkeypatch.setattr(drivers, "CONNECT_SECONDS", 1)
    with deaf_address(hangs=True) as address, pytest.raises(TransientError, match="time"):
        fetch(address.replace("http://", f"{kind}://me:Zq7@") + "/cmms?sslmode=require")


def test_a_refusal_is_not_repeated(server, failure):
    for url, query, words in [
        (server.url("Zq7"), "SELECT 1", "owner"),
        (server.url() + "_gone", "SELECT 1", "_gone"),
        (server.url(), "SELECT * FROM gone", "gone"),
        (server.url() + "?colour=red", "SELECT 1", "colour"),
        # After a wrong separator, the server takes the password for a part of the name.
        (server.url() + "&password=Zq7", "SELECT 1", "password=***"),
    ]:
        tries, message = failure(url, query)
        assert (tries, words in message) == (1, True), message


def test_an_expired_password_or_a_locked_account_is_not_tried_again(mariadb, postgres, failure):
    for user, state in (("expired", "PASSWORD EXPIRE"), ("locked", "ACCOUNT LOCK")):
        account = f"{user}@'127.0.0.1'"
        mariadb.sql(
            f"CREATE USER {account} IDENTIFIED BY 'Zq7' {state}", f"GRANT SELECT ON * TO {account}"
        )
        assert failure(mariadb.url("Zq7").replace("owner", user))[0] == 1
    postgres.sql(
        "CREATE ROLE locked NOLOGIN PASSWORD 'Zq7'; "
        "CREATE ROLE crowded LOGIN PASSWORD 'Zq7' CONNECTION LIMIT 0"
    )
    assert failure(postgres.url("Zq7").replace("owner", "locked"))[0] == 1
    assert failure(postgres.url("Zq7").replace("owner", "crowded"))[0] == 3


def test_a_connection_lost_in_mid_result_is_tried_again(server, fetch, waits, monkeypatch):
    def losing_the_first(values):
        if not waits and values[0] == 1:
            server.stop()
            server.start()
        return typed_column(values)

    typed_column = queries._typed_column
    monkeypatch.setattr(queries, "_typed_column", losing_the_first)
    monkeypatch.setattr(queries, "BATCH_ROWS", 1000)
    numbers = "generate_series(1, 20000) seq" if isinstance(server, Postgres) else "seq_1_to_20000"
    # More than the sockets can hold.
    rows = fetch(server.url(), f"SELECT seq, repeat('x', 1000) AS text FROM {numbers}")
    assert (rows["seq"].to_list(), len(waits)) == ([*range(1, 20001)], 1)


def test_a_query_has_its_own_time_limit_which_the_url_can_lift(server, fetch, failure, monkeypatch):
    monkeypatch.setattr(drivers, "QUERY_SECONDS", 1)
    query = f"SELECT 7 AS a, {'pg_sleep' if isinstance(server, Postgres) else 'sleep'}(1.3)"
    tries, message = failure(server.url(), query.replace("1.3", "3"))
    assert (tries, "query_timeout=" in message) == (1, True)
    assert fetch(f"{server.url()}?connect_timeout=1&query_timeout=0", query)["a"].item() == 7


def test_postgres_keeps_a_limit_of_its_own_and_takes_the_first_host_that_answers(postgres, fetch):
    query = "SELECT current_setting('statement_timeout')"
    assert fetch(postgres.url() + "?options=-c statement_timeout=9h", query).item() == "9h"
    with deaf_address() as address:
        url = postgres.url().replace("@", f"@{address.removeprefix('http://')},")
        assert fetch(url + "?target_session_attrs=read-write", query).item() == "1h"


@pytest.mark.usefixtures("pymssql")
@pytest.mark.parametrize(
    ("behaviour", "expected", "words"),
    [
        ({"login_error": (18456, "Échec de l'ouverture de session")}, 1, ": Échec de l'ouv"),
        ({"login_error": (18487, "The password has expired.")}, 1, "expired. (error 18487)"),
        ({"login_error": (18486, "The account is locked out.")}, 1, "locked out"),
        ({"login_error": (4060, "Cannot open database")}, 1, "Cannot open"),
        ({"login_error": (40613, "Database is not currently available")}, 3, "not currently"),
        ({"on_query": (208, "Invalid object name")}, 1, "Invalid object"),
        ({"on_query": (1205, "Deadlock victim")}, 3, "Deadlock"),
        ({"on_query": "hang up"}, 3, "EOF"),
        ({"on_query": "wait"}, 1, "query_timeout="),
    ],
)
def test_sql_servers_errors_go_by_their_numbers(behaviour, expected, words, failure, monkeypatch):
    if behaviour.get("on_query") == "wait":
        monkeypatch.setattr(drivers, "QUERY_SECONDS", 1)
    with sql_server(**behaviour) as server:
        tries, message = failure(f"mssql://me:Zq7@127.0.0.1:{server.port}/cmms?sslmode=prefer")
    assert tries == server.logins == expected
    assert words in message


@pytest.mark.usefixtures("pymssql")
@pytest.mark.parametrize("host", ["127.0.0.1\\plant:", "127.0.0.1%5Cplant:", "127.0.0.1,"])
def test_a_port_after_an_instance_is_used(host, fetch):
    with sql_server() as server:
        assert fetch(f"sqlserver://me:Zq7@{host}{server.port}/cmms?timeout=5").item() == 7


def test_a_locked_sqlite_file_is_tried_again(tmp_path, failure, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "cmms.db")) as writer:
        writer.executescript("CREATE TABLE t (a); BEGIN EXCLUSIVE")
        monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0))
        assert failure("sqlite:///cmms.db", "SELECT * FROM t")[0] == 3
    assert failure("sqlite:///cmms.db", "SELECT * FROM `database is locked`")[0] == 1


def test_sqlite_is_given_a_share_without_a_host(tmp_path):
    assert drivers.read_only_uri(PureWindowsPath(r"C:\a b.db")) == "file:///C:/a%20b.db?mode=ro"
    share = PureWindowsPath(r"\\plant\cmms\#1?.db")
    assert drivers.read_only_uri(share) == "file:////plant/cmms/%231%3F.db?mode=ro"
    # To POSIX, //tmp/a is /tmp/a, so SQLite can open what Windows would take for a share.
    with closing(sqlite3.connect(tmp_path / "#1.db")) as database:
        database.execute("CREATE TABLE t (a)")
    uri = drivers.read_only_uri(PureWindowsPath(f"/{tmp_path}/#1.db"))
    with closing(sqlite3.connect(uri, uri=True)) as database:
        assert database.execute("SELECT count(*) FROM t").fetchall() == [(0,)]
