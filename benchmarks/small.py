"""Time the commands on the README's three-row log, against importing the libraries.

    python -m benchmarks.small [REPEATS]

Times are wall-clock seconds, so use an idle machine. The jobs take turns, and each figure is a
median. CPU seconds include the Prefect server's, which runs beside the command.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from fleetlife.flows.process import disable_telemetry

_LOG = """Equipment,Start,End
P-101,2025-01-06 08:00,2025-01-06 14:30
P-102,2025-02-11 22:15,2025-02-12 06:00
P-101,2025-03-20 10:00,2025-03-20 12:45
"""
_FLOOR = "import the libraries"
_COMMAND = ["-m", "fleetlife.cli"]
_RUN = [*_COMMAND, "run", "outages.csv"]
# Python's arguments for each job.
_JOBS = {
    _FLOOR: ["-c", "import polars, duckdb, scipy.stats, great_expectations"],
    "run": _RUN,
    "run --direct": [*_RUN, "--direct"],
    "check": [*_COMMAND, "check", "outages.csv"],
    "init": [*_COMMAND, "init", "outages.csv"],
}


def _cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _time(arguments: list[str], prefect_home: str) -> tuple[float, float, float]:
    """One job's wall-clock seconds, CPU seconds and megabytes of database, in a new folder."""
    environment = os.environ | {"PREFECT_HOME": prefect_home}
    environment.pop("PREFECT_API_URL", None)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "outages.csv").write_text(_LOG)
        wall, cpu = time.perf_counter(), _cpu_seconds()
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        seconds = time.perf_counter() - wall, _cpu_seconds() - cpu
        size = sum(path.stat().st_size for path in Path(folder).glob("*/fleet.duckdb"))
    if done.returncode or "without Prefect" in done.stderr:
        sys.exit(done.stderr)
    return *seconds, size / 1e6


def main(repeats: int) -> None:
    disable_telemetry()
    with tempfile.TemporaryDirectory() as home:
        # This one also creates Prefect's database, which the later ones find ready.
        times = {"the first run on a machine": [_time(_RUN, home)]}
        for _ in range(repeats):
            for job, arguments in _JOBS.items():
                times.setdefault(job, []).append(_time(arguments, home))
    floor = median(wall for wall, _, _ in times[_FLOOR])
    print(
        "| Job | Seconds | CPU seconds | Against the imports | Database, MB |\n" + "|---" * 5 + "|"
    )
    for job, measured in times.items():
        wall, cpu, size = map(median, zip(*measured, strict=True))
        print(f"| {job} | {wall:.1f} | {cpu:.1f} | {wall / floor:.2f}× | {size:.1f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
