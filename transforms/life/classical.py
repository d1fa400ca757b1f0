"""The textbook estimates that stand beside the likelihood fits: paper and moments."""

import numpy as np
import polars as pl

from fleetlife.analytics.life.laws import LAWS, Bathtub
from fleetlife.analytics.life.moments import fit_by_moments, sample_moments
from fleetlife.analytics.life.paper import (
    PAPERS,
    REASONS,
    ClassicalFit,
    Positions,
    Ranks,
    fit_on_paper,
    plotting_positions,
)
from fleetlife.transforms.frames import texts
from fleetlife.transforms.life.curves import TURNBULL
from fleetlife.transforms.life.samples import Study

_MOST_POINTS = 100


def moments_frame(study: Study) -> pl.DataFrame:
    moments = vars(sample_moments(study.sample)).copy()
    for kind in ("raw", "central"):
        by_order = moments.pop(kind).T
        moments |= {f"{kind}_moment_{order}": row for order, row in enumerate(by_order, start=2)}
    return pl.DataFrame(moments)


def paper_points(study: Study, survival: pl.DataFrame, ranks: Ranks) -> pl.DataFrame:
    """Failures found at inspections have no ranks, so Turnbull's steps stand in for them."""
    steps = survival.filter(method=TURNBULL).select("group", "age", share_failed="share_ended")
    ranked = pl.DataFrame(vars(plotting_positions(study.sample, ranks)))
    inner = steps.filter(pl.col("share_failed").is_between(1e-9, 1 - 1e-9))
    points = pl.concat([ranked.filter(~pl.col("group").is_in(steps["group"].implode())), inner])
    return points.sort("group", maintain_order=True) if steps.height else points


def classical_frame(study: Study, points: dict[Ranks, pl.DataFrame]) -> pl.DataFrame:
    sample, frames = study.sample, []
    for ranks, frame in points.items():
        positions = Positions(*(column.to_numpy() for column in frame))
        on_paper = (fit_on_paper(family, sample, ranks, positions) for family in PAPERS)
        frames += [_rows(fit, f"paper_{ranks}_ranks") for fit in on_paper]
    simple = (family for family in LAWS.values() if family is not Bathtub)
    frames += [_rows(fit_by_moments(family, sample), "moments") for family in simple]
    reasons = {str(status): reason for status, reason in REASONS.items()}
    return pl.concat(frames).with_columns(
        reason=pl.col("status").replace_strict(reasons, default=None)
    )


def _rows(fit: ClassicalFit, method: str) -> pl.DataFrame:
    mean = fit.law.mean()
    columns = {
        "group": np.arange(len(mean)),
        "status": texts(fit.status),
        "shape": getattr(fit.law, "shape", mean / mean),
        "scale": vars(fit.law)["scale"],
        "mttf": mean,
        "r_squared": fit.r_squared,
    }
    return pl.DataFrame(columns).with_columns(law=pl.lit(fit.law.name), method=pl.lit(method))


def paper_frame(study: Study, points: pl.DataFrame) -> pl.DataFrame:
    """Thinned evenly in log-odds, so that both tails keep their every point."""
    share = pl.col("share_failed")
    odds = (share / (1 - share)).log()
    cell = ((odds - odds.min()) / (odds.max() - odds.min()) * _MOST_POINTS).floor().over("group")
    points = points.filter(
        (pl.len().over("group") <= _MOST_POINTS)
        | cell.ne_missing(cell.shift())
        | pl.col("group").ne_missing(pl.col("group").shift())
    )
    lasts, least, most = study.chosen_curves(points["group"].to_numpy(), points["age"].to_numpy())[
        0
    ]
    return points.with_columns(
        fitted_share=1 - lasts, fitted_share_lower=1 - most, fitted_share_upper=1 - least
    )
