"""Which of a fit's figures rest on ages at which no unit was observed."""

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.fitting.fits import Fit
from fleetlife.analytics.life.fitting.population_search import weak_failures
from fleetlife.analytics.life.laws import Mixture, TwoPopulations
from fleetlife.analytics.life.sample import Sample

# A figure counts as extrapolated if more than this share of it comes from ages that were not seen.
_UNSEEN_SHARE = 0.25
# So does a mean if more than this share of lives end before the least age seen: B10 is then unseen.
_UNSEEN_EARLY_LIVES = 0.1
# With less than this share of it failed by the greatest age, or fewer failures, a population's
# mean could be almost anything.
_LEAST_SHARE_SEEN, _FEWEST_FAILURES_SEEN = 0.25, 5


def ages_observed(sample: Sample) -> tuple[Floats, Floats]:
    """By group: the least and the greatest age under observation. An unknown age may be any."""
    youngest = sample.least(sample.entry * sample.age_known)
    return youngest, np.maximum(sample.greatest(sample.midpoint), 0)


def age_is_extrapolated(fit: Fit, age: Floats) -> Flags:
    """Whether each group's age lies outside those seen, or much of H(age) accrues before them."""
    youngest, oldest = ages_observed(fit.sample)
    with np.errstate(all="ignore"):
        unseen = fit.law.cumulative_hazard(youngest) / fit.law.cumulative_hazard(age)
    return (age > oldest * (1 + 1e-9)) | ((youngest > 0) & (unseen > _UNSEEN_SHARE))


def mean_is_extrapolated(fit: Fit) -> Flags:
    """Whether the mean or much of the area under P(t) lies beyond every age seen, or many lives
    end before the first."""
    youngest, oldest = ages_observed(fit.sample)
    return (
        (fit.law.mean() > oldest * (1 + 1e-9))
        | (fit.law.residual_survival(oldest) > _UNSEEN_SHARE)
        | ((youngest > 0) & (fit.law.survival(youngest) < 1 - _UNSEEN_EARLY_LIVES))
    )


def mean_is_unknown(fit: Fit) -> Flags:
    """Whether the law has a long-lived population that was barely seen to fail, if at all."""
    if not isinstance(fit.law, Mixture):
        return fit.ok & isinstance(fit.law, TwoPopulations)
    seen = 1 - fit.law.late.survival(ages_observed(fit.sample)[1])
    failures = fit.sample.failures - weak_failures(fit.law, fit.sample)
    return (seen < _LEAST_SHARE_SEEN) | (failures < _FEWEST_FAILURES_SEEN)
