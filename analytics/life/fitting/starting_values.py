"""Where the search for a law's maximum likelihood begins."""

from dataclasses import replace

import numpy as np

from fleetlife.analytics.arrays import Flags
from fleetlife.analytics.life.fitting.bathtub_search import bathtub_start
from fleetlife.analytics.life.fitting.population_search import population_start
from fleetlife.analytics.life.fitting.terms import TermKind, terms_of
from fleetlife.analytics.life.laws import Bathtub, Law, TwoPopulations, Weibull
from fleetlife.analytics.life.laws.weibull_mle import profile_mle
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.life.weighted_ages import WeightedAges


def starting_values(family: type[Law], sample: Sample, wanted: Flags) -> Law:
    """For each wanted group, the law that is closest to a rough Weibull fit where units failed.

    A law of several parts has a search of its own, and is NaN where that finds none.
    """
    if issubclass(family, TwoPopulations):
        return population_start(family, sample, wanted)
    if issubclass(family, Bathtub):
        return bathtub_start(sample, wanted)
    plain = family.resembling_exponential(sample.exposure / sample.failures)
    if len(family.parameter_names()) == 1:
        return plain
    rough = _rough_weibull(sample)
    guess = family.resembling_weibull(rough.shape, rough.scale, sample.failures / sample.total())
    if guess is None:
        return plain
    return family.from_logs(np.where(guess.is_plausible()[:, None], guess.logs(), plain.logs()))


def _rough_weibull(sample: Sample) -> Weibull:
    """The fit with each interval put at its middle, and unknown ages taken for new."""
    parts = []
    for term in terms_of(sample):
        points = term.points
        if term.kind is not TermKind.AREA:
            middle = points.age / 2 if term.kind is TermKind.FAILED_BEFORE else points.age
            middle = middle if points.width is None else middle + points.width / 2
            fails = term.kind is not TermKind.REACHED
            # The width carries the flag through the join.
            parts.append(replace(points, age=middle, width=np.full(len(middle), float(fails))))
    ends = WeightedAges.joined(*parts)
    return Weibull.from_logs(profile_mle(ends, np.asarray(ends.width, bool), None, None, 0.02).logs)
