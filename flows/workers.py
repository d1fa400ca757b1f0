"""Run the fleets' jobs in this process, in one process for each core, or on a Dask cluster."""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.metadata import version
from types import ModuleType
from typing import Any

from fleetlife.flows.process import collect_seldom, disable_telemetry
from fleetlife.flows.runner import LESS_MEMORY
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.warehouse.database import available

Job = Callable[[], Any]
# Starts a job, and gives back a function that waits for its result.
Start = Callable[[Job], Job]

# Another process takes seconds to import the libraries, which fewer batches would not repay.
_MIN_BATCHES_FOR_POOL = 4
# Each process holds its own libraries and batch, so the default trades speed against memory.
_MAX_PROCESSES = 8
# Python refuses a larger pool on Windows.
_LARGEST_POOL = 61 if sys.platform == "win32" else sys.maxsize


@dataclass(frozen=True)
class Workers:
    """A worker pool, local or remote. By default it runs each job in this process."""

    start: Start = lambda job: job
    # How many jobs to hand out before waiting for the first. This bounds the memory.
    max_pending: int = 1

    def results(self, jobs: Iterable[Job]) -> Iterator[Any]:
        """Run the jobs, taking them lazily, and yield their results in the same order."""
        waiting: deque[Job] = deque()
        for job in jobs:
            waiting.append(self.start(job))
            if len(waiting) >= self.max_pending:
                yield waiting.popleft()()
        while waiting:
            yield waiting.popleft()()


@contextmanager
def local_workers(sizes: Sequence[int], wanted: int | None) -> Iterator[Workers]:
    """A pool for jobs of these numbers of records, of `wanted` processes or else one for each core.

    With one core or few batches, no process is started.
    """
    fitting = available().workers(max(sizes, default=0))
    count = min(wanted or min(fitting, _MAX_PROCESSES), len(sizes), _LARGEST_POOL)
    if count == 1 or len(sizes) < _MIN_BATCHES_FOR_POOL:
        yield Workers(lambda job: partial(_run_and_free, job)) if len(sizes) > 1 else Workers()
        return
    # Each process has one core, so its libraries should start no threads of their own.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        # They start, and import the job's libraries, while this process fetches the first records.
        for _ in range(count):
            _start(pool, _import_job)
        yield Workers(partial(_start, pool), count + 1)
    except BrokenExecutor:
        cause = "A worker process died, most likely for want of memory."
        raise FleetlifeError(f"{cause} {LESS_MEMORY}") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _start(pool: ProcessPoolExecutor, job: Job) -> Job:
    # A new process would first run the user's script again, and with it the whole pipeline.
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        return pool.submit(_run_and_free, job).result
    finally:
        sys.modules["__main__"] = script


def _run_and_free(job: Job) -> Any:
    """A job's arrays hang in reference cycles, which `collect_seldom` would let pile up."""
    try:
        return job()
    finally:
        gc.collect(generation=1)


def _import_job() -> None:
    import_module("fleetlife.flows.fleet_job")


def _prepare_worker() -> None:
    """A worker ends when the run does, even if that is killed, and leaves Ctrl-C to it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    # Polars reads this when it is imported, which in a worker is still to come.
    os.environ.setdefault("POLARS_MAX_THREADS", "1")
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


SECONDS_TO_CONNECT = 15.0
# Time for a worker to start or restart, before the run gives up on an empty cluster.
SECONDS_WITHOUT_WORKERS = 120.0


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Connect to the Dask scheduler at `address`, whose workers must have this release."""
    disable_telemetry()
    try:
        from distributed import Client
    except ImportError:
        raise FleetlifeError('--cluster needs an extra: pip install "fleetlife[cluster]"') from None
    try:
        client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FleetlifeError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or run without --cluster."
        ) from None
    with client:
        _require_workers(client)
        _require_same_release(client)
        # Two jobs for each thread, so that none waits for its next.
        yield Workers(partial(_submit, client), 2 * sum(client.nthreads().values()))


def _submit(client: Any, job: Job) -> Job:
    with warnings.catch_warnings():
        # The data go in the task itself, so the scheduler can send it again if a worker dies.
        warnings.filterwarnings("ignore", "Sending large graph")
        future = client.submit(_work, pickle.dumps(job), pure=False)
    return partial(_result, client, future)


def _work(job: bytes) -> Any:
    return pickle.loads(job)()


def _result(client: Any, future: Any) -> Any:
    """Wait for a job, checking every few seconds that the cluster still has a worker."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    while True:
        try:
            return future.result(timeout=5)
        except TimeoutError:
            _require_workers(client)
        except (KilledWorker, CancelledError, OSError) as error:
            raise FleetlifeError(
                f"The cluster gave up on a batch of fleets ({error}). Check its scheduler and its "
                "workers' memory, or run without --cluster."
            ) from None


def _require_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=SECONDS_WITHOUT_WORKERS)
    except OSError:
        raise FleetlifeError(
            "The cluster has no worker. Start one, or run without --cluster."
        ) from None


def _require_same_release(client: Any) -> None:
    own = version("fleetlife")
    for worker, found in client.run(version, "fleetlife", on_error="return").items():
        if isinstance(found, ImportError) or (isinstance(found, str) and found != own):
            raise FleetlifeError(f"The worker {worker} lacks fleetlife {own}. Install it there.")
