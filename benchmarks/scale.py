"""Time the nightly run on large simulated logs, against what DuckDB needs just to load them.

    python -m benchmarks.scale [--records 1000000] [--nights 2] [--parts workers large one-fleet]

After the first night comes one with no change, and then `--nights` that add 0.1% each. `workers`
repeats the first night with one worker; `large` and `one-fleet` have ten times the records. Each
job has a process of its own. Times are wall-clock seconds, so use an idle machine.
"""

import argparse
import json
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import duckdb
import psutil

from fleetlife.flows.process import collect_seldom
from fleetlife.schemas.errors import InputError

_ADDED_SHARE = 0.001
_FLEETS = 200
_PARTS = ["workers", "large", "one-fleet"]
_FIGURES = ("fleet_summary", "fleet_periods", "outages", "fits", "forecasts", "backtests")


def _apart(job: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The job's result, and the peak gigabytes of its process and their children together.

    That is resident memory, with the pages of mapped files, which the system could take back.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future, peak = pool.submit(job, *arguments), 0
        while not wait([future], 0.2).done:
            with suppress(psutil.Error):
                family = psutil.Process().children(recursive=True)
                peak = max(peak, sum(each.memory_info().rss for each in family))
        return future.result(), peak / 1e9


def _write(records: int, fleets: int, nights: int, folder: Path) -> None:
    """The log, and a file of the rows that each further night adds to it."""
    from tests.support.big_logs import work_orders, write_log

    added = round(records * _ADDED_SHARE)
    rows = work_orders(records + nights * added, fleets=fleets)
    write_log(rows.head(records), folder / "orders.csv")
    for night in range(nights):
        write_log(rows.slice(records + night * added, added), folder / f"night-{night}.csv")


def _floor(log: Path) -> float:
    began, database = time.perf_counter(), log.with_suffix(".duckdb")
    with duckdb.connect(database) as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.execute("CREATE TABLE log AS FROM read_csv(?)", [str(log)])
    seconds = time.perf_counter() - began
    database.unlink()
    return seconds


def _nightly(log: Path, workspace: Path, config: Path | None = None) -> dict[str, float]:
    """Seconds by step, and in all. Only the total includes importing fleetlife."""
    began, seconds = time.perf_counter(), {}
    collect_seldom()  # as the command does
    from fleetlife.flows.nightly import run_nightly
    from fleetlife.flows.process import disable_telemetry
    from fleetlife.flows.request import RunRequest

    def timed(step: Callable[..., Any], /, *arguments: Any) -> Any:
        started, result = time.perf_counter(), step(*arguments)
        seconds[step.__name__] = time.perf_counter() - started
        return result

    disable_telemetry()
    run_nightly(RunRequest(workspace=workspace, files=[log], config=config), timed)
    return seconds | {"all": time.perf_counter() - began}


def _differing_tables(first: Path, second: Path) -> list[str]:
    def read(workspace: Path, table: str) -> Any:
        with duckdb.connect(workspace / "fleet.duckdb", read_only=True) as connection:
            return connection.sql(f"FROM {table} ORDER BY ALL").pl()

    return [table for table in _FIGURES if not read(first, table).equals(read(second, table))]


def _megabytes(workspace: Path) -> float:
    return (workspace / "fleet.duckdb").stat().st_size / 1e6


def first_night(records: int, fleets: int, nights: int, folder: Path) -> dict[str, Any]:
    """Write a log into the empty `folder`, and time its floor and its first run."""
    log = folder / "orders.csv"
    _apart(_write, records, fleets, nights, folder)
    floor = sorted(_apart(_floor, log)[0] for _ in range(3))[1]
    seconds, gigabytes = _apart(_nightly, log, folder / "workspace")
    return {
        "records": records,
        "fleets": fleets,
        "floor": floor,
        "seconds": seconds,
        "peak GB": gigabytes,
        "database MB": _megabytes(folder / "workspace"),
        "whole run / floor": seconds["all"] / floor,
    }


def with_one_worker(folder: Path) -> dict[str, float]:
    """The first night's seconds again, with no worker processes."""
    config = folder / "one-worker.toml"
    config.write_text("workers = 1")
    seconds: dict[str, float] = _apart(_nightly, folder / "orders.csv", folder / "alone", config)[0]
    return seconds


def unchanged_night(folder: Path, first_seconds: float) -> dict[str, Any]:
    """Run again on the same file."""
    workspace = folder / "workspace"
    before = _megabytes(workspace)
    seconds, _ = _apart(_nightly, folder / "orders.csv", workspace)
    return {
        "unchanged night": seconds,
        "time / first": seconds["all"] / first_seconds,
        "growth MB": _megabytes(workspace) - before,
    }


def further_nights(nights: int, folder: Path) -> dict[str, Any]:
    """Append each night's rows and run again. The last night must equal a rebuild."""
    log, workspace = folder / "orders.csv", folder / "workspace"
    growth = []
    for night in range(nights):
        with log.open("ab") as file:
            file.write((folder / f"night-{night}.csv").read_bytes().partition(b"\n")[2])
        before = _megabytes(workspace)
        seconds, _ = _apart(_nightly, log, workspace)
        growth.append(_megabytes(workspace) - before)
    _apart(_nightly, log, folder / "rebuilt")
    differing = _differing_tables(workspace, folder / "rebuilt")
    return {"last night": seconds, "growth MB": growth, "differs from a rebuild": differing}


def _show(found: dict[str, Any]) -> None:
    rounded = json.loads(json.dumps(found), parse_float=lambda text: round(float(text), 2))
    print(json.dumps(rounded, indent=1), flush=True)


def main(records: int, nights: int, parts: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _show(first := first_night(records, _FLEETS, nights, Path(folder)))
        _show(unchanged_night(Path(folder), first["seconds"]["all"]))
        if "workers" in parts:
            _show({"with one worker": with_one_worker(Path(folder))})
        if nights:
            _show(further_nights(nights, Path(folder)))
    for part, fleets in (("large", _FLEETS), ("one-fleet", 1)):
        if part in parts:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    found = first_night(10 * records, fleets, 0, Path(folder))
                except InputError as refusal:
                    _show({"refused": str(refusal)})
                    continue
            found["time / first"] = found["seconds"]["all"] / first["seconds"]["all"]
            _show(found | {"memory / first": found["peak GB"] / first["peak GB"]})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--nights", type=int, default=2)
    parser.add_argument("--parts", nargs="*", choices=_PARTS, default=_PARTS)
    main(**vars(parser.parse_args()))
