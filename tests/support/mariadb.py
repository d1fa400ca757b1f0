"""A MariaDB server of one's own, in a temporary folder, on a loopback port."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from tests.support.postgres import PASSWORD, free_port, write_certificate


def find_program():
    """MariaDB's server, or None."""
    return shutil.which("mariadbd") or shutil.which("mariadbd", path="/usr/sbin")


class MariaDb:
    def __init__(self):
        self.port, self.certificate = free_port(), None
        self.folder = Path(tempfile.mkdtemp(prefix="fleetlife-mariadb-"))
        self.options = ["--no-defaults", f"--datadir={self.folder / 'data'}", "--skip-name-resolve"]
        self.options += ["--innodb-log-file-size=4M", "--debug-no-sync"]
        self.options += ["--user=root"] * (os.geteuid() == 0)

    def __enter__(self):
        subprocess.run(["mariadb-install-db", *self.options], capture_output=True, check=True)
        literal = PASSWORD.replace("\\", "\\\\").replace("'", "''")
        (self.folder / "init.sql").write_text(
            "SET NAMES utf8mb4;\nCREATE DATABASE IF NOT EXISTS cmms;\n"
            f"GRANT ALL ON *.* TO owner@'127.0.0.1' IDENTIFIED BY '{literal}' WITH GRANT OPTION;\n",
            encoding="utf-8",
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        import pymysql

        files = {"socket": "socket", "init-file": "init.sql", "log-error": "server.log"}
        if self.certificate:
            files["ssl-cert"] = files["ssl-key"] = write_certificate(self.certificate, self.folder)
        options = [f"--{option}={self.folder / name}" for option, name in files.items()]
        options += ["--bind-address=127.0.0.1", f"--port={self.port}"]
        self.process = subprocess.Popen(
            [find_program(), *self.options, *options], stderr=subprocess.DEVNULL
        )
        while self.process.poll() is None:
            with suppress(pymysql.OperationalError):
                return self.connect().close()
            time.sleep(0.05)
        raise RuntimeError((self.folder / "server.log").read_text())

    def stop(self):
        """As in a power cut."""
        self.process.kill()
        self.process.wait()

    def url(self, password=None):
        return f"mysql://owner:{password or quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/cmms"

    def connect(self):
        import pymysql

        login = {"user": "owner", "password": PASSWORD.encode(), "database": "cmms"}
        return pymysql.connect(
            host="127.0.0.1", port=self.port, ssl_disabled=True, autocommit=True, **login
        )

    def sql(self, *statements):
        with self.connect() as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return list(cursor.fetchall())
