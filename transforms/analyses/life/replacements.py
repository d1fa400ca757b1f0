"""Rows of `replacement_ages`."""

from dataclasses import asdict
from typing import Any

import polars as pl

from fleetlife.analytics.life.replacement import ReplacementAge, best_replacement
from fleetlife.schemas.settings import ReplacementCosts, Settings
from fleetlife.schemas.tables.life import REPLACEMENT_AGES
from fleetlife.transforms.analyses.life.samples import FittedSamples, SeededGenerators
from fleetlife.transforms.frames import conform, schema_of


def _costs(settings: Settings) -> list[tuple[str, ReplacementCosts]]:
    return [(name, each) for name, fleet in settings.fleet.items() for each in fleet.replacement]


def modes_with_costs(lifetimes: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The modes that have replacement costs in the settings, to be analysed however rare."""
    named = [(fleet, costs.mode) for fleet, costs in _costs(settings)]
    modes = pl.DataFrame(named, {"fleet": pl.String, "mode": pl.String}, orient="row")
    return modes.join(lifetimes, ["fleet", "mode"], "semi") if named else modes


def replacement_frame(
    fitted: FittedSamples, samples: pl.DataFrame, fleets: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """A row for each pair of costs in the settings: the best age, or why there is none."""
    keys, units = fitted.keys.rows(), dict(fleets.select("fleet", "life_unit").rows())
    generators = SeededGenerators(keys, settings.seed, "replacement")

    def result_columns(fleet: str, costs: ReplacementCosts) -> dict[str, Any]:
        if (fleet, "life", costs.mode) not in keys:
            reason = f'No failure has the mode "{costs.mode}". Check its spelling in the settings.'
            return {"status": "no_law", "reason": reason}
        group = keys.index((fleet, "life", costs.mode))
        sample = samples.row(group, named=True)
        if sample["law"] is None:
            return {"status": "no_law", "reason": sample["law_reason"]}
        fit = fitted.fits[fitted.choice.index[group]]
        best = best_replacement(
            fit.law.take(group),
            fit.covariance[group],
            costs.planned_cost,
            costs.failure_cost,
            fitted.confidence,
            generators[group],
        )
        return asdict(best) | {
            "law": sample["law"],
            "status": "ok" if best.saving else "none_pays",
            "reason": _advice(best, units[fleet], sample["law_status"]),
        }

    rows = [
        {"fleet": fleet, **costs.model_dump(), **result_columns(fleet, costs)}
        for fleet, costs in _costs(settings)
        if fleet in units
    ]
    return conform(pl.DataFrame(rows, schema_of(REPLACEMENT_AGES)), REPLACEMENT_AGES)


def _advice(best: ReplacementAge, unit: str, law_status: str) -> str:
    if not best.saving and law_status == "untested":
        return "No replacement age can be shown to pay: there are too few failures."
    if not best.saving:
        return "No replacement age pays: at these costs, running to failure is cheapest."
    caveats = {
        " The data are too few to be sure that it saves anything.": best.saving_lower <= 0,
        " No law fits well, so take this as rough.": law_status == "rejected",
    }
    return (
        f"Replacing at an age of {float(f'{best.age:.3g}'):,.10g} {unit} saves {best.saving:.0%} "
        f"of the cost of running to failure ({best.saving_lower:.0%} to {best.saving_upper:.0%})."
    ) + "".join(caveat for caveat, applies in caveats.items() if applies)
