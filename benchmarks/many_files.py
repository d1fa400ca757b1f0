"""The first load of many small files, against that of one file with the same rows.

python -m benchmarks.many_files [FILES [ROWS_EACH]]

Each load has a new process and a new workspace, as a user's first has. The process then loads the
files into a second workspace, which shows the cost without that of importing the libraries.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from fleetlife.flows.process import collect_seldom

_HEADER = "Work order,Equipment,Order type,Start,End,Failure mode,Cost\n"
_REPEATS = 2


def _row(number: int) -> str:
    start = datetime(2024, 1, 1, 6) + timedelta(minutes=487 * number)
    end = start + timedelta(minutes=30 + number % 200)
    mode = ("Seal", "Bearing", "Motor")[number % 3]
    return f"WO{number},EQ{number % 17},Corrective,{start},{end},{mode},{20 + number % 90}.50\n"


def _load(folder: Path, workspace: Path) -> float:
    """The CPU seconds of the load step, with its imports and the making of the workspace."""
    began = time.process_time()
    from fleetlife.flows.request import RunRequest
    from fleetlife.flows.steps.load import load_and_validate
    from fleetlife.warehouse.build import building
    from fleetlife.warehouse.workspace import Workspace

    request = RunRequest(workspace=workspace, files=[folder])
    with building(Workspace(workspace), request.settings(), None) as build:
        load_and_validate(build, request)
        build.publish()
    return time.process_time() - began


def _cold_and_warm(folder: Path) -> tuple[float, float]:
    collect_seldom()
    with TemporaryDirectory() as scratch:
        return _load(folder, Path(scratch, "cold")), _load(folder, Path(scratch, "warm"))


def _best_times(files: int, rows_each: int) -> list[float]:
    with TemporaryDirectory() as name, ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
        numbers = count()
        for file in range(files):
            rows = "".join(_row(next(numbers)) for _ in range(rows_each))
            Path(name, f"day-{file:04}.csv").write_text(_HEADER + rows)
        times = processes.map(_cold_and_warm, [Path(name)] * _REPEATS)
        return [min(each) for each in zip(*times, strict=True)]


def main(files: int = 180, rows_each: int = 3) -> None:
    one, many = _best_times(1, files * rows_each), _best_times(files, rows_each)
    for label, alone, split in zip(("first load", "imports done"), one, many, strict=True):
        print(f"{label}: 1 file {alone:.2f} s, {files} files {split:.2f} s, {split / alone:.2f}×")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
