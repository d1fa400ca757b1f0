"""Rows of `fits` and `fit_tests`."""

import numpy as np
import polars as pl

from fleetlife.analytics.life.choice import mean_is_extrapolated
from fleetlife.analytics.life.figures import bounded_figures, shape_scale_covariance
from fleetlife.analytics.life.fitting import Fit, Status
from fleetlife.analytics.life.goodness import FEWEST_FAILURES, LEVEL, Goodness
from fleetlife.analytics.life.laws import Exponential
from fleetlife.analytics.life.misfit import TESTS
from fleetlife.analytics.life.replicates import MINIATURE
from fleetlife.analytics.life.sample import Flags

_REASONS = {
    Status.NO_LIFETIMES: "The fleet has no lifetimes under observation.",
    Status.NO_FAILURES: "Nothing has failed, so life has only a lower bound.",
    Status.NO_EXPOSURE: "No spell is known to have lasted any time under observation.",
    Status.TOO_FEW_FAILURES: "There are fewer failures than the law has parameters.",
    Status.NO_FINITE_ESTIMATE: (
        "The likelihood has no peak at a finite shape and scale, as when all failures share one "
        "age that nothing outlived."
    ),
    Status.NOT_CONVERGED: "The search for the likelihood's peak did not settle.",
}
_TOO_FEW_TO_TEST = (
    f"A test needs at least {FEWEST_FAILURES} failures, in the data and in its simulated samples."
)


def fit_frame(
    names: pl.Series, fit: Fit, test: Goodness, chosen: Flags, confidence: float
) -> pl.DataFrame:
    sample, figures = fit.sample, bounded_figures(fit, confidence)
    figures["mttf"] = figures.pop("mean")
    covariance = shape_scale_covariance(fit)
    shape_error, scale_error = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)).T
    frame = pl.DataFrame(
        {
            "fleet": names,
            "status": pl.Series(fit.status.tolist(), dtype=pl.String),
            "lifetimes": sample.total(),
            "failures": sample.failures,
            "censored": sample.total(~sample.failed),
            "interval_censored": sample.total(sample.in_interval),
            "truncated": sample.total(sample.age_known & (sample.entry > 0)),
            "unknown_age": sample.total(~sample.age_known),
            **{
                name + side: values
                for name, figure in figures.items()
                for side, values in zip(("", "_lower", "_upper"), figure, strict=True)
            },
            "log_shape_se": shape_error,
            "log_scale_se": scale_error,
            "log_correlation": covariance[:, 0, 1]
            / np.where(shape_error > 0, shape_error * scale_error, 1),
            "mttf_extrapolated": mean_is_extrapolated(fit),
            "loglik": fit.loglik,
            "aicc": fit.aicc,
            "gof_p": test.deciding_p,
            "gof_distance": test.distance,
            "chosen": chosen,
        },
        nan_to_null=True,
    )
    bounds = "χ²" if isinstance(fit.law, Exponential) else "Wald"
    return frame.with_columns(
        pl.when(pl.col("status") == Status.OK.value).then("mttf_extrapolated"),
        law=pl.lit(fit.law.name),
        method=pl.lit(f"maximum likelihood, {bounds} bounds"),
        reason=pl.col("status").replace_strict(
            {status.value: reason for status, reason in _REASONS.items()}, default=None
        ),
        rejected=pl.col("gof_p") <= LEVEL,
    )


def fit_test_frame(names: pl.Series, fit: Fit, test: Goodness) -> pl.DataFrame:
    """A row for each test of each fleet that has this law fitted."""
    frame = pl.concat(
        pl.DataFrame(
            {
                "fleet": names,
                "failures": fit.sample.failures,
                "lifetimes": fit.sample.total(),
                "statistic": test.statistic[:, place],
                "p_value": test.p_value[:, place],
                "replicates": test.replicates[:, place],
            },
            nan_to_null=True,
        )
        .filter(fit.ok)
        .with_columns(test=pl.lit(name))
        for place, name in enumerate(TESTS)
    )
    tested, method = pl.col("p_value").is_not_null(), "sequential parametric bootstrap"
    return frame.with_columns(
        law=pl.lit(fit.law.name),
        status=pl.when(tested).then(pl.lit("ok")).otherwise(pl.lit(Status.TOO_FEW_FAILURES.value)),
        reason=pl.when(~tested).then(pl.lit(_TOO_FEW_TO_TEST)),
        scaled_statistic=pl.when(pl.col("test") == "kolmogorov").then(
            pl.col("statistic") * pl.col("failures").sqrt()
        ),
        rejected=pl.col("p_value") <= LEVEL,
        method=pl.when(pl.col("failures") > MINIATURE)
        .then(pl.lit(f"{method}, on samples of about {MINIATURE} failures"))
        .otherwise(pl.lit(method)),
    )
