"""Open a connection through each database's own driver, so that a URL means the same to all."""

import re
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from importlib import import_module
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from fleetlife.schemas.database_urls import Address
from fleetlife.schemas.errors import SettingsError

# The time limits of a URL that gives none.
CONNECT_SECONDS = 20
QUERY_SECONDS = 3600
# FreeTDS' error for a server that answers, but with which it cannot agree, as about encryption.
NO_AGREEMENT = 20002
# By PostgreSQL's type, what stands for `infinity`: the day that logs write for "not yet".
_LAST_DAY = {
    "date": date.max,
    "timestamp": datetime(9999, 12, 31),
    "timestamptz": datetime(9999, 12, 31, tzinfo=UTC),
}


def _connect_postgresql(driver: Any, at: Address, folder: Path) -> Any:
    login = {"dbname": at.name, "user": at.user, "password": at.password}
    login |= {"sslmode": at.sslmode, "sslrootcert": _authority(at, folder)}
    # Without probes, a server that vanishes in mid-query is waited for during two hours.
    defaults = {"application_name": "fleetlife", "keepalives_idle": 60, "client_encoding": "utf8"}
    connection = driver.connect(**postgresql_servers(at) | login | defaults | at.options)
    for name in (*_LAST_DAY, "time", "timetz", "interval"):
        connection.adapters.register_loader(name, _lenient_loader(driver, name))
    # The driver reads no other styles. The order of day and month in a query's own dates stays.
    for setting, style in (("DateStyle", "ISO"), ("IntervalStyle", "postgres")):
        if (connection.info.parameter_status(setting) or style).partition(",")[0] != style:
            connection.execute(f"SET LOCAL {setting} = {style}")
    is_unlimited = connection.execute("SHOW statement_timeout").fetchall() == [("0",)]
    if is_unlimited or at.query_timeout is not None:
        connection.execute(f"SET LOCAL statement_timeout = '{query_seconds(at)}s'")
    return connection


def postgresql_servers(at: Address) -> dict[str, object]:
    """libpq's options that say where the server is, and how long to wait for it."""
    hosts, ports = (
        ",".join(str(each or "") for each in part) for part in zip(*at.servers, strict=True)
    )
    where = {"host": hosts or None, "port": ports or None, "connect_timeout": _connect_seconds(at)}
    return where | {k: v for k, v in at.options.items() if k in (*where, "hostaddr", "service")}


def _lenient_loader(driver: Any, name: str) -> type:
    """psycopg's loader for a type of time, which leaves as text what Python cannot hold.

    Such text is read like a file's: 24:00 is the day's end, and a year BC quarantines its row.
    """
    oid = driver.adapters.types[name].oid
    usual = driver.adapters.get_loader(oid, driver.pq.Format.TEXT)

    class Loader(driver.adapt.Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            self.usual = usual(oid, context)

        def load(self, data: bytes) -> object:
            text = str(data, "ascii")
            # East of Greenwich, the end of 9999 falls in 10000.
            if text.startswith(("infinity", "-infinity", "9999-12-31", "10000-01-01")):
                return text if text[0] == "-" else _LAST_DAY.get(name, text)
            try:
                return self.usual.load(data)
            except driver.DataError:
                return text

    return Loader


def _connect_mysql(driver: Any, at: Address, folder: Path) -> Any:
    class Cursor(driver.cursors.SSCursor):
        def close(self) -> None:
            # The driver would read the rest of the result, even from a connection that is lost.
            if self._result and self.connection and not self.connection.open:
                self._result.unbuffered_active = False
            super().close()

        __del__ = close

    [(host, port)], options = at.servers, _typed(at)
    # The driver would send a password in Latin-1, and the server's own client sets it in UTF-8.
    password = (at.password or "").encode()
    login = {"host": host, "port": port, "user": at.user, "password": password, "database": at.name}
    # The driver would give a time of day as a duration, and a BIT as bytes.
    types = driver.constants.FIELD_TYPE
    conversions = driver.converters.conversions | {types.TIME: str, types.BIT: int.from_bytes}
    for each in (types.DATE, types.DATETIME, types.TIMESTAMP):
        conversions[each] = _zero_as_null(conversions[each])
    # The driver's `connect_timeout` ends before the server has said a word.
    wait, limit = _connect_seconds(at) or None, query_seconds(at) or None
    limits = {"connect_timeout": wait or 31_536_000, "read_timeout": wait, "write_timeout": limit}
    own = [options.pop(key, None) for key in ("ssl_cert", "ssl_key", "ssl_key_password")]
    tls = {"ssl_disabled": at.sslmode == "disable", "ssl": _tls_context(at, folder, *own)}
    connection = driver.connect(
        **login | limits | options, **tls, conv=conversions, cursorclass=Cursor
    )
    connection._read_timeout = limit
    return connection


def _zero_as_null(convert: Callable[[str], object]) -> Callable[[str], object]:
    """MySQL's date of zeros is its "none" in a column that cannot be NULL."""
    return lambda text: None if text.startswith("0000-00-00") else convert(text)


def _tls_context(at: Address, folder: Path, *own_certificate: Any) -> ssl.SSLContext | None:
    """None unless encryption is demanded. The certificate is given as file, key and password."""
    if not at.demands("require"):
        return None
    authority = _authority(at, folder)
    context = ssl.create_default_context(cafile=None if authority == "system" else authority)
    # The certificates that MySQL makes for itself do not pass Python 3.13's strict rules.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.check_hostname = at.demands("verify-full")
    context.verify_mode = ssl.CERT_REQUIRED if at.demands("verify-ca") else ssl.CERT_NONE
    if own_certificate[0]:
        context.load_cert_chain(*own_certificate)
    return context


def _connect_mssql(driver: Any, at: Address, folder: Path) -> Any:
    if at.demands("verify-ca"):
        raise ValueError(
            "SQL Server's driver cannot be told to verify a certificate. Use sslmode=require "
            "with no sslrootcert, and name the authority as `ca file` in freetds.conf"
        )
    if at.sslmode == "prefer":
        # FreeTDS' own "request" encrypts only the login, even where the server could do more.
        try:
            return _connect_mssql(driver, replace(at, sslmode="require"), folder)
        except driver.OperationalError as error:
            if first_mssql_message(error)[0] != NO_AGREEMENT:
                raise
    [(host, port)] = at.servers
    if port:
        # The driver would ask the server for the instance's port, and ignore this one.
        host = host.partition("\\")[0]
    login = {"server": host, "port": port, "user": at.user, "password": at.password}
    given = {key: value for key, value in login.items() if value} | {"database": at.name or ""}
    given |= {"login_timeout": _connect_seconds(at), "timeout": query_seconds(at)}
    if at.demands("require"):
        # Left to choose, FreeTDS would go on to try 7.0 too, and send the login in clear text.
        if at.options.get("tds_version") == "7.0":
            raise ValueError("tds_version=7.0 cannot encrypt; leave that option out")
        given |= {"encryption": "require", "tds_version": "7.4"}
    elif at.sslmode:
        given["encryption"] = "off" if at.sslmode == "disable" else "request"
    return driver.connect(**given | _typed(at))


def first_mssql_message(error: Exception) -> tuple[int, str]:
    """The cause's number and text. pymssql adds what followed, and gives the gravest's number."""
    parts = error.args[0] if isinstance(error.args[0], tuple) else error.args
    if len(parts) != 2:
        return 0, str(error)
    text = parts[1].decode(errors="replace")
    servers, *clients = re.split(r"DB-Lib error message (\d+), severity \d+:", text)
    return (parts[0], servers) if servers or not clients else (int(clients[0]), clients[1].strip())


def _connect_sqlite(driver: Any, at: Address, folder: Path) -> Any:
    path = (folder / Path(at.name or "").expanduser()).resolve()
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    return driver.connect(read_only_uri(path), uri=True)


def read_only_uri(path: PurePath) -> str:
    """SQLite refuses a URI that has a host, so a share's server goes in the path."""
    return f"file://{'/' * (path.drive[1:] == ':')}{quote(path.as_posix(), safe='/:')}?mode=ro"


def _authority(at: Address, folder: Path) -> str | None:
    """The file of authorities to verify against: from the settings' folder, or else from here."""
    if not at.sslrootcert or at.sslrootcert == "system" or not at.demands("verify-ca"):
        return at.sslrootcert if at.kind == "postgresql" else None
    for start in (folder, Path()):
        if (path := start / Path(at.sslrootcert).expanduser()).is_file():
            return str(path)
    raise FileNotFoundError(f"`sslrootcert` names no file: {folder / at.sslrootcert}")


def _connect_seconds(at: Address) -> int:
    return CONNECT_SECONDS if at.connect_timeout is None else at.connect_timeout


def query_seconds(at: Address) -> int:
    """How long a statement may keep us waiting; 0 for ever."""
    return QUERY_SECONDS if at.query_timeout is None else at.query_timeout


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
    # The driver's earlier releases go on in clear text when they are told to encrypt.
    encrypts_since: tuple[int, ...] = ()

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
        encrypts_since=(1, 2),
    ),
    # SQL Server has no read-only transactions. The driver's is never committed.
    "mssql": Dialect(
        "pymssql", _connect_mssql, (), quotes="[]", percent="%", encrypts_since=(2, 4, 8)
    ),
    # In double quotes, a misspelt column would pass for text.
    "sqlite": Dialect("sqlite3", _connect_sqlite, ("BEGIN",), "``", ":since", "%"),
}


def driver_for(at: Address) -> Any:
    """The driver's module, if it is installed and can do what the URL asks."""
    dialect, fault = DIALECTS[at.kind], "is not installed"
    with suppress(ImportError):
        driver = import_module(dialect.module)
        release = getattr(driver, "VERSION", ())
        if not at.demands("prefer") or release >= dialect.encrypts_since:
            return driver
        fault = "is too old to be trusted with encryption"
    raise SettingsError(
        f'The driver for {at.kind} {fault}. In fleetlife\'s folder, run: pip install ".[{at.kind}]"'
    )
