"""Time the nightly run on large simulated logs, against what DuckDB needs just to load them.

    python -m benchmarks.scale [RECORDS ...]

Each job has a process of its own. Times are wall-clock seconds, so use an idle machine.
"""

import json
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb
import psutil

_ADDED_SHARE = 0.001
_TO_INDICES = ("load_and_validate", "keep_accounts")
_FIGURES = ("fleet_summary", "fleet_periods", "fits", "forecasts", "backtests")


def _apart(job: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The job's result, and the peak gigabytes of its process and their children together."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future, peak = pool.submit(job, *arguments), 0
        while not wait([future], 0.2).done:
            with suppress(psutil.Error):
                family = psutil.Process().children(recursive=True)
                peak = max(peak, sum(each.memory_info().rss for each in family))
        return future.result(), peak / 1e9


def _write(records: int, log: Path, addition: Path) -> None:
    from fleetlife.demo.big_logs import work_orders, write_log

    rows = work_orders(records + round(records * _ADDED_SHARE))
    write_log(rows.head(records), log)
    write_log(rows.slice(records), addition)


def _floor(log: Path) -> float:
    began, database = time.perf_counter(), log.with_suffix(".duckdb")
    with duckdb.connect(database) as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.execute("CREATE TABLE log AS FROM read_csv(?)", [str(log)])
    seconds = time.perf_counter() - began
    database.unlink()
    return seconds


def _nightly(log: Path, workspace: Path) -> dict[str, float]:
    """Seconds by step, and in all. Only the total includes importing fleetlife."""
    began, seconds = time.perf_counter(), {}
    from fleetlife.flows.nightly import run_nightly
    from fleetlife.flows.privacy import disable_telemetry
    from fleetlife.flows.request import RunRequest

    def timed(step: Callable[..., Any], /, *arguments: Any) -> Any:
        started, result = time.perf_counter(), step(*arguments)
        seconds[step.__name__] = time.perf_counter() - started
        return result

    disable_telemetry()
    run_nightly(RunRequest(workspace=workspace, files=[log]), timed)
    return seconds | {"all": time.perf_counter() - began}


def _differing_tables(first: Path, second: Path) -> list[str]:
    def read(workspace: Path, table: str) -> Any:
        with duckdb.connect(workspace / "fleet.duckdb", read_only=True) as connection:
            return connection.sql(f"FROM {table} ORDER BY ALL").pl()

    return [table for table in _FIGURES if not read(first, table).equals(read(second, table))]


def measure(records: int, folder: Path, with_next_night: bool) -> dict[str, Any]:
    log, addition, workspace = folder / "orders.csv", folder / "new.csv", folder / "workspace"
    _apart(_write, records, log, addition)
    floor = sorted(_apart(_floor, log)[0] for _ in range(3 if with_next_night else 1))
    first, gigabytes = _apart(_nightly, log, workspace)
    found = {"records": records, "floor": floor[len(floor) // 2], "first night": first}
    found |= {"peak GB": gigabytes, "whole run / floor": first["all"] / found["floor"]}
    found["to indices / floor"] = sum(first[step] for step in _TO_INDICES) / found["floor"]
    if with_next_night:
        with log.open("ab") as file:
            file.write(addition.read_bytes().partition(b"\n")[2])
        found["next night"], _ = _apart(_nightly, log, workspace)
        found["next / first"] = found["next night"]["all"] / first["all"]
        _apart(_nightly, log, folder / "rebuilt")
        found["differs from a rebuild"] = _differing_tables(workspace, folder / "rebuilt")
    return found


def main(sizes: list[int]) -> None:
    smallest = None
    for records in sizes:
        with tempfile.TemporaryDirectory() as folder:
            found = measure(records, Path(folder), with_next_night=smallest is None)
        smallest = smallest or found
        found["time / smallest"] = found["first night"]["all"] / smallest["first night"]["all"]
        rounded = json.loads(json.dumps(found), parse_float=lambda text: round(float(text), 2))
        print(json.dumps(rounded, indent=1), flush=True)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1_000_000, 10_000_000])
