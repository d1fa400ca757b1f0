"""Rows of `fits` and `fit_tests`, and what a reader must know before trusting them."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.intervals import bounded_names
from fleetlife.analytics.life.figures import (
    age_is_extrapolated,
    bounded_figures,
    bounds_method,
    corrected_shape,
    mean_is_extrapolated,
    mean_is_unknown,
    shape_scale_covariance,
)
from fleetlife.analytics.life.fits import FitStatus, weak_failures
from fleetlife.analytics.life.goodness.assessment import TESTS
from fleetlife.analytics.life.goodness.statistics import ANDERSON_DARLING
from fleetlife.analytics.life.laws import TwoPopulations
from fleetlife.analytics.thresholds import (
    FEWEST_FAILURES_TO_TEST_FIT,
    FIT_TEST_LEVEL,
    MANY_UNKNOWN_AGES,
)
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.analyses.life.samples import WHOLE_LIFE, FittedSamples, stacked

_REASONS = {
    FitStatus.NO_LIFETIMES: "The fleet has no lifetimes under observation.",
    FitStatus.NO_FAILURES: "Nothing has failed, so life has only a lower bound.",
    FitStatus.NO_EXPOSURE: "No lifetime is known to have lasted any time under observation.",
    FitStatus.TOO_FEW_FAILURES: "There are too few failures for the law's parameters.",
    FitStatus.NO_FINITE_ESTIMATE: (
        "The likelihood has no peak at a finite shape and scale, as when all failures share one "
        "age that nothing outlived; or the lives are too alike for this law."
    ),
    FitStatus.NO_BATHTUB: "The failure rate does not fall and then rise.",
    FitStatus.ONE_POPULATION: "The lives do not fall into two such populations.",
    FitStatus.NOT_CONVERGED: "The search for the likelihood's peak did not settle.",
}
_METHODS = {
    "": "maximum likelihood",
    "chi_square": "maximum likelihood, χ² bounds",
    "likelihood_ratio": "maximum likelihood, likelihood-ratio bounds",
    "wald": "maximum likelihood, Wald bounds",
}
_TEST_REASONS = {
    "too_few_failures": (
        f"A test needs at least {FEWEST_FAILURES_TO_TEST_FIT} failures, in the data and in its "
        "simulated samples."
    ),
    "too_few_cells": "Too few cells are left once those that expect few failures are pooled.",
    "not_applicable": "This test does not apply to this kind of data.",
}


def fit_frame(fitted: FittedSamples) -> pl.DataFrame:
    """A row for each group and law."""
    sample = fitted.sample
    counts = {
        "group": np.arange(sample.groups),
        "lifetimes": sample.lives,
        "failures": sample.failures,
        "censored": sample.lives - sample.failures,
        "interval_censored": sample.interval_failures,
        "truncated": sample.total(sample.age_known & (sample.entry > 0)),
        "unknown_age": sample.total(~sample.age_known),
        **dict(zip(("youngest_age", "oldest_age"), sample.ages_observed, strict=True)),
    }
    rows = stacked([counts | _estimates(fitted, place) for place in range(len(fitted.fits))])
    return rows.filter(pl.col("status") != FitStatus.NOT_APPLICABLE.value).with_columns(
        *(
            pl.when(pl.col(name).is_finite()).then(f"{name}_extrapolated")
            for name in ("mttf", "b10", "median", "survival")
        ),
        reason=pl.col("status").replace_strict(
            {status.value: reason for status, reason in _REASONS.items()}, default=None
        ),
        method=pl.col("method").replace_strict(_METHODS, return_dtype=pl.String),
        rank=pl.col("aicc").rank("ordinal").over("group"),
        rejected=pl.col("gof_p") <= FIT_TEST_LEVEL,
    )


def _estimates(fitted: FittedSamples, place: int) -> dict[str, Any]:
    fit, test = fitted.fits[place], fitted.tests[place]
    figures = bounded_figures(fit, fitted.confidence, fitted.mission)
    absent, unknown = np.full(len(fit.ok), np.nan), mean_is_unknown(fit)
    for name, source in (("mttf", "mean"), ("variance", "variance")):
        estimate, lower, upper = np.where(unknown, np.nan, figures.pop(source))
        figures[name] = estimate, lower, upper
    share, least, most = 1 - 1 / (1 + np.array(figures.pop("odds", (absent, absent, absent))))
    figures["weak_share"] = share, least, most
    ages = {"b10": figures["b10"][0], "median": figures["median"][0], "survival": fitted.mission}
    figures = {name: figure for name, figure in figures.items() if not name.startswith("late_")}
    covariance = shape_scale_covariance(fit)
    shape_error, scale_error = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)).T
    return {
        "law": fit.law.name,
        "status": fit.status,
        "method": bounds_method(fit),
        **dict(zip(bounded_names(*figures), chain(*figures.values()), strict=True)),
        "shape_corrected": corrected_shape(fit),
        **{name: getattr(fit.law, name, absent) for name in ("late_shape", "late_scale")},
        "log_shape_se": shape_error,
        "log_scale_se": scale_error,
        "log_correlation": covariance[:, 0, 1]
        / np.where(shape_error > 0, shape_error * scale_error, 1),
        "mttf_extrapolated": mean_is_extrapolated(fit),
        **{f"{name}_extrapolated": age_is_extrapolated(fit, age) for name, age in ages.items()},
        "weak_failures": weak_failures(fit.law, fit.sample)
        if isinstance(fit.law, TwoPopulations)
        else absent,
        "loglik": fit.loglik,
        "aicc": fit.aicc,
        "gof_p": test.deciding_p,
        "gof_at_floor": test.at_floor[:, ANDERSON_DARLING],
        "gof_distance": test.distance,
        "chosen": fitted.chosen == place,
    }


def fit_test_frame(fitted: FittedSamples) -> pl.DataFrame:
    """A row for each test of each law that was fitted and put to the test."""
    sample = fitted.sample
    counts = {
        "group": np.arange(sample.groups),
        "failures": sample.failures,
        "lifetimes": sample.lives,
    }
    parts = [
        counts
        | {"law": fit.law.name, "test": name, "was_made": fit.ok & wanted}
        | {column: values[:, place] for column, values in vars(test).items()}
        for fit, test, wanted in zip(fitted.fits, fitted.tests, fitted.tested, strict=True)
        for place, name in enumerate(TESTS)
    ]
    return (
        stacked(parts)
        .filter("was_made")
        .with_columns(
            reason=pl.col("status").replace_strict(_TEST_REASONS, default=None),
            scaled_statistic=pl.when(test="kolmogorov").then(
                pl.col("statistic") * pl.col("failures").sqrt()
            ),
            rejected=pl.col("p_value") <= FIT_TEST_LEVEL,
        )
    )


def fit_warnings(
    fits: pl.DataFrame, fleet_laws: pl.DataFrame, survival: pl.DataFrame
) -> Iterator[RunWarning]:
    """Warn of rejected laws, extrapolated means, unknown ages and curves that end early."""
    rejected = fleet_laws.filter(pl.col("law_status") == "rejected")
    for fleet, reason in rejected.select("fleet", "law_reason").iter_rows():
        message = (
            f"{reason} Take figures that rest on it as rough, and rely on the observed curves."
        )
        yield RunWarning("no_law_fits", message, fleet)

    for fleet in fleet_laws.filter("mttf_extrapolated")["fleet"]:
        yield RunWarning(
            "mttf_extrapolated",
            "Much of the MTTF lies outside the ages seen, so it rests on the law's form. "
            "Its bounds do not allow for another form.",
            fleet,
        )

    unknown = fits.filter(
        WHOLE_LIFE, "chosen", pl.col("unknown_age") > MANY_UNKNOWN_AGES * pl.col("lifetimes")
    )
    for fleet, count, total in unknown.select("fleet", "unknown_age", "lifetimes").iter_rows():
        yield RunWarning(
            "unknown_ages",
            f"{count:,} of {total:,} lifetimes began at an unknown age. The fits take the fleet to "
            "have been in a steady state by then; the hazard and survival curves leave them out.",
            fleet,
            count=count,
        )

    labels = {"b10": "B10", "median": "the median", "survival": "P(τ)"}
    for fit in fits.filter(WHOLE_LIFE, "chosen").iter_rows(named=True):
        if unseen := [label for name, label in labels.items() if fit[f"{name}_extrapolated"]]:
            message = (
                f"Units were seen only at ages from {fit['youngest_age']:,.6g} to "
                f"{fit['oldest_age']:,.6g}. These rest on the law's form outside them, and may be "
                f"far off: {', '.join(unseen)}."
            )
            yield RunWarning("figure_extrapolated", message, fit["fleet"])

    early_end = survival.filter(WHOLE_LIFE).filter(
        pl.col("survival") == 0, pl.col("age") < pl.col("age").max().over("fleet")
    )
    for fleet in early_end["fleet"].unique(maintain_order=True):
        yield RunWarning(
            "survival_curve_ends_early",
            "The survival curve falls to zero because the few young units under observation all "
            "failed before older ones came into view. Rely on the hazard and the fitted law.",
            fleet,
        )
