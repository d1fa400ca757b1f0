"""How often the 90% bounds of likelihood fits cover the truth, in simulated fleets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fleetlife.analytics.life.figures import bounded_figures
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.laws import Exponential, Law, Lognormal, Weibull
from tests.support.life_samples import CASES, Case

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
            rng = np.random.default_rng([10_000, case.failures, place, *case.observation.encode()])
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
