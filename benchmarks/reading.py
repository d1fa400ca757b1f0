"""How often simulated exports of random forms are read rightly with no settings.

python -m benchmarks.reading [EXPORTS [FIRST_SEED]]
"""

import sys

from tests.support.reading_trials import shares, trial


def main(exports: int = 500, first_seed: int = 10_000) -> None:
    trials = [trial(seed) for seed in range(first_seed, first_seed + exports)]
    for each in trials:
        if not each.is_right or (each.questions and not each.export.is_ambiguous):
            print(each.seed, each.verdict, each.export.story, sep=": ")
            print("   ", each.found, "for", each.export.truth, *each.questions[:1])
    print(", ".join(f"{name} {share:.1%}" for name, share in shares(trials).items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
