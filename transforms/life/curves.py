"""Rows of `hazard` and `survival`: the empirical curves, with the chosen law's beside them."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fleetlife.analytics.intervals import rate_bounds
from fleetlife.analytics.life import empirical
from fleetlife.analytics.life.choice import Choice
from fleetlife.analytics.life.fitting import Fit
from fleetlife.analytics.life.laws import Floats, Law
from fleetlife.analytics.life.sample import Sample
from fleetlife.schemas.tables.life import HAZARD, SURVIVAL
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.frames import empty

Columns = dict[str, Floats]


def curve_frames(
    names: pl.Series, fits: Sequence[Fit], choice: Choice, confidence: float
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The hazard and survival of each fleet that has spells of known age."""
    sample = empirical.placeable(fits[0].sample)
    hazards, survivals = {}, {}
    for group in np.flatnonzero(sample.exposure > 0).tolist():
        # Where no law was chosen none was fitted, and the fitted curves come out as NaN.
        spells, law = sample.one(group), fits[choice.index[group]].law.take(group)
        hazards[group] = _hazard(spells, law, confidence)
        survivals[group] = _survival(spells, law, confidence)
    return _stacked(names, hazards, HAZARD), _stacked(names, survivals, SURVIVAL)


def _hazard(spells: Sample, law: Law, confidence: float) -> Columns:
    edges = empirical.age_edges(spells)
    tally = empirical.tally_by_age(spells, edges)
    with np.errstate(all="ignore"):
        lower, upper = rate_bounds(tally.failures, tally.exposure, confidence)
        return vars(tally) | {
            "hazard": tally.failures / tally.exposure,
            "hazard_lower": lower,
            "hazard_upper": upper,
            "fitted_hazard": empirical.expected_failures(spells, edges, law) / tally.exposure,
        }


def _survival(spells: Sample, law: Law, confidence: float) -> Columns:
    curve = empirical.kaplan_meier(spells, confidence)
    hazard = law.cumulative_hazard(curve.age)
    return vars(curve) | {"fitted_survival": np.exp(hazard[0] - hazard)}


def _stacked(names: pl.Series, curves: dict[int, Columns], table: Table) -> pl.DataFrame:
    if not curves:
        return empty(table)
    parts = list(curves.values())
    groups = np.repeat(list(curves), [len(part["failures"]) for part in parts])
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pl.DataFrame({"fleet": names.gather(groups), **columns})
