"""Work on a connection, try again where that can help, and keep secrets out of the errors."""

import re
import ssl
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from fleetlife.flows.databases.drivers import (
    DIALECTS,
    NO_AGREEMENT,
    driver_for,
    first_mssql_message,
    postgresql_servers,
)
from fleetlife.flows.retries import with_retries
from fleetlife.schemas.database_urls import Address, DatabaseUrl
from fleetlife.schemas.errors import FleetlifeError, TransientError

Result = TypeVar("Result")

# By database, the codes of the errors that may pass by themselves. No other is retried: it would
# fail again, and repeated logins can lock an account. PostgreSQL's of two signs are whole classes.
_PASSING = {
    #              down or lost; shutting down; full; deadlock or lock
    "postgresql": "08; 57P01 57P02 57P03; 53300; 40 55P03",
    "mysql": "1158 1159 1160 1161 2003 2006 2013 4031; 1053 1927; 1040 1203 1226; 1205 1213",
    "mssql": "20002 20003 20004 20006 20009 20012 20013 20017 20047; "
    "922 6005 17142 18401 40197 40613; 10928 10929 17809 40501; 1205 1222",
    "sqlite": "SQLITE_BUSY SQLITE_BUSY_RECOVERY SQLITE_LOCKED",
}
# Two codes of our own, for what the drivers report as a failed or lost connection.
_TOO_SLOW, _NOT_ENCRYPTED = "too slow", "not encrypted"
_MENDS = {
    _TOO_SLOW: " The query is slow, or waits behind a lock. To give it longer, add an option such "
    "as query_timeout=7200, in seconds, to the URL; 0 sets no limit.",
    _NOT_ENCRYPTED: " The connection could not be encrypted as the URL asks. Check that the server "
    "offers TLS, and that its certificate is from the expected authority and for this host.",
}


def with_connection(
    url: DatabaseUrl, folder: Path, failure: str, work: Callable[[Any], Result]
) -> Result:
    """Do `work` on a new connection, and again if that is lost. Nothing is committed for it.

    Args:
        url: The database.
        folder: Where the URL's relative paths start.
        failure: How an error's message begins.
        work: Takes the driver's connection.
    """
    return with_retries(partial(_attempt, url, folder, failure, work))


def _attempt(url: DatabaseUrl, folder: Path, failure: str, work: Callable[[Any], Result]) -> Result:
    at = url.address()
    driver, connection = driver_for(at), None
    try:
        connection = DIALECTS[at.kind].connect(driver, at, folder)
        return work(connection)
    except (driver.Error, driver.Warning) as error:
        code, text = _READERS[at.kind](error, at, connection is not None)
    except Exception as error:
        # Drivers refuse a bad option with errors of any class.
        if connection:
            raise
        code, text = "", str(error)
    finally:
        if connection:
            with suppress(driver.Error):
                connection.close()
    # Raised out here, an error carries no trace of the driver's, which may quote the URL.
    message = f"{failure}: {url.without_secrets(text)}."
    passing = re.findall(r"\w+", _PASSING[at.kind])
    if code in passing or code[:2] in passing:
        raise TransientError(f"{message} Check that the database is up, and run again.")
    raise FleetlifeError(message + _MENDS.get(code, ""))


def _read_postgresql(error: Any, at: Address, is_connected: bool) -> tuple[str, str]:
    """libpq keeps no code of a failed login, so ask the server, as `pg_isready` does."""
    driver, text = driver_for(at), str(error)
    if error.sqlstate or not isinstance(error, driver.OperationalError):
        return _TOO_SLOW if error.sqlstate == "57014" else error.sqlstate or "", text
    if is_connected or isinstance(error, driver.errors.ConnectionTimeout):
        return "08006", text
    # These are libpq's own words. To a probe, a server with no TLS looks down.
    if re.search("does not support SSL|certificate verify failed|does not match host name", text):
        return _NOT_ENCRYPTED, text
    # The probe verifies no certificate, so it names no account and gives no password.
    nobody = {"user": "fleetlife", "dbname": "postgres", "require_auth": "none"}
    tls = {"sslmode": "require" if at.demands("require") else "prefer", "sslrootcert": ""}
    probe = postgresql_servers(at) | nobody | tls
    answer = driver.pq.PGconn.ping(driver.conninfo.make_conninfo(**probe).encode())
    if answer in (driver.pq.Ping.NO_RESPONSE, driver.pq.Ping.REJECT):
        return "08001", text
    # A server that is full is up all the same, and only its words tell.
    return "53300" if re.search("too many|connection slots", text) else "", text


def _read_mysql(error: Any, at: Address, is_connected: bool) -> tuple[str, str]:
    number, text = error.args if len(error.args) == 2 else ("", error)
    beneath = error.__context__
    if is_connected and isinstance(beneath, TimeoutError):
        return _TOO_SLOW, text
    is_refused = isinstance(beneath, ssl.SSLError) and not isinstance(beneath, ssl.SSLEOFError)
    is_tls = number == 2026 or (is_refused and not is_connected)
    return _NOT_ENCRYPTED if is_tls else str(number), f"{text} (error {number})"


def _read_mssql(error: Any, at: Address, is_connected: bool) -> tuple[str, str]:
    number, text = first_mssql_message(error)
    if is_connected and number == 20003:
        return _TOO_SLOW, text
    is_tls = number == NO_AGREEMENT and at.demands("require")
    return _NOT_ENCRYPTED if is_tls else str(number), f"{text} (error {number})"


# Each gives an error's code and its text.
_READERS: dict[str, Callable[[Any, Address, bool], tuple[str, str]]] = {
    "postgresql": _read_postgresql,
    "mysql": _read_mysql,
    "mssql": _read_mssql,
    "sqlite": lambda error, *_: (getattr(error, "sqlite_errorname", ""), str(error)),
}
