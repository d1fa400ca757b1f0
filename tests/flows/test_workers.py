"""Other processes and a real Dask cluster give the figures of a run in one process."""

import json
import pickle
import socket
import subprocess
import sys
import threading
import time
import weakref
from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest

from fleetlife.flows import workers as cluster
from fleetlife.flows.steps import fleets
from fleetlife.flows.workers import local_workers
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.transforms.accounting import plan
from tests.project import Project

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("workers")]

TABLES = ("fleet_summary", "fits", "fit_tests", "mcf", "forecasts", "backtests", "spares")
TABLES += ("warnings", "asset_risks", "outages", "outage_links", "priorities")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs on one log of six fleets, which is cut into a batch for each."""
    rng = np.random.default_rng(0)
    start = pl.datetime(2024, 1, 1) + pl.duration(hours=pl.Series(rng.integers(0, 8000, 600)))
    log = pl.select(
        fleet=pl.Series(rng.integers(0, 6, 600)),
        asset=pl.Series(rng.integers(0, 8, 600)),
        started_at=start,
        duration=pl.Series(rng.lognormal(1, 1, 600)),
    ).write_csv()

    def figures(settings="", **options):
        project = Project(tmp_path_factory.mktemp("workers"))
        project.configure(settings)
        project.run(project.write("log.csv", log), **options)
        return project.figures(TABLES)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "COST_OF_A_BATCH", 1)
        yield figures


@pytest.fixture(scope="module")
def in_one_process(run):
    return run("workers = 1")


@pytest.fixture
def dask(tmp_path):
    """A scheduler and two worker processes, each worker in an empty folder of its own."""
    contact, processes = tmp_path / "scheduler.json", []

    def start(name, *arguments):
        (folder := tmp_path / str(len(processes))).mkdir()
        command = [sys.executable, "-m", f"distributed.cli.dask_{name}", *LOOPBACK, *arguments]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", contact)
        for _ in range(2):
            start("worker", "--scheduler-file", contact, "--nthreads", "1", "--no-nanny")
        deadline = time.monotonic() + 60
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        yield json.loads(contact.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_job_carries_no_password_or_address(project, monkeypatch):
    sent = []

    def start(job):
        sent.append(pickle.dumps(job))
        return job

    monkeypatch.setattr(fleets, "local_workers", lambda *_: nullcontext(cluster.Workers(start)))
    project.configure("""
        mirror.database = "postgresql://me:hunter2@db.example/a"
        schedule.heartbeat = "https://a.example/hunter2"
        alerts = { webhook = "https://a.example/hunter2", long_open = "2d" }
    """)
    project.account(project.write("log.csv", "asset,started_at\nA,2025-01-01\nA,2025-01-09\n"))
    [job] = sent
    assert b"hunter2" not in job
    assert pickle.loads(job).args[1].settings.alerts.long_open.days == 2


@pytest.mark.thorough
def test_local_processes_change_no_figure(run, in_one_process):
    assert run("workers = 2") == in_one_process


@pytest.mark.thorough
def test_a_cluster_changes_no_figure_even_if_a_busy_worker_is_killed(run, in_one_process, dask):
    from distributed import Client

    address, workers = dask
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        assert run(cluster=address) == in_one_process

        def kill_one_at_work():
            deadline = time.monotonic() + 120
            while not all(client.processing().values()) and time.monotonic() < deadline:
                time.sleep(0.01)
            if time.monotonic() < deadline:
                workers[0].kill()

        threading.Thread(target=kill_one_at_work, daemon=True).start()
        assert run(cluster=address) == in_one_process
        assert workers[0].wait(1) < 0


def test_a_scheduler_that_does_not_answer_gets_one_message(monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as bound_but_deaf:
        bound_but_deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{bound_but_deaf.getsockname()[1]}"
        with (
            pytest.raises(FleetlifeError, match="No Dask scheduler"),
            cluster.cluster_workers(address),
        ):
            pass


def test_what_a_job_leaves_in_a_cycle_is_freed_before_the_next():
    left = []

    def job():
        cycle = threading.Event()
        cycle.itself = cycle
        left.append(weakref.ref(cycle))
        return sum(each() is not None for each in left)

    with local_workers([10, 10, 10], wanted=1) as workers:
        assert list(workers.results([job] * 3)) == [1, 1, 1]
