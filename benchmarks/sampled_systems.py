"""The 40-part reference system, sampled to 1% within 4 million trials. Times are CPU seconds.

It fails if a method's stated error (to the farther 90% bound) or its actual error exceeds 1%.
"""

import time

import numpy as np

from fleetlife.analytics.systems.sampling import estimate
from tests.support.reference_system import EXACT, reference_q, reference_works

TRIALS = (1_000_000, 4_000_000)
TARGET = 0.01


def main() -> None:
    print(f"{'method':<20}{'trials':>10}{'Q':>13}{'stated':>9}{'actual':>9}{'seconds':>9}")
    q, missed = reference_q(40, 1e-5), []
    for method in ("accelerated", "weight", "weight-probability"):
        for trials in TRIALS:
            rng, start = np.random.default_rng(1), time.process_time()
            found = estimate(reference_works, q, method, trials=trials, rng=rng)
            seconds, value = time.process_time() - start, found.failure_probability
            stated = max(found.upper - value, value - found.lower) / EXACT
            actual = abs(value / EXACT - 1)
            print(
                f"{method:<20}{found.trials:>10,}{value:>13.4e}{stated:>9.2%}{actual:>9.2%}"
                f"{seconds:>9.2f}"
            )
            if trials == max(TRIALS) and max(stated, actual) > TARGET:
                missed.append(method)
    if missed:
        raise SystemExit(f"Not within {TARGET:.0%}: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
