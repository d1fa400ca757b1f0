"""Comparing the groups of one table: lives with a common shape, and differences of two means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.intervals import Estimate, z_score
from fleetlife.analytics.life.fits import GREATEST_LOG_ERROR
from fleetlife.analytics.life.laws import Law, Lognormal, Normal, Weibull
from fleetlife.analytics.life.likelihood import LifeLikelihood
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.optimiser import covariance_from, maximise

# The laws under which groups may differ in location alone: of ln age, or of the age itself.
FAMILIES = (Weibull, Lognormal, Normal)


@dataclass(frozen=True)
class CommonShapeFit:
    """`logs` holds each group's ln scale, and last ln of the Weibull shape or σ that they share."""

    family: type[Law]
    logs: Floats
    covariance: Floats
    loglik: float

    def estimates(self, group: int, confidence: float) -> dict[str, Estimate]:
        """The `shape` and the group's `scale`, with Wald's bounds, and its contrast with group 0.

        That is the `ratio` of the scales, or under a normal law the `difference` of the means.
        """
        along, z = np.eye(len(self.logs)), z_score(confidence)

        def margin(slopes: Floats) -> float:
            return float(z * np.sqrt(slopes @ self.covariance @ slopes))

        def estimate(weights: Floats) -> Estimate:
            return Estimate.of_log(float(weights @ self.logs), margin(weights))

        def of_means(weights: Floats) -> Estimate:
            slopes = weights * np.exp(self.logs)
            return Estimate(*slopes.sum() + margin(slopes) * np.array([0, -1, 1]))

        name, located = ("difference", of_means) if self.family is Normal else ("ratio", estimate)
        found = {"shape": estimate(along[-1]), "scale": located(along[group])}
        return found | {name: located(along[group] - along[0])} if group else found


def fit_common_shape(family: type[Law], sample: Sample) -> CommonShapeFit | None:
    """A scale for each group, and one spread for all (Meeker and Escobar 1998).

    Every group needs a failure. The result is None if the likelihood has no maximum.
    """
    if not sample.groups or not sample.failures.all():
        return None
    likelihood, along = LifeLikelihood.of(sample, family), np.eye(sample.groups + 1)
    # By group, its law's ln shape and ln scale as sums of the parameters. A normal law's shape is
    # σ ÷ μ.
    weights = np.stack([along[-1] - family.log_spread_weights[1] * along[:-1], along[:-1]], axis=1)

    def derivatives(logs: Floats, _: Indices) -> tuple[Floats, Floats, Floats]:
        value, slope, information = likelihood.derivatives(family.from_logs(weights @ logs[0]))
        information = (weights.mT @ information @ weights).sum(axis=0)
        return value.sum(keepdims=True), (slope[:, None] @ weights).sum(axis=0), information[None]

    with np.errstate(all="ignore"):
        scales = np.log(sample.exposure / sample.failures)
        start = np.append(scales, family.log_spread_weights[1] * scales.max())
        found = maximise(derivatives, start[None], tolerance=1e-6, most_steps=200)
        logs, covariance = found.logs[0], covariance_from(found.information)[0]
        is_sound = family.from_logs(weights @ logs).is_plausible().all()
    if not (found.converged[0] and is_sound and np.diag(covariance).max() < GREATEST_LOG_ERROR**2):
        return None
    return CommonShapeFit(family, logs, covariance, float(found.loglik[0]))


class NestedTest(NamedTuple):
    """A likelihood-ratio test of a `model`, `against` a simpler one."""

    model: str
    against: str
    statistic: float
    degrees_of_freedom: int
    p_value: float


def likelihood_ratio_tests(
    groups: int,
    separate: Sequence[CommonShapeFit | None],
    common: CommonShapeFit | None,
    pooled: CommonShapeFit | None,
) -> Iterator[NestedTest]:
    """The tests between those of the three models that could be fitted.

    `separate` and `common` leave out those of the `groups` that have no failure: at its limit, such
    a group adds nothing to the likelihood.
    """
    models = {}
    if pooled:
        models["one_law"] = pooled.loglik, 2
    if common:
        models["common_shape"] = common.loglik, groups + 1
    if separate and all(separate):
        models["separate"] = sum(fit.loglik for fit in separate if fit), groups + len(separate)
    pairs = ("separate", "one_law"), ("separate", "common_shape"), ("common_shape", "one_law")
    for larger, smaller in pairs:
        if {larger, smaller} <= set(models) and models[larger][1] > models[smaller][1]:
            gain, degrees = np.subtract(models[larger], models[smaller]).tolist()
            statistic = max(2 * gain, 0.0)
            p_value = float(special.chdtrc(degrees, statistic))
            yield NestedTest(larger, smaller, statistic, int(degrees), p_value)


def welch_margin(errors: Floats, assets: Floats, confidence: float) -> Floats:
    """Half the width of Welch's bounds on a difference of two means over assets (Nelson 2003).

    `errors` and `assets`, of shape (2, ages), are the means' standard errors and their counts.
    """
    with np.errstate(all="ignore"):
        variances = errors**2 * assets / (assets - 1)
        degrees = variances.sum(axis=0) ** 2 / (variances**2 / (assets - 1)).sum(axis=0)
    return special.stdtrit(degrees, (1 + confidence) / 2) * np.sqrt(variances.sum(axis=0))
