"""How often a useless fix is called better, and a halved rate is found, in simulated fleets.

python -m benchmarks.changes [FLEETS [CASE ...]] [--first-seed N]
"""

import argparse

from tests.support.change_study import CASES, study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", type=int, nargs="?", default=200)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--first-seed", type=int, default=10_000)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.fleets)
    print("| Case | No effect: better | worse | Halved: better | bounds hold | median ratio |")
    print("|---" * 6 + "|")
    for name in given.cases:
        idle, halved = study(name, 1.0, seeds), study(name, 0.5, seeds)
        shares = idle["better"], idle["worse"], halved["better"], halved["covered"]
        cells = " | ".join(f"{each:.0%}" for each in shares)
        print(f"| {name} | {cells} | {halved['median']:.2f} |", flush=True)


if __name__ == "__main__":
    main()
