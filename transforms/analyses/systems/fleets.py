"""What the warehouse knows of a fleet, as the life and repair time of a part."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from fleetlife.analytics.forecast.lives import LifeModel, fitted_life
from fleetlife.analytics.life.laws import LAWS, Law, LimitedFailure, law_named
from fleetlife.analytics.systems.expressions import nearest
from fleetlife.analytics.systems.parameter_uncertainty import (
    FleetUncertainty,
    MeanRepair,
    PoissonRate,
)
from fleetlife.analytics.thresholds import MEAN_MISMATCH_RATIO
from fleetlife.schemas.errors import DataError
from fleetlife.transforms.analyses.life.samples import IS_LAW_OF_GAPS


@dataclass(frozen=True)
class FleetLife:
    """A fleet's life law, in `life_unit`, with its parameter uncertainty and notes for the user."""

    law: Law
    uncertainty: FleetUncertainty
    life_unit: str | None
    usage_per_hour: float | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class FleetFits:
    """The tables `fleet_summary` and `fits`, and the level of their bounds."""

    summary: pl.DataFrame
    fits: pl.DataFrame
    confidence: float

    def model_of(self, fleet: str) -> FleetLife:
        """The fleet's chosen life law, or else a constant rate from its failures and exposure."""
        rows = self.summary.filter(fleet=fleet).to_dicts()
        if not rows:
            hint = nearest(fleet, self.summary["fleet"])
            raise DataError(f'The warehouse has no fleet "{fleet}".{hint}')
        row = rows[0]
        chosen = self.fits.filter("chosen", pl.col("mode").is_null(), fleet=fleet, subject="life")
        # A workspace of an earlier release has no clocks.
        of_gaps = chosen.filter(IS_LAW_OF_GAPS) if "clock" in chosen else chosen
        law, life, notes = (
            _fitted_law(of_gaps.row(0, named=True), row)
            if len(of_gaps)
            else _observed_rate(row, has_law=len(chosen) > 0)
        )
        if isinstance(law, LimitedFailure):
            # Most of its parts never fail, so a system of them would have no MTTF.
            singles = self.fits.filter(
                pl.col("mode").is_null(),
                pl.col("law").is_in(list(LAWS)),
                fleet=fleet,
                subject="life",
            )
            nearest_single = singles.sort("rank", nulls_last=True).row(0, named=True)
            law, life, _ = _fitted_law(nearest_single, row)
            notes = [
                f'Only a weak share of "{fleet}" is seen to fail. The nearest single law, '
                f"{law.name}, is used, so take the figures as rough."
            ]
        if row.get("provisional"):
            notes.append(
                f'The fleet "{fleet}" is provisional, and so are these figures. '
                "`fleetlife status` gives the open question."
            )
        uncertainty = FleetUncertainty(life, self._repair(row))
        return FleetLife(law, uncertainty, row["life_unit"], row["life_per_up_hour"], tuple(notes))

    def _repair(self, row: dict[str, Any]) -> MeanRepair | None:
        if not (row["repairable"] and row["mttr_hours"] and row["repairs"]):
            return None
        bounds = (row["mttr_hours_lower"], row["mttr_hours_upper"])
        return MeanRepair(
            row["mttr_hours"], row["repairs"], bounds if all(bounds) else None, self.confidence
        )


def _fitted_law(fit: dict[str, Any], row: dict[str, Any]) -> tuple[Law, LifeModel, list[str]]:
    fit = fit | {"shape": fit["shape"] or 1.0}
    parameters = {key: fit[key] for key in ("shape", "scale", "late_shape", "late_scale")}
    law = law_named(fit["law"], **parameters, weak_share=fit.get("weak_share"))
    notes = []
    if fit.get("weak_share") and fit["mttf"] is None:
        notes.append(
            f'The long-lived parts of "{row["fleet"]}" have barely been seen to fail. Trust no '
            f"MTTF, and nothing beyond an age of {fit['oldest_age']:.3g}."
        )
    if fit["rejected"]:
        notes.append(
            f'"{row["fleet"]}" is given its chosen law, {fit["law"]}, which is rejected on its '
            "pooled lives. The bounds do not allow for that misfit."
        )
    mean, mtbf = float(law.mean()), row["mtbf"]
    if (
        row["repairable"]
        and mtbf
        and not 1 / MEAN_MISMATCH_RATIO < mean / mtbf < MEAN_MISMATCH_RATIO
    ):
        notes.append(
            f'The law of "{row["fleet"]}" has a mean life of {mean:.3g}, and the fleet an MTBF '
            f"of {mtbf:.3g}. MTTF and availability follow the law."
        )
    return law, fitted_life(fit), notes


def _observed_rate(row: dict[str, Any], has_law: bool) -> tuple[Law, PoissonRate, list[str]]:
    if not row["exposure"] or row["failures"] is None:
        raise DataError(
            f'The fleet "{row["fleet"]}" has neither a life law nor a known exposure. '
            "Give the part a `rate` or a `law` instead."
        )
    rate = PoissonRate(row["failures"], row["exposure"])
    lack = "a law of age, but none of the gaps between failures" if has_law else "no life law"
    note = (
        f"has {lack}, so its parts fail at its observed rate."
        if rate.failures
        else "has had no failure, so its parts are given the constant rate 0.69 ÷ exposure. "
        "Go by the bounds."
    )
    return rate.law(), rate, [f'The fleet "{row["fleet"]}" {note}']
