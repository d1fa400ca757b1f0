"""How often the bounds on MTBF, MTTR and availability hold the truth, in simulated fleets.

python -m benchmarks.calibration.intervals [FLEETS]
"""

import sys

from tests.support.interval_coverage import study


def _cell(column: str, value: object) -> str:
    """A headline coverage outside 85–95% is in bold."""
    if not isinstance(value, float):
        return str(value)
    is_off = column in ("mtbf", "mttr", "availability") and not 85 <= round(100 * value, 1) <= 95
    return f"**{value:.1%}**" if is_off else f"{value:.1%}"


if __name__ == "__main__":
    rows = study(int(sys.argv[1])) if sys.argv[1:] else study()
    print("| " + " | ".join(rows[0]) + " |\n" + "|---" * len(rows[0]) + "|")
    for row in rows:
        print("| " + " | ".join(_cell(*item) for item in row.items()) + " |")
