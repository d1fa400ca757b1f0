"""How often the bounds on MTBF, MTTR and availability hold the truth, in simulated fleets.

python -m benchmarks.calibration.intervals [FLEETS]
"""

import sys

from tests.support.interval_coverage import study

if __name__ == "__main__":
    rows = study(int(sys.argv[1])) if sys.argv[1:] else study()
    print("| " + " | ".join(rows[0]) + " |\n" + "|---" * len(rows[0]) + "|")
    for row in rows:
        cells = (f"{v:.1%}" if isinstance(v, float) else str(v) for v in row.values())
        print("| " + " | ".join(cells) + " |")
