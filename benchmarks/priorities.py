"""How often simulated fleets get a priority, and whether the top one's stake is overstated.

    python -m benchmarks.priorities [FLEETS [FAULT ...]] [--first-seed N]

No constant was tuned on the seeds from 10,000 on, which are the default.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from fleetlife.flows.process import disable_telemetry
from tests.project import Project
from tests.support.priority_study import FAULTS, study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", type=int, nargs="?", default=100)
    parser.add_argument("faults", nargs="*", default=FAULTS)
    parser.add_argument("--first-seed", type=int, default=10_000)
    given = parser.parse_args()
    disable_telemetry()
    seeds = range(given.first_seed, given.first_seed + given.fleets)
    print("| Fault | Fleets listed | Top row of that kind | Its stake ÷ the true one |")
    print("|---" * 4 + "|")
    for fault in given.faults:
        with TemporaryDirectory() as folder:
            shares = study(Project(Path(folder)), fault, seeds).values()
        cells = ("" if share is None else f"{share:.0%}" for share in shares)
        print("|", " | ".join([fault, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
