"""Kill runs at random moments, and check that nothing is lost. Linux only."""

import multiprocessing
import random
import resource
import sys
import time
import zipfile
from collections import Counter
from pathlib import Path

import polars as pl

from fleetlife.flows.nightly import run_nightly
from fleetlife.flows.process import disable_telemetry
from fleetlife.flows.request import RunRequest
from fleetlife.flows.runner import on_step
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.warehouse import atomic
from fleetlife.warehouse.status import read_status
from fleetlife.warehouse.workspace import Workspace
from tests.support.big_logs import work_orders, write_log

_FIRST_ROWS, _ROWS_A_NIGHT = 100, 2
_FIGURES = ("fleet_summary", "fleet_periods", "fits", "forecasts", "backtests")
# Runs are forked from a process that has done the imports, so that kills land in real work.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["tests.support.kills", "great_expectations", "pandas"])


class Nights:
    """A workspace whose log grows a little before each run."""

    def __init__(self, folder: Path) -> None:
        disable_telemetry()
        self.log, self.workspace = folder / "orders.csv", Workspace(folder / "workspace")
        self.orders = work_orders(2_000).with_columns(Fleet=pl.lit("Pumps"))
        self.rows, self.sizes = _FIRST_ROWS, set[int]()
        self.seconds = 0.0
        self.step = _PROCESSES.Array("c", 100, lock=False)

    def start(self, largest_file: int | None = None, die_at_rename: int | None = None):
        self.rows = min(self.rows + _ROWS_A_NIGHT, self.orders.height)
        self.sizes.add(self.rows)
        write_log(self.orders.head(self.rows), self.log)
        self.step.value = b"Opening the workspace"
        request = RunRequest(workspace=self.workspace.root, files=[self.log])
        process = _PROCESSES.Process(
            target=_run, args=(request, self.step, largest_file, die_at_rename)
        )
        process.start()
        return process

    def finish(self, **faults: int) -> int | None:
        process, began = self.start(**faults), time.monotonic()
        process.join()
        self.seconds = time.monotonic() - began
        return process.exitcode

    def kill(self, kills: int, seed: int = 0) -> Counter[str]:
        """Kill runs, each within the time that the last to finish took. Counts them by step."""
        rng, steps, published = random.Random(seed), Counter[str](), self.check_whole()
        while steps.total() < kills:
            process = self.start()
            process.join(rng.uniform(0, self.seconds))
            process.kill()
            process.join()
            assert process.exitcode in (0, -9)
            before, published = published, self.check_whole()
            assert published >= before
            if process.exitcode:
                steps[self.step.value.decode()] += 1
        return steps

    def check_whole(self) -> int:
        """Every output is that of some whole run. Returns the number of the published run."""
        with self.workspace.read() as warehouse:
            [(run_id, loaded, rows)] = warehouse.rows(
                "SELECT (SELECT max(run_id) FROM runs), sum(rows_accepted), "
                "(SELECT count(*) FROM outage_records) FROM loads WHERE status = 'current'"
            )
            assert rows == loaded in self.sizes
            assert warehouse.rows("SELECT max(run_id) FROM history.fleet_summary") == [(run_id,)]
        for page in self.workspace.reports.glob("*.html"):
            assert page.read_text(encoding="utf-8").rstrip().endswith("</html>")
        exports = self.workspace.root / "exports"
        for table in exports.glob("*.parquet"):
            assert (pl.read_parquet(table)["run_id"] <= run_id).all()
        assert pl.read_csv(exports / "fleet_summary.csv").height == 1
        assert zipfile.ZipFile(exports / "fleetlife.xlsx").testzip() is None
        return run_id

    def check_recovery(self) -> None:
        """The next run succeeds, and its figures are those of a workspace that saw no fault."""
        assert self.finish() == 0
        assert read_status(self.workspace).runs[0]["run_id"] == self.check_whole()
        fresh = Workspace(self.workspace.root.with_name("fresh"))
        run_nightly(RunRequest(workspace=fresh.root, files=[self.log]))
        with self.workspace.read() as recovered, fresh.read() as expected:
            for table in _FIGURES:
                sql = f"FROM {table} ORDER BY ALL"
                assert recovered.rows(sql) == expected.rows(sql), table


def _run(request: RunRequest, step, largest_file: int | None, die_at_rename: int | None) -> None:
    on_step.set(lambda label: setattr(step, "value", label.encode()))
    if largest_file is not None:  # Writes then fail as they do on a full disk.
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    if die_at_rename is not None:
        renames, sync = iter(range(10**6)), atomic.os.fsync
        atomic.os.fsync = lambda file: (
            atomic.os._exit(9) if next(renames) == die_at_rename else sync(file)
        )
    try:
        run_nightly(request)
    except FleetlifeError:
        sys.exit(2)


def kill_at_random(folder: Path, kills: int, seed: int = 0) -> Counter[str]:
    """Returns how many kills fell in each step."""
    nights = Nights(folder)
    assert nights.finish() == 0
    assert nights.finish() == 0
    steps = nights.kill(kills, seed)
    nights.check_recovery()
    return steps
