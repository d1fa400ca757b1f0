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


def write_certificate(certificate, folder):
    """Write one of trustme's with its key, for the folder's owner alone. Gives the file."""
    path = folder / "server.pem"
    certificate.private_key_and_cert_chain_pem.write_to_path(path)
    path.chmod(0o600)
    shutil.chown(path, folder.owner())
    return path


class Postgres:
    def __init__(self, password=PASSWORD):
        self.password, self.port, self.certificate = password, free_port(), None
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
        if self.certificate:
            path = write_certificate(self.certificate, self.folder)
            options += f" -c ssl=on -c ssl_cert_file={path} -c ssl_key_file={path}"
        self._call("pg_ctl", "start", "-l", "log", "-o", options)

    def stop(self):
        """As in a power cut: no transaction is ended, and no client is told."""
        if (self.folder / "data" / "postmaster.pid").exists():
            self._call("pg_ctl", "stop", "-m", "immediate")

    def url(self, password=None, database="postgres"):
        written = password or quote(self.password, safe="")
        return f"postgresql://owner:{written}@127.0.0.1:{self.port}/{database}"

    def connect(self, database="postgres"):
        import psycopg

        return psycopg.connect(self.url(None, database), autocommit=True, client_encoding="utf8")

    def sql(self, statements, database="postgres"):
        with self.connect(database) as connection:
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
