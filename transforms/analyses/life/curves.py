"""Rows of `hazard` and `survival`: the empirical curves, with the chosen law's beside them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intervals import rate_bounds
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.nonparametric import empirical
from fleetlife.analytics.life.nonparametric.phase import Phase, phase_of, smoothed_hazard
from fleetlife.analytics.life.nonparametric.turnbull import (
    hazard_range,
    is_inspection_data,
    turnbull,
)
from fleetlife.analytics.life.sample import Sample
from fleetlife.schemas.tables.life import HAZARD, SURVIVAL
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.analyses.life.samples import FittedSamples
from fleetlife.transforms.frames import empty

Columns = dict[str, Floats]
TURNBULL = "Turnbull"
# Modes are many, so their stored curves are thinned further than a fleet's.
_MOST_STEPS_OF_A_MODE = 50


@dataclass(frozen=True)
class Curves:
    """Rows of `hazard` and `survival`, keyed by `group`, and each group's phase of life."""

    hazard: pl.DataFrame
    survival: pl.DataFrame
    phases: pl.Series


def observed_curves(fitted: FittedSamples) -> Curves:
    """The curves of each sample that has lives of known age."""
    sample = empirical.of_known_age(fitted.sample)
    hazards, survivals = {}, {}
    methods = ["Kaplan–Meier"] * sample.groups
    phases = [Phase.TOO_FEW_DATA.value if s == "life" else None for s in fitted.keys["subject"]]
    for group in np.flatnonzero(sample.exposure > 0).tolist():
        # Where no law was chosen none was fitted, and the fitted curves come out as NaN.
        observations, law = (
            sample.one(group),
            fitted.fits[fitted.choice.index[group]].law.take(group),
        )
        found = (
            turnbull(observations, fitted.confidence) if is_inspection_data(observations) else None
        )
        if found:
            methods[group] = TURNBULL
            curve, observations, edges = found.curve, found.spread, found.edges
        else:
            steps = _MOST_STEPS_OF_A_MODE if fitted.of_a_mode[group] else empirical.MOST_STEPS
            curve = empirical.kaplan_meier(observations, fitted.confidence, steps)
            edges = empirical.age_edges(observations)
        tally = empirical.tally_by_age(observations, edges)
        hazards[group] = _hazard(observations, edges, tally, law)
        if phases[group]:  # Repairs have none.
            phases[group] = phase_of(tally).value
        unknown = np.full(len(tally.failures), np.nan)
        least, most = hazard_range(curve, edges) if found and found.overlaps else (unknown, unknown)
        hazards[group] |= {"hazard_lower": least, "hazard_upper": most}
        cumulative = law.cumulative_hazard(curve.age)
        survivals[group] = vars(curve) | {"fitted_survival": np.exp(cumulative[0] - cumulative)}
    survival = _stacked(survivals, SURVIVAL).with_columns(
        share_ended=1 - pl.col("survival"),
        method=pl.lit(pl.Series(methods, dtype=pl.String)).gather("group"),
    )
    hazard = _with_bounds(_stacked(hazards, HAZARD), fitted)
    return Curves(hazard, survival, pl.Series(phases, dtype=pl.String))


def _hazard(
    observations: Sample, edges: Floats, tally: empirical.AgeIntervals, law: Law
) -> Columns:
    with np.errstate(all="ignore"):
        return vars(tally) | {
            "hazard": tally.failures / tally.exposure,
            "density": empirical.density(observations, edges),
            "smoothed_hazard": smoothed_hazard(tally),
            "fitted_hazard": empirical.expected_failures(observations, edges, law) / tally.exposure,
        }


def _with_bounds(hazard: pl.DataFrame, fitted: FittedSamples) -> pl.DataFrame:
    """Add χ² bounds on λ, widened to Turnbull's where given, and the fitted law's bounds."""
    hazard = hazard.with_columns(pl.col("failures").round())
    lower, upper = rate_bounds(hazard["failures"], hazard["exposure"], fitted.confidence)
    middle = (hazard["age_from"] + hazard["age_to"]) / 2
    at_middle, least, most = fitted.chosen_curves(hazard["group"].to_numpy(), middle.to_numpy())[1]
    with np.errstate(all="ignore"):
        return hazard.with_columns(
            hazard_lower=pl.min_horizontal(pl.col("hazard_lower").fill_nan(None), pl.Series(lower)),
            hazard_upper=pl.max_horizontal(pl.col("hazard_upper").fill_nan(None), pl.Series(upper)),
            fitted_hazard_lower=pl.col("fitted_hazard") * pl.Series(least / at_middle),
            fitted_hazard_upper=pl.col("fitted_hazard") * pl.Series(most / at_middle),
        )


def _stacked(curves: dict[int, Columns], table: Table) -> pl.DataFrame:
    if not curves:
        return empty(table).with_columns(group=pl.lit(0, pl.Int64))
    parts = list(curves.values())
    columns: dict[str, Any] = {n: np.concatenate([part[n] for part in parts]) for n in parts[0]}
    groups = np.repeat(list(curves), [len(part["failures"]) for part in parts])
    return pl.DataFrame({"group": groups, **columns})
