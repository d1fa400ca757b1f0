"""How often each story's findings, advice and bounds on `mtbf_now` are right.

    python -m benchmarks.stories [FLEETS [STORY ...]] [--first-seed N]

No constant was tuned on the seeds from 10,000 on, which are the default.
"""

import argparse
from collections import Counter

from tests.support.story_study import EVERY_STORY, shares, study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", type=int, nargs="?", default=200)
    parser.add_argument("stories", nargs="*", default=list(EVERY_STORY))
    parser.add_argument("--first-seed", type=int, default=10_000)
    given = parser.parse_args()
    print("| Story | Found | False | Near best | Dearer | mtbf_now holds | Clock asked | Errors |")
    print("|---" * 8 + "|")
    for name in given.stories:
        judged = study(name, range(given.first_seed, given.first_seed + given.fleets))
        errors = Counter(
            f"{kind} {code}"
            for kind in ("missed", "false")
            for codes in judged[kind]
            for code in codes.split()
        )
        cells = ["" if share is None else f"{share:.1%}" for share in shares(judged).values()]
        listed = ", ".join(f"{error} {count}" for error, count in errors.most_common())
        print("|", " | ".join([name, *cells, listed]), "|", flush=True)


if __name__ == "__main__":
    main()
