"""The textbook estimates that stand beside the likelihood fits: rank regression and moments."""

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.life.classical.moments import SampleMoments, fit_by_moments
from fleetlife.analytics.life.classical.probability_plot import (
    REASONS,
    ClassicalFit,
    PlottingPositions,
    Ranks,
    fit_by_rank_regression,
)
from fleetlife.analytics.life.laws import MOMENT_LAWS, PLOTTABLE_LAWS
from fleetlife.transforms.analyses.life.curves import TURNBULL
from fleetlife.transforms.analyses.life.samples import FittedSamples
from fleetlife.transforms.frames import string_series

# These caps keep the stored plots small; a fleet may have many modes.
_MOST_POINTS, _MOST_POINTS_OF_A_MODE = 100, 30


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
        frames += [_rows(fit, f"paper_{ranks}_ranks") for fit in by_regression]
    frames += [_rows(fit_by_moments(family, sample, moments), "moments") for family in MOMENT_LAWS]
    reasons = {str(status): reason for status, reason in REASONS.items()}
    return pl.concat(frames).with_columns(
        reason=pl.col("status").replace_strict(reasons, default=None)
    )


def _rows(fit: ClassicalFit, method: str) -> pl.DataFrame:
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
