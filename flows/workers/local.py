"""Work on batches of fleets in this process, or in one process for each core."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import Any

from fleetlife.flows.garbage import collect_seldom
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.resources import available

Job = Callable[[], Any]
# Starts a job, and gives back a function that waits for its result.
Start = Callable[[Job], Job]

# Another process takes seconds to import the libraries, which fewer batches would not repay.
_MIN_BATCHES_FOR_POOL = 4
# Each process holds its own libraries and batch, so the default trades speed against memory.
_MAX_PROCESSES = 8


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
def local_workers(batches: int, wanted: int | None) -> Iterator[Workers]:
    """A pool for `batches` jobs, of `wanted` processes or else one for each core.

    With one core or few batches, no process is started.
    """
    count = min(wanted or min(available().workers, _MAX_PROCESSES), batches)
    if count == 1 or batches < _MIN_BATCHES_FOR_POOL:
        yield Workers()
        return
    # Each process has one core, so its libraries should start no threads of their own.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield Workers(partial(_start, pool), count + 1)
    except BrokenExecutor:
        raise WorkspaceError(
            "A worker process died, perhaps for want of memory. Run again, or set workers = 1."
        ) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _start(pool: ProcessPoolExecutor, job: Job) -> Job:
    # A new process would first run the user's script again, and with it the whole pipeline.
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        return pool.submit(job).result
    finally:
        sys.modules["__main__"] = script


def _prepare_worker() -> None:
    """A worker ends when the run does, even if that is killed, and leaves Ctrl-C to it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
