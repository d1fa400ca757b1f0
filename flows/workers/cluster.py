"""Send batches of fleets to an existing Dask cluster. All that a job needs travels with it."""

import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

from fleetlife.flows.privacy import disable_telemetry
from fleetlife.flows.workers.local import Job, Workers
from fleetlife.schemas.errors import FleetlifeError

SECONDS_TO_CONNECT = 15.0
# Time for a worker to start or restart, before the run gives up on an empty cluster.
SECONDS_WITHOUT_WORKERS = 120.0


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Connect to the Dask scheduler at `address`, whose workers must have this release."""
    disable_telemetry()
    try:
        from prefect_dask import PrefectDaskClient
    except ImportError:
        raise FleetlifeError('--cluster needs an extra: pip install "fleetlife[cluster]"') from None
    try:
        client = PrefectDaskClient(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FleetlifeError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or run without --cluster."
        ) from None
    with client:
        _require_workers(client)
        _require_same_release(client)
        # Two jobs for each thread, so that none waits for its next.
        yield Workers(partial(_start, client), 2 * sum(client.nthreads().values()))


def _start(client: Any, job: Job) -> Job:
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
