"""Run the whole pipeline on odd simulated logs, and name each seed that goes wrong.

    python -m benchmarks.odd_logs [LOGS] [FIRST_SEED]

A log has eight fleets. It goes wrong by an error, a numerical warning, an absurd figure or a
failed check.
"""

import sys
import tempfile
import traceback
import warnings
from pathlib import Path

from fleetlife.flows.process import disable_telemetry
from tests.project import Project
from tests.support.odd_logs import absurdities


def main(logs: int = 100, first_seed: int = 0) -> None:
    disable_telemetry()
    warnings.simplefilter("error", RuntimeWarning)
    wrong = 0
    for seed in range(first_seed, first_seed + logs):
        with tempfile.TemporaryDirectory() as folder:
            try:
                fault = absurdities(Project(Path(folder)), seed)
            except Exception:
                fault = traceback.format_exc(-4)
        if fault:
            wrong += 1
            print(f"Seed {seed}: {fault}", flush=True)
    print(f"{wrong} of {logs} went wrong.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
