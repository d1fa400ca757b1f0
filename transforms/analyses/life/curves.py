"""Rows of `hazard` and `survival`: the empirical curves, with the chosen law's beside them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intervals import rate_bounds
from fleetlife.analytics.life.classical import (
    REASONS,
    ClassicalFit,
    PlottingPositions,
    Ranks,
    SampleMoments,
    fit_by_moments,
    fit_by_rank_regression,
)
from fleetlife.analytics.life.laws import MOMENT_LAWS, PLOTTABLE_LAWS, Law
from fleetlife.analytics.life.nonparametric import (
    MOST_STEPS,
    AgeIntervals,
    Phase,
    age_edges,
    density,
    expected_failures,
    hazard_range,
    is_inspection_data,
    kaplan_meier,
    of_known_age,
    phase_of,
    smoothed_hazard,
    tally_by_age,
    turnbull,
)
from fleetlife.analytics.life.sample import Sample
from fleetlife.schemas.tables.life import HAZARD, SURVIVAL
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.analyses.life.samples import FittedSamples
from fleetlife.transforms.frames import empty, string_series

Columns = dict[str, Floats]
TURNBULL = "Turnbull"
# Modes are many, so their stored curves are thinned further than a fleet's.
_MOST_STEPS_OF_A_MODE = 50

# These caps keep the stored plots small; a fleet may have many modes.
_MOST_POINTS, _MOST_POINTS_OF_A_MODE = 100, 30


@dataclass(frozen=True)
class Curves:
    """Rows of `hazard` and `survival`, keyed by `group`, and each group's phase of life."""

    hazard: pl.DataFrame
    survival: pl.DataFrame
    phases: pl.Series


def observed_curves(fitted: FittedSamples) -> Curves:
    """The curves of each sample that has lives of known age."""
    sample = of_known_age(fitted.sample)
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
            steps = _MOST_STEPS_OF_A_MODE if fitted.of_a_mode[group] else MOST_STEPS
            curve = kaplan_meier(observations, fitted.confidence, steps)
            edges = age_edges(observations)
        tally = tally_by_age(observations, edges)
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


def _hazard(observations: Sample, edges: Floats, tally: AgeIntervals, law: Law) -> Columns:
    with np.errstate(all="ignore"):
        return vars(tally) | {
            "hazard": tally.failures / tally.exposure,
            "density": density(observations, edges),
            "smoothed_hazard": smoothed_hazard(tally),
            "fitted_hazard": expected_failures(observations, edges, law) / tally.exposure,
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


def moments_frame(found: SampleMoments) -> pl.DataFrame:
    """A row for each group, with the moments as the columns of `samples`."""
    moments = vars(found).copy()
    for kind in ("raw", "central"):
        by_order = moments.pop(kind).T
        moments |= {f"{kind}_moment_{order}": row for order, row in enumerate(by_order, start=2)}
    return pl.DataFrame(moments)


def plot_points(positions: PlottingPositions, survival: pl.DataFrame) -> pl.DataFrame:
    """The points to plot. Inspection data have no ranks, so Turnbull's steps stand in there."""
    steps = survival.filter(method=TURNBULL).select("group", "age", share_failed="share_ended")
    ranked = pl.DataFrame(vars(positions))
    if steps.is_empty():
        return ranked
    inner = steps.filter(pl.col("share_failed").is_between(1e-9, 1 - 1e-9))
    points = pl.concat([ranked.filter(~pl.col("group").is_in(steps["group"].implode())), inner])
    return points.sort("group", maintain_order=True)


def classical_frame(
    fitted: FittedSamples, points: dict[Ranks, pl.DataFrame], moments: SampleMoments
) -> pl.DataFrame:
    """Rows of `classical_fits`: each group's laws by rank regression and by moments."""
    sample, frames = fitted.sample, []
    for ranks, frame in points.items():
        positions = PlottingPositions(*(column.to_numpy() for column in frame))
        by_regression = (
            fit_by_rank_regression(family, sample, ranks, positions) for family in PLOTTABLE_LAWS
        )
        frames += [_classical_rows(fit, f"paper_{ranks}_ranks") for fit in by_regression]
    frames += [
        _classical_rows(fit_by_moments(family, sample, moments), "moments")
        for family in MOMENT_LAWS
    ]
    reasons = {str(status): reason for status, reason in REASONS.items()}
    return pl.concat(frames).with_columns(
        reason=pl.col("status").replace_strict(reasons, default=None)
    )


def _classical_rows(fit: ClassicalFit, method: str) -> pl.DataFrame:
    mean = fit.law.mean()
    columns = {
        "group": np.arange(len(mean)),
        "status": string_series(fit.status),
        "shape": getattr(fit.law, "shape", mean / mean),
        "scale": vars(fit.law)["scale"],
        "mttf": mean,
        "r_squared": fit.r_squared,
    }
    return pl.DataFrame(columns).with_columns(law=pl.lit(fit.law.name), method=pl.lit(method))


def probability_plot_frame(fitted: FittedSamples, points: pl.DataFrame) -> pl.DataFrame:
    """Rows of `probability_paper`, thinned evenly in log-odds to keep the tails whole."""
    group, share = points["group"].to_numpy(), points["share_failed"].to_numpy()
    sizes = np.bincount(group, minlength=fitted.sample.groups)
    allowed = np.where(fitted.of_a_mode, _MOST_POINTS_OF_A_MODE, _MOST_POINTS)
    odds, ends = special.logit(share), sizes.cumsum()
    first, last = odds[(ends - sizes)[group]], odds[ends[group] - 1]
    with np.errstate(invalid="ignore"):
        cell = np.floor((odds - first) / (last - first) * allowed[group])
    moved = (np.diff(cell, prepend=-1) != 0) | (np.diff(group, prepend=-1) != 0)
    selected = (sizes <= allowed)[group] | moved
    points = points.filter(selected)
    survival, least, most = fitted.chosen_curves(group[selected], points["age"].to_numpy())[0]
    return points.with_columns(
        fitted_share=1 - survival, fitted_share_lower=1 - most, fitted_share_upper=1 - least
    )
