"""A PostgreSQL server of one's own, in a temporary folder, on a loopback port."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

# It has every sign that means something in a URL, in a driver's options or in a template.
PASSWORD = "s3cr@t:/?#%41 '\\ü${X}-Zq7"


def find_programs():
    """The folder of PostgreSQL's server programs, or None."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return found and Path(found).resolve().parent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Postgres:
    def __init__(self, password=PASSWORD):
        self.password, self.port = password, free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="fleetlife-postgres-"))

    def __enter__(self):
        (self.folder / "password").write_text(self.password, encoding="utf-8")
        if os.geteuid() == 0:
            shutil.chown(self.folder, "postgres")
        options = "-U owner --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
        self._call("initdb", *options.split())
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -F -c timezone=Asia/Tokyo"
        self._call("pg_ctl", "start", "-l", "log", "-o", options)

    def stop(self):
        """As in a power cut: no transaction is ended, and no client is told."""
        if (self.folder / "data" / "postmaster.pid").exists():
            self._call("pg_ctl", "stop", "-m", "immediate")

    def url(self, password=None):
        written = password or quote(self.password, safe="")
        return f"postgresql://owner:{written}@127.0.0.1:{self.port}/postgres"

    def connect(self):
        import psycopg

        return psycopg.connect(self.url(), autocommit=True)

    def sql(self, statements):
        with self.connect() as connection:
            cursor = connection.execute(statements)
            return cursor.fetchall() if cursor.description else None

    def _call(self, program, *arguments):
        subprocess.run(
            [find_programs() / program, "-D", "data", *arguments],
            cwd=self.folder,
            # The server refuses to run as root.
            user="postgres" if os.geteuid() == 0 else None,
            stdout=subprocess.DEVNULL,
            check=True,
        )
