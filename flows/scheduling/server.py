"""Reach a Prefect server: the user's, or else one of our own on the loopback address.

Prefect is imported late here, since a slip in its own settings makes the import fail. Run as a
program, this module is the local server.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from importlib.metadata import version
from pathlib import Path
from typing import Any

import httpx

from fleetlife.flows.process import collect_seldom, disable_telemetry
from fleetlife.schemas.errors import FleetlifeError, OrchestrationError

_SECONDS_TO_FLUSH = 20
_HOST = "127.0.0.1"
_DEFAULT_PORT = 4200
# Generous, since a first start also creates Prefect's database.
_SECONDS_TO_START = 180
_TIMEOUT_VARIABLE = "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS"
_SECONDS_TO_STOP = 20


def prefect_settings() -> Any:
    """Prefect's own settings, from the environment, `.env`, `prefect.toml` and the profile."""
    disable_telemetry()
    try:
        from prefect.settings import get_current_settings

        return get_current_settings()
    except Exception as error:
        # Later lines may quote a value, and that may be a password.
        cause = " ".join(str(error).splitlines()[:2])
        raise OrchestrationError(
            f"Prefect cannot read its settings: {cause}. Check prefect.toml, its profile and the "
            "PREFECT_ variables, or run with --direct."
        ) from None


@contextmanager
def connected_to(address: str, auth_string: str | None = None) -> Iterator[None]:
    """Send the block's flows to the server at `address`, or raise if it does not let us in.

    Without an `auth_string`, the one in Prefect's settings is used.
    """
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import temporary_settings

    updates: dict[Any, Any] = {"api.url": address}
    if auth_string:
        updates["api.auth_string"] = auth_string
    _keep_loopback_off_the_proxy()
    with temporary_settings(updates):
        _require_answer(address)
        try:
            yield
        finally:
            # The tasks' states and logs are sent in the background, and the server may stop next.
            EventsWorker.drain_all(_SECONDS_TO_FLUSH)
            APILogWorker.drain_all(_SECONDS_TO_FLUSH)


def shown(address: str) -> str:
    """The address of a server's pages, without any password."""
    scheme, separator, rest = address.rpartition("://")
    return scheme + separator + rest.rpartition("@")[2].rstrip("/").removesuffix("/api")


def cause_of(error: BaseException) -> str:
    """Why a call to a server failed, in a few words that hold no address."""
    if isinstance(error, BaseExceptionGroup):
        return cause_of(error.exceptions[0])
    if isinstance(error, httpx.HTTPStatusError):
        return f"status {error.response.status_code}"
    if type(error) is RuntimeError and error.__cause__:
        return cause_of(error.__cause__)
    return type(error).__name__


def _keep_loopback_off_the_proxy() -> None:
    """A proxy cannot reach this machine's loopback address."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if exempt != "*":
        hosts = dict.fromkeys([*filter(None, exempt.split(",")), "127.0.0.1", "localhost"])
        os.environ.update(dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join(hosts)))


def _require_answer(address: str) -> None:
    from prefect import get_client
    from prefect.settings import temporary_settings

    # Prefect's five retries would wait six minutes for a server that hangs.
    brief: dict[Any, Any] = {"client.max_retries": min(1, prefect_settings().client.max_retries)}
    try:
        with temporary_settings(brief), get_client(sync_client=True) as client:
            # Unlike the health check, this needs the password.
            client.hello()
    except Exception as error:
        cause = cause_of(error)
        if cause in ("status 401", "status 403"):
            problem = f"refuses the run ({cause}). Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY"
        else:
            problem = (
                f"cannot be reached ({cause}). Start it, mend its address (in PREFECT_API_URL, "
                "prefect.toml or Prefect's profile), check any proxy"
            )
        raise OrchestrationError(
            f"The Prefect server at {shown(address)} {problem}, or run with --direct."
        ) from None


class LocalServerError(Exception):
    """The local server failed. That fails no run: the work is done without it."""


@dataclass(frozen=True)
class LocalServer:
    """A server that has been started, and may not answer yet."""

    process: subprocess.Popen[bytes]
    home: Path
    port: int

    @property
    def address(self) -> str:
        """The address of its API."""
        return f"http://{_HOST}:{self.port}/api"

    def wait(self) -> None:
        """Wait until it answers, or raise a `LocalServerError`."""
        seconds = os.environ.get(_TIMEOUT_VARIABLE, "")
        deadline = time.monotonic() + (int(seconds) if seconds.isdecimal() else _SECONDS_TO_START)
        while self.process.poll() is None and time.monotonic() < deadline:
            if self._answers():
                with suppress(OSError):
                    _ready_mark(self.home).write_text(version("prefect"), encoding="utf-8")
                return
            time.sleep(0.05)
        raise self.failure("did not start")

    def failure(self, what: str) -> LocalServerError:
        """An error that says `what` the server did. The next start checks its database again."""
        with suppress(OSError):
            _ready_mark(self.home).unlink()
        log = self.home / "server.log"
        return LocalServerError(f"The local Prefect server {what}. Its log is {log}.")

    def _answers(self) -> bool:
        connection = HTTPConnection(_HOST, self.port, timeout=5)
        try:
            connection.request("GET", "/api/health")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False
        finally:
            connection.close()


@contextmanager
def local_server(
    home: Path, port: int | None, settings: Mapping[str, str]
) -> Iterator[LocalServer]:
    """Start a server without waiting for it, and stop it after the block.

    Args:
        home: The folder of its database and log.
        port: Its port. 0 means any; None, Prefect's usual one if that is free.
        settings: Further environment variables for it.
    """
    try:
        port = _free_port(port)
        home.mkdir(parents=True, exist_ok=True)
        own = {"PREFECT_HOME": str(home), "PREFECT_API_URL": f"http://{_HOST}:{port}/api"}
        if _database_is_ready(home):
            own["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
        with (home / "server.log").open("wb") as log:
            # In a session of its own, or on Windows a process group, Ctrl-C spares it until it
            # has been told how runs ended.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(port)],
                env={**os.environ, **own, **settings},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
    except OSError as error:
        raise LocalServerError(f"The local Prefect server cannot start: {error}.") from None
    try:
        yield LocalServer(process, home, port)
    finally:
        _stop(process)


def _ready_mark(home: Path) -> Path:
    """The file that names the release of Prefect for which the database has been migrated."""
    return home / "ready-for"


def _database_is_ready(home: Path) -> bool:
    mark = _ready_mark(home)
    exists = (home / "prefect.db").exists() and mark.exists()
    return exists and mark.read_text(encoding="utf-8") == version("prefect")


def _free_port(wanted: int | None) -> int:
    for port in (_DEFAULT_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((_HOST, port)) as probe:
                return int(probe.getsockname()[1])
        except OSError:
            if port == 0:
                raise
    raise FleetlifeError(
        f"Port {wanted} is in use. Name another with --port, or set PREFECT_API_URL if it is a "
        "Prefect server of yours."
    )


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Close its input, on which it stops by itself. Windows has no gentle signal to send it."""
    try:
        process.communicate(timeout=_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()


def _stop_with_parent() -> None:
    """The pipe closes however the parent ends, so no server is left behind."""
    # On Windows, a library that inspects standard input as it loads would wait for this read.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(pipe, 1)
        # Unlike `os.kill`, this reaches the server's handler on Windows too.
        signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    _stop_with_parent()
    collect_seldom()
    import uvicorn
    from prefect.server.api.server import create_app

    uvicorn.run(create_app(), host=_HOST, port=int(sys.argv[1]), log_level="warning")
