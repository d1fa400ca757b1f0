"""A real Prefect server on the loopback address. Schedules never fire on the temporary one."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

from fleetlife.schemas.errors import FleetlifeError

_HOST = "127.0.0.1"
_DEFAULT_PORT = 4200
# Generous, since a first start also creates Prefect's database.
_SECONDS_TO_START = 180
_SECONDS_TO_STOP = 20


@contextmanager
def local_server(home: Path, port: int | None) -> Iterator[str]:
    """Start a server that keeps its history in `home`, and give the address of its API."""
    port = _free_port(port)
    address, log = f"http://{_HOST}:{port}/api", home / "server.log"
    home.mkdir(parents=True, exist_ok=True)
    settings = {"PREFECT_HOME": str(home), "PREFECT_API_URL": address}
    with log.open("w") as output:
        # In a session of its own, Ctrl-C spares it until the schedules have been paused.
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(port)],
            env=os.environ | settings,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        _wait_for(server, port, log)
        yield address
    finally:
        server.terminate()
        try:
            server.communicate(timeout=_SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            server.kill()


def _free_port(wanted: int | None) -> int:
    """The port asked for; with none, Prefect's usual one, or any free port if that is taken."""
    for port in (_DEFAULT_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((_HOST, port)) as probe:
                return int(probe.getsockname()[1])
        except OSError:
            continue
    raise FleetlifeError(
        f"Port {wanted} is in use. Name another with --port, or set PREFECT_API_URL if it is a "
        "Prefect server of yours."
    )


def _wait_for(server: subprocess.Popen[bytes], port: int, log: Path) -> None:
    deadline = time.monotonic() + _SECONDS_TO_START
    while server.poll() is None and time.monotonic() < deadline:
        connection = HTTPConnection(_HOST, port, timeout=5)
        try:
            connection.request("GET", "/api/health")
            if connection.getresponse().status == 200:
                return
        except OSError:
            pass
        finally:
            connection.close()
        time.sleep(0.25)
    raise FleetlifeError(f"The Prefect server did not start. Its log is {log}.")


def _stop_with_parent() -> None:
    """The pipe closes however the parent ends, so no server is left behind."""
    sys.stdin.read()
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    import uvicorn
    from prefect.server.api.server import create_app

    threading.Thread(target=_stop_with_parent, daemon=True).start()
    uvicorn.run(create_app(final=True), host=_HOST, port=int(sys.argv[1]), log_level="warning")
