"""How often the 90% bounds of likelihood fits cover the truth, in simulated fleets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.calibration.cases import CASES, Case
from fleetlife.analytics.life.fitting.figures import bounded_figures
from fleetlife.analytics.life.fitting.fits import fit_law
from fleetlife.analytics.life.laws import Exponential, Law, Lognormal, Weibull

CONFIDENCE = 0.9
_WEIBULL, _LOGNORMAL = Weibull(2.0, 100.0), Lognormal(1.4, 100.0)
TRUTHS: dict[Law, dict[str, float]] = {
    _WEIBULL: {
        "shape": 2.0,
        "scale": 100.0,
        "mean": float(_WEIBULL.mean()),
        "b10": float(_WEIBULL.age_at(-np.log(0.9))),
    },
    Exponential(100.0): {"mean": 100.0},
    _LOGNORMAL: {"median": 100.0},
}


def study(fleets: int = 2000, cases: Sequence[Case] = CASES) -> list[dict[str, Any]]:
    """A row for each case, law and figure. `coverage` is among the fleets that were `bounded`."""
    rows = []
    for case in cases:
        for place, (law, truths) in enumerate(TRUTHS.items()):
            rng = np.random.default_rng([case.failures, place, *case.observation.encode()])
            fit = fit_law(type(law), case.simulate(law, fleets, rng))
            figures = bounded_figures(fit, CONFIDENCE)
            for name, truth in truths.items():
                _, lower, upper = figures[name]
                bounded = ~np.isnan(lower)
                rows.append(
                    {
                        "failures": case.failures,
                        "observation": case.observation,
                        "figure": f"{law.name} {name}",
                        "bounded": float(bounded.mean()),
                        "coverage": float(((lower <= truth) & (truth <= upper))[bounded].mean()),
                    }
                )
    return rows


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
