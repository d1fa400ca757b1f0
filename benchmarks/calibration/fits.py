"""How often the fits' 90% bounds cover the truth: python -m benchmarks.calibration.fits."""

from typing import Any

from tests.support.fit_coverage import study


def on_target(row: dict[str, Any]) -> bool:
    """At least 85% at 5 failures, and 87–93% from 20 on. Exact bounds for counts may cover more."""
    few, exact = row["failures"] < 20, row["figure"].startswith("exponential")
    return bool((0.85 if few else 0.87) <= row["coverage"] <= (1 if few or exact else 0.93))


def main() -> None:
    rows = study()
    figures = list(dict.fromkeys(row["figure"] for row in rows))
    print("| Failures | Observation | " + " | ".join(figures) + " | Fleets with bounds |")
    print("|---" * (len(figures) + 3) + "|")
    for first in range(0, len(rows), len(figures)):
        case = rows[first : first + len(figures)]
        cells = [
            ("{:.1%}" if on_target(row) else "**{:.1%}**").format(row["coverage"]) for row in case
        ]
        bounded = f"{min(row['bounded'] for row in case):.1%}"
        print(
            "|",
            " | ".join([str(case[0]["failures"]), case[0]["observation"], *cells, bounded]),
            "|",
        )


if __name__ == "__main__":
    main()
