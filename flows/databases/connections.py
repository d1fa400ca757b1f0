"""Connect through each database's own driver, retry, and keep secrets out of the errors."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from time import sleep
from types import ModuleType
from typing import Any, TypeVar

from fleetlife.schemas.database_urls import Address, DatabaseUrl
from fleetlife.schemas.errors import FleetlifeError, SettingsError, TransientError

Result = TypeVar("Result")

# Enough for a restart or a dropped connection. Under Prefect, the whole step is retried too.
RETRY_DELAYS_IN_SECONDS = (1.0, 4.0)
_CONNECT_SECONDS = 20
# No retry mends these, and repeated logins can lock an account.
_REFUSAL = re.compile(
    "authentication failed|no password|pg_hba|does not exist|denied|login failed|unknown database",
    re.IGNORECASE,
)
# PostgreSQL's states for a lost connection, a deadlock, a lock's time-out and a shutdown.
_PASSING_STATES = ("08", "40", "55P03", "57P")
# MySQL's numbers for the same, then SQL Server's and its client's.
_PASSING_NUMBERS = {1053, 1205, 1213, 1927, 2006, 2013, 6005, 20003, 20004, 20006, 20017, 20047}


def _connect_postgresql(driver: Any, at: Address, folder: Path) -> Any:
    login = {"host": at.host, "port": at.port, "user": at.user, "password": at.password}
    defaults = {"connect_timeout": _CONNECT_SECONDS, "application_name": "fleetlife"}
    # Without probes, a server that vanishes in mid-query is waited for during two hours.
    defaults |= {"keepalives_idle": 60, "client_encoding": "utf8"}
    return driver.connect(**login | {"dbname": at.name} | defaults | at.options)


def _connect_mysql(driver: Any, at: Address, folder: Path) -> Any:
    # The driver would send a password in Latin-1, and the server's own client sets it in UTF-8.
    password = (at.password or "").encode()
    login = {"host": at.host, "port": at.port or 3306, "user": at.user, "password": password}
    # The driver would give a time of day as a duration, and a BIT as bytes.
    types = driver.constants.FIELD_TYPE
    conversions = driver.converters.conversions | {types.TIME: str, types.BIT: int.from_bytes}
    defaults = {"connect_timeout": _CONNECT_SECONDS, "cursorclass": driver.cursors.SSCursor}
    return driver.connect(**login | defaults | _typed(at), database=at.name, conv=conversions)


def _connect_mssql(driver: Any, at: Address, folder: Path) -> Any:
    login = {"server": at.host, "user": at.user, "password": at.password, "database": at.name}
    given = {key: value for key, value in (login | {"port": at.port}).items() if value}
    return driver.connect(**given | {"login_timeout": _CONNECT_SECONDS} | _typed(at))


def _connect_sqlite(driver: Any, at: Address, folder: Path) -> Any:
    path = (folder / Path(at.name or "").expanduser()).resolve()
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    return driver.connect(f"{path.as_uri()}?mode=ro", uri=True)


def _typed(at: Address) -> dict[str, object]:
    """The URL's options, for a driver that takes numbers and booleans as such."""
    flags = {"true": True, "false": False}
    return {
        key: int(text) if key.endswith("timeout") else flags.get(text.lower(), text)
        for key, text in at.options.items()
    }


@dataclass(frozen=True)
class Dialect:
    """What differs between the kinds of database."""

    module: str
    connect: Callable[[Any, Address, Path], Any]
    # These begin a transaction that cannot write, and in which all queries see the same rows.
    read_only: tuple[str, ...]
    quotes: str = '""'
    parameter: str = "%(since)s"
    # How a percent sign is written in a statement that has parameters.
    percent: str = "%%"

    def quoted(self, name: str) -> str:
        """A name as an identifier, whatever characters it has."""
        opening, closing = self.quotes[0], self.quotes[1]
        return opening + name.replace(closing, closing * 2) + closing


DIALECTS = {
    "postgresql": Dialect(
        "psycopg",
        _connect_postgresql,
        ("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",),
    ),
    "mysql": Dialect(
        "pymysql",
        _connect_mysql,
        ("SET SESSION TRANSACTION READ ONLY", "START TRANSACTION WITH CONSISTENT SNAPSHOT"),
        quotes="``",
    ),
    # SQL Server has no read-only transactions. The driver's is never committed.
    "mssql": Dialect("pymssql", _connect_mssql, (), quotes="[]", percent="%"),
    # In double quotes, a misspelt column would pass for text.
    "sqlite": Dialect("sqlite3", _connect_sqlite, ("BEGIN",), "``", ":since", "%"),
}


def with_connection(
    url: DatabaseUrl, folder: Path, failure: str, work: Callable[[Any], Result]
) -> Result:
    """Do `work` on a new connection, and again if that is lost. Nothing is committed for it.

    Args:
        url: The database.
        folder: Where a relative SQLite path starts.
        failure: How an error's message begins.
        work: Takes the driver's connection.
    """
    address = url.address()
    dialect, driver = DIALECTS[address.kind], _driver(address.kind)
    for delay in (*RETRY_DELAYS_IN_SECONDS, None):
        connection = None
        try:
            connection = dialect.connect(driver, address, folder)
            return work(connection)
        except Exception as error:
            # Drivers refuse a bad option with errors of any class.
            if connection and not isinstance(error, driver.Error | driver.Warning):
                raise
            cause = url.without_secrets(error)
            may_pass = _may_pass(error, driver, is_connected=connection is not None)
        finally:
            if connection:
                with suppress(driver.Error):
                    connection.close()
        # Raised out here, an error carries no trace of the driver's, which may quote the URL.
        if not may_pass:
            raise FleetlifeError(f"{failure}: {cause}.")
        if delay is not None:
            sleep(delay)
    tries = len(RETRY_DELAYS_IN_SECONDS) + 1
    raise TransientError(
        f"{failure}, in {tries} tries: {cause}. Check that the database is up, and run again."
    )


def _driver(kind: str) -> ModuleType:
    try:
        return import_module(DIALECTS[kind].module)
    except ImportError:
        raise SettingsError(
            f"The driver for {kind} is not installed. In fleetlife's folder, run: "
            f'pip install ".[{kind}]"'
        ) from None


def _may_pass(error: Exception, driver: Any, *, is_connected: bool) -> bool:
    if not isinstance(error, driver.OperationalError | driver.InterfaceError):
        return False
    if not is_connected:
        return not _REFUSAL.search(str(error))
    if hasattr(error, "sqlstate") and driver.__name__ == "psycopg":
        return (error.sqlstate or "08").startswith(_PASSING_STATES)
    return "database is locked" in str(error) or any(n in error.args for n in _PASSING_NUMBERS)
