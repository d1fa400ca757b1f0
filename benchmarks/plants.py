"""How often the bounds on a crew's, a spare's and a task's saving hold, and the advice pays.

    python -m benchmarks.plants [PLANTS] [--first-seed N]

No constant was tuned on the seeds from 10,000 on, which are the default.
"""

import argparse

from tests.support.plant_study import study, summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", type=int, nargs="?", default=100)
    parser.add_argument("--first-seed", type=int, default=10_000)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.plants)
    print(summary([row for seed in seeds for row in study(seed)]))


if __name__ == "__main__":
    main()
