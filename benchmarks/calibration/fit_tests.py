"""How often the 5% tests of fit reject: python -m benchmarks.calibration.fit_tests."""

import numpy as np

from fleetlife.analytics.life.goodness.assessment import TESTS
from tests.support.fit_test_rejections import rejection_rows
from tests.support.life_samples import FIT_CASES

FLEETS = 1000


def main() -> None:
    print("| Truth | Fitted | Failures | Observation | Tested (by χ²) | D | A² | χ² | Target |")
    print("|---" * 9 + "|")
    for row in rejection_rows(FLEETS, FIT_CASES):
        cells = [row[key] for key in ("truth", "fitted", "failures", "observation")]
        cells.append(f"{row['tested']} ({row['tested_by_chi_squared']})")
        cells += ["–" if np.isnan(row[test]) else f"{row[test]:.1%}" for test in TESTS]
        print("|", " | ".join(map(str, cells)), "|", "met" if row["met"] else "**missed**", "|")


if __name__ == "__main__":
    main()
