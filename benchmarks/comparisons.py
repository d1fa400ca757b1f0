"""How often `comparisons` flags a meaningless label, and how often a real difference.

    python -m benchmarks.comparisons [FLEETS [CASE ...]] [--first-seed N]

No constant was tuned on the seeds from 10,000 on, which are the default.
"""

import argparse

from tests.support.comparison_study import CASES, study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", type=int, nargs="?", default=200)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--first-seed", type=int, default=10_000)
    given = parser.parse_args()
    for name in given.cases:
        figures = study(name, range(given.first_seed, given.first_seed + given.fleets))
        shown = (f"{label} {x:.3f}" for label, x in figures.items() if x is not None)
        print(f"{name}: {', '.join(shown)}", flush=True)


if __name__ == "__main__":
    main()
