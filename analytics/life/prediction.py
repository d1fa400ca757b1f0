"""How many of a sample's survivors fail within some further age (Escobar and Meeker 1999)."""

from collections.abc import Sequence

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.figures import PolarCoordinates
from fleetlife.analytics.life.fits import LawFit
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.likelihood import LifeLikelihood
from fleetlife.analytics.life.sample import Sample

_DRAWS = 1000
# For the bounds, survivors are pooled into so many classes of age.
_CLASSES = 50
# Modes compete within each of so many steps of the horizon as if their rates were constant.
_STEPS = 8
# With more failures the likelihood is close to normal, and draws need no weights.
_MANY_FAILURES = 200
# Proposals are this much wider than Wald's errors, so that they cover a skewed likelihood.
_WIDENING = 1.3


def predict_failures(
    survivors: Sample,
    ahead: float,
    whole: tuple[LawFit, int] | None,
    modes: Sequence[tuple[LawFit, int]],
    confidence: float,
    rng: np.random.Generator,
) -> Floats:
    """Rows of expected failures, lower and upper bound: first in all, then for each mode.

    Each law is a fit and a group's number in it. Without a `whole` law, the `modes` are all the
    risks that there are. The bounds allow for chance and for the errors of the parameters.
    """
    risks = [*([whole] if whole else []), *modes]
    estimates = [fit.law.take([group]) for fit, group in risks]
    chances = _chances(estimates, survivors.lower, survivors.age_known, ahead, whole is not None)
    ages, known, count = _classes(survivors)
    drawn = [_draw_laws(fit, group, rng) for fit, group in risks]
    failures = rng.binomial(count, _chances(drawn, ages, known, ahead, whole is not None))
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    bounds = np.quantile(failures.sum(axis=2), tails, axis=1, method="inverted_cdf")
    return np.column_stack([(chances[:, 0] * survivors.count).sum(axis=1), *bounds])


def _chances(
    laws: Sequence[Law], ages: Floats, known: Flags, ahead: float, first_is_whole: bool
) -> Floats:
    """By risk (all together first), law and unit: the chance of failing within `ahead`."""
    grid = ages[:, None] + np.linspace(0, ahead, _STEPS + 1 if len(laws) > 1 else 2)
    rises = []
    with np.errstate(all="ignore"):
        for law in (each.take(np.s_[:, None, None]) for each in laws):
            hazard = law.cumulative_hazard(grid)
            if not known.all():
                hazard[:, ~known] = law.residual_cumulative_hazard(grid[~known])
            # A hazard that overflows means certain failure.
            rises.append(np.nan_to_num(np.diff(hazard), nan=1e3).clip(0, 1e3))
    each = np.array(rises if first_is_whole else [np.sum(rises, axis=0), *rises])
    total = each[0]
    failing = np.exp(total - total.cumsum(axis=-1)) * -np.expm1(-total)
    shares = each / np.maximum(np.maximum(total, each[1:].sum(axis=0)), 1e-300)
    shares[0] = 1
    return np.asarray((failing * shares).sum(axis=-1).clip(0, 1))


def _classes(survivors: Sample) -> tuple[Floats, Flags, np.ndarray]:
    """Classes of like age: the mean age, whether it is known, and the number of units."""
    ages = survivors.lower
    label = 2 * (ages / max(ages.max(), 1e-300) * _CLASSES).astype(np.intp) + survivors.age_known
    labels, place = np.unique(label, return_inverse=True)
    count = np.bincount(place, survivors.count)
    return np.bincount(place, survivors.count * ages) / count, labels % 2 == 1, count.astype(int)


def _draw_laws(fit: LawFit, group: int, rng: np.random.Generator) -> Law:
    """Laws in proportion to their likelihood, by sampling and importance resampling."""
    logs, failures = fit.law.take(group).logs(), fit.sample.failures[group]
    widening = _WIDENING if failures < _MANY_FAILURES else 1.0
    normal = rng.standard_normal((_DRAWS, len(logs)))
    same, (x, *others) = np.zeros(_DRAWS, np.intp), widening * normal.T
    with np.errstate(all="ignore"):
        if len(logs) == 2:
            polar = PolarCoordinates(fit, np.array([group]))
            laws = polar.law(same, np.arctan2(others[0], x), np.hypot(x, others[0]))
        else:
            laws = _bent(fit.law.take(group), fit.covariance[group], widening * normal)
        weight = np.where(np.isfinite(laws.logs()).all(axis=1), 0, -np.inf)
        if failures < _MANY_FAILURES:
            likelihood = LifeLikelihood.of(fit.sample.one(group), type(laws)).of_groups(same)
            weight = weight + likelihood(laws) + (normal**2).sum(axis=1) / 2
    chance = np.exp(weight - weight.max())
    return laws.take(rng.choice(_DRAWS, _DRAWS, p=chance / chance.sum()))


def _bent(law: Law, covariance: Floats, normal: Floats) -> Law:
    """Normal errors, with each Weibull part turned about the age that the data fix best."""
    strength, axes = np.linalg.eigh(covariance)
    errors = normal * np.sqrt(strength.clip(0)) @ axes.T
    for a in (i for i, name in enumerate(law.parameter_names()) if name.endswith("shape")):
        pivot = covariance[a, a + 1] / covariance[a, a]
        across = errors[:, a + 1] - pivot * errors[:, a]
        errors[:, a + 1] = pivot - (pivot - across) * np.exp(-errors[:, a])
    return law.from_logs(law.logs() + errors)
