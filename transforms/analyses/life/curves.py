"""What the lives show with no law assumed, beside the chosen law.

These are the rows of `hazard` and `survival`, and those of the textbook methods:
`probability_paper`, `classical_fits`, and the moments in `samples`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy import special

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
from fleetlife.analytics.life.figures import hazard_bounds, survival_bounds
from fleetlife.analytics.life.laws import MOMENT_LAWS, PLOTTABLE_LAWS
from fleetlife.analytics.life.nonparametric import (
    MOST_STEPS,
    Phase,
    age_edges,
    density,
    exposure_between,
    hazard_range,
    is_inspection_data,
    kaplan_meier,
    phase_of,
    smoothed_hazard,
    tally_by_age,
    turnbull,
)
from fleetlife.schemas.tables.life import HAZARD, SURVIVAL
from fleetlife.transforms.analyses.life.samples import FittedSamples, stacked
from fleetlife.transforms.frames import empty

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
    hazards, survivals = [], []
    phases = [Phase.TOO_FEW_DATA.value if s == "life" else None for s in fitted.keys["subject"]]
    for group, lives in enumerate(fitted.sample.each_of_known_age):
        if not (lives.midpoint > lives.entry).any():
            continue
        # Where no law was chosen none was fitted, and the fitted curves come out as NaN.
        law = fitted.fits[fitted.chosen[group]].law.take(group)
        found = turnbull(lives, fitted.confidence) if is_inspection_data(lives) else None
        if found:
            curve, lives, edges = found.curve, found.spread, found.edges
        else:
            steps = _MOST_STEPS_OF_A_MODE if fitted.of_a_mode[group] else MOST_STEPS
            curve, edges = kaplan_meier(lives, fitted.confidence, steps), age_edges(lives)
        tally = tally_by_age(lives, edges)
        if phases[group]:  # Repairs have none.
            phases[group] = phase_of(tally).value
        unknown = np.full(len(tally.failures), np.nan)
        least, most = hazard_range(curve, edges) if found and found.overlaps else (unknown, unknown)
        with np.errstate(all="ignore"):
            cumulative = law.cumulative_hazard(curve.age)
            fitted_survival = np.exp(cumulative[0] - cumulative)
            expected = exposure_between(lives, edges, law.cumulative_hazard)
            rates = {
                "hazard": tally.failures / tally.exposure,
                "hazard_lower": least,
                "hazard_upper": most,
                "density": density(lives, edges),
                "smoothed_hazard": smoothed_hazard(tally),
                "fitted_hazard": expected / tally.exposure,
            }
        hazards.append({"group": group, **vars(tally), **rates})
        survivals.append(
            {"group": group, "method": TURNBULL if found else "Kaplan–Meier", **vars(curve)}
            | {"share_ended": 1 - curve.survival, "fitted_survival": fitted_survival}
        )
    if hazards:
        hazard, survival = _with_bounds(stacked(hazards), fitted), stacked(survivals)
    else:
        hazard, survival = (
            empty(table).with_columns(group=pl.lit(0, pl.Int64)) for table in (HAZARD, SURVIVAL)
        )
    return Curves(hazard, survival, pl.Series(phases, dtype=pl.String))


def _with_bounds(hazard: pl.DataFrame, fitted: FittedSamples) -> pl.DataFrame:
    """Add χ² bounds on λ, widened to Turnbull's where given, and the fitted law's bounds."""
    hazard = hazard.with_columns(pl.col("failures").round())
    lower, upper = rate_bounds(hazard["failures"], hazard["exposure"], fitted.confidence)
    middle = (hazard["age_from"] + hazard["age_to"]) / 2
    at_middle, least, most = fitted.under_chosen(
        hazard_bounds, hazard["group"].to_numpy(), middle.to_numpy()
    )
    with np.errstate(all="ignore"):
        return hazard.with_columns(
            hazard_lower=pl.min_horizontal("hazard_lower", pl.Series(lower)),
            hazard_upper=pl.max_horizontal("hazard_upper", pl.Series(upper)),
            fitted_hazard_lower=pl.col("fitted_hazard") * pl.Series(least / at_middle),
            fitted_hazard_upper=pl.col("fitted_hazard") * pl.Series(most / at_middle),
        )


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
    sample, parts = fitted.sample, []
    for ranks, frame in points.items():
        positions = PlottingPositions(*(column.to_numpy() for column in frame))
        by_regression = (
            fit_by_rank_regression(family, sample, positions) for family in PLOTTABLE_LAWS
        )
        parts += [_classical_rows(fit, f"paper_{ranks}_ranks") for fit in by_regression]
    parts += [
        _classical_rows(fit_by_moments(family, sample, moments), "moments")
        for family in MOMENT_LAWS
    ]
    reasons = {str(status): reason for status, reason in REASONS.items()}
    return stacked(parts).with_columns(
        reason=pl.col("status").replace_strict(reasons, default=None)
    )


def _classical_rows(fit: ClassicalFit, method: str) -> dict[str, Any]:
    mean = fit.law.mean()
    return {
        "law": fit.law.name,
        "method": method,
        "group": np.arange(len(mean)),
        "status": fit.status,
        "shape": getattr(fit.law, "shape", mean / mean),
        "scale": vars(fit.law)["scale"],
        "mttf": mean,
        "r_squared": fit.r_squared,
    }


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
    survival, least, most = fitted.under_chosen(
        survival_bounds, group[selected], points["age"].to_numpy()
    )
    return points.with_columns(
        fitted_share=1 - survival, fitted_share_lower=1 - most, fitted_share_upper=1 - least
    )
