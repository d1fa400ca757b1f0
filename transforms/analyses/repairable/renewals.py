"""The renewal equation's curves for each fleet's chosen laws."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.life.laws import Law, law_named
from fleetlife.analytics.repairable.renewal import renewal_curves

# The curves run for so many mean cycles of life and repair.
_CYCLES = 4
_STEPS = 900
# The steps that are stored: closer together at first, where the curves move most.
_SHOWN = np.arange(31) ** 2


def renewal_rows(
    fleets: pl.DataFrame, fits: pl.DataFrame, ageing: set[str]
) -> Iterator[dict[str, Any]]:
    """For each fleet with a life law, its columns of `renewal_curves`.

    Repairs do not renew the `ageing` fleets, so their curves are marked as not holding.
    """
    chosen = fits.filter("chosen", pl.col("mode").is_null())
    fit_of = {(fit["fleet"], fit["subject"]): fit for fit in chosen.iter_rows(named=True)}
    for fleet, usage, mission in fleets.select("fleet", "life_per_up_hour", "mission_hours").rows():
        life_fit = fit_of.get((fleet, "life"))
        repair_fit = fit_of.get((fleet, "repair")) if usage else None
        if life_fit is None:
            continue
        life, repair = _law(life_fit, 1), _law(repair_fit, usage) if repair_fit else None
        until = _CYCLES * float(life.mean() + (repair.mean() if repair else 0))
        if not 0 < until < np.inf:
            continue
        # A very steep law's hazard overflows within the span, and then there are no curves.
        with np.errstate(over="ignore", invalid="ignore"):
            curves = renewal_curves(life, repair, until, mission * usage if repair else 0, _STEPS)
        if np.isnan(curves.flow).all():
            continue
        rejected = any(fit and fit["rejected"] for fit in (life_fit, repair_fit))
        status = "law_rejected" if rejected else "ok"
        yield {
            "fleet": fleet,
            "time": curves.time[_SHOWN],
            "hours": curves.time[_SHOWN] / usage if usage else None,
            "flow": curves.flow[_SHOWN],
            "expected_failures": curves.expected_failures[_SHOWN],
            "availability": curves.availability[_SHOWN] if repair else None,
            "readiness": curves.readiness[_SHOWN] if repair else None,
            "life_law": life.name,
            "repair_law": repair.name if repair else None,
            "status": "not_renewed" if fleet in ageing else status,
        }


def _law(fit: dict[str, Any], stretch: float) -> Law:
    """The law of a row of `fits`, with its times multiplied by `stretch`."""
    law = law_named(fit["law"], fit["shape"], fit["scale"], fit["late_shape"], fit["late_scale"])
    scales = (name for name in law.parameter_names() if name.endswith("scale"))
    return replace(law, **{name: getattr(law, name) * stretch for name in scales})
