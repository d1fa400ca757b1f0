"""A user's folder, with files, settings and a workspace, for tests that go through the flows."""

import atexit
import shutil
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import dedent
from unittest.mock import patch

from fleetlife.flows.nightly import run_nightly
from fleetlife.flows.request import RunRequest
from fleetlife.flows.steps.fleets import work_on_fleets
from fleetlife.flows.steps.load import load_and_validate
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.fleet_state import Depth
from fleetlife.warehouse.build import building
from fleetlife.warehouse.workspace import Workspace

NOW = datetime(2025, 6, 1)


class _Reader:
    """Opening takes far longer than a query, so the last database stays open until it changes.

    It is a copy, so that no lock on the workspace's own file is held.
    """

    def __init__(self):
        self.version, self.stack = None, ExitStack()
        atexit.register(self.stack.close)

    def rows(self, database, sql):
        stat = database.stat()
        version = database, stat.st_ino, stat.st_mtime_ns, stat.st_size
        if version != self.version:
            self.stack.close()
            self.version, copy = (
                None,
                Workspace(Path(self.stack.enter_context(TemporaryDirectory()))),
            )
            shutil.copy(database, copy.database)
            self.warehouse, self.version = self.stack.enter_context(copy.read()), version
        return self.warehouse.rows(sql)


_READER = _Reader()


class Project:
    def __init__(self, folder):
        self.folder = folder
        self.workspace = Workspace(folder / "workspace")

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(
            content if isinstance(content, bytes) else dedent(content).lstrip("\n").encode()
        )
        return path

    def configure(self, settings):
        return self.write("fleetlife.toml", settings)

    def request(self, *files, **options):
        config = self.folder / "fleetlife.toml"
        return RunRequest(
            workspace=self.workspace.root,
            config=config if config.exists() else None,
            files=[self.folder / file for file in files],
            **options,
        )

    def run(self, *files, now=NOW, **options):
        outcome = run_nightly(self.request(*files, **options), now=now)
        # A user gets a warning; here it is a fault of whichever test made it.
        faults = [each for each in outcome.warnings if each["code"] == "figures_contradict"]
        assert not faults, [(each["fleet"], each["message"]) for each in faults]
        return outcome

    def load(self, *files, now=NOW, **options):
        """Only the first step of a run, which is all that most tests of loading need."""
        request = self.request(*files, **options)
        with self._building(request, now) as build:
            load_and_validate(build, request)

    def account(self, *files, now=NOW, **options):
        """The steps up to the accounts and their questions, without the analyses. Gives indices."""
        request = self.request(*files, **options)
        with self._building(request, now) as build:
            work_on_fleets(
                build, load_and_validate(build, request), Depth.ACCOUNTS, None, request.retrain
            )
            return build.warehouse.select(FLEET_SUMMARY)

    @contextmanager
    def _building(self, request, now):
        """Publishes at the end, without the compact copy, which whole runs test."""
        with building(self.workspace, request.settings(), now) as build:
            yield build
            with patch("fleetlife.warehouse.database._SMALL_ROWS", -1):
                build.publish()

    def rows(self, sql):
        return _READER.rows(self.workspace.database, sql)

    def column(self, sql):
        return [row[0] for row in self.rows(sql)]

    def figures(self, tables):
        """Whole tables, in a form that can be compared between runs."""
        return {table: self.rows(f"FROM {table} ORDER BY ALL") for table in tables}
