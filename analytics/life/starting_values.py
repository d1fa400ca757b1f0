"""Where the search for a law's maximum likelihood begins.

A law with one shape starts from a rough Weibull fit. A bathtub is sought only where the failure
rate falls and then rises. The likelihood of two populations has many maxima, so they get several
starts.
"""

from dataclasses import replace

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.laws import Bathtub, Law, Mixture, TwoPopulations, Weibull
from fleetlife.analytics.life.laws.weibull import profile_mle
from fleetlife.analytics.life.likelihood import LifeLikelihood, TermKind, terms_of
from fleetlife.analytics.life.nonparametric import tally_by_age
from fleetlife.analytics.life.sample import Sample, WeightedAges

# Age bands, as shares of a group's greatest age.
_EDGES = np.array([0, 0.01, 0.04, 0.15, 0.3, 0.45, 0.6, 0.8, 1])
# Both the fall and the rise must reach this many standard errors.
_CRITICAL_Z = 2.0
# The gain in log-likelihood over one Weibull at which AIC breaks even.
_WORTH_TWO_PARAMETERS = 2.0

# Each start takes this share of the failures, the earliest, for those of the weak parts.
_CUTS = (0.05, 0.2, 0.45, 0.7, 0.9)
# A population that explains fewer failures is a few stray points.
_FEWEST_OF_A_PART = 2.5
_ROUGH_TOLERANCE = 0.02


def starting_values(family: type[Law], sample: Sample, wanted: Flags) -> Law:
    """For each wanted group, the law that is closest to a rough Weibull fit where units failed.

    A law of several parts has a search of its own, and is NaN where that finds none.
    """
    if issubclass(family, TwoPopulations):
        return _population_start(family, sample, wanted)
    if issubclass(family, Bathtub):
        return _bathtub_start(sample, wanted)
    plain = family.resembling_exponential(sample.exposure / sample.failures)
    if len(family.parameter_names()) == 1:
        return plain
    rough = _rough_weibull(sample)
    guess = family.resembling_weibull(rough.shape, rough.scale, sample.failures / sample.lives)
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


def _bathtub_start(sample: Sample, wanted: Flags) -> Bathtub:
    """A rough fit to the lives of known age, which is cheap; NaN where they show no bathtub."""
    logs = _bathtub_guess(sample, wanted).logs()
    tried = ~np.isnan(logs[:, 1])
    if tried.any():
        likelihood = LifeLikelihood.of(sample).of_known_ages().subset(tried)
        rough = likelihood.maximise(Bathtub.from_logs(logs[tried]), _ROUGH_TOLERANCE)
        law = Bathtub.from_logs(rough.logs)
        plain = Weibull.resembling_exponential((sample.exposure / sample.failures)[tried])
        single = Weibull.from_logs(likelihood.maximise(plain, _ROUGH_TOLERANCE).logs)
        gain = likelihood(law) - likelihood(single)
        found = rough.converged & law.is_plausible() & (gain > _WORTH_TWO_PARAMETERS)
        logs[tried] = np.where(found[:, None], rough.logs, np.nan)
    return Bathtub.from_logs(logs)


def _bathtub_guess(sample: Sample, wanted: Flags) -> Bathtub:
    """A first guess for each group whose hazard clearly falls and then rises; NaN for the rest."""
    oldest = np.full(sample.groups, np.nan)
    failures, exposure = np.zeros((2, sample.groups, len(_EDGES) - 1))
    with np.errstate(all="ignore"):
        for group in np.flatnonzero(wanted & (sample.failures_of_known_age > 0)):
            known = sample.each_of_known_age[group]
            oldest[group] = known.midpoint[-1]
            # The nudge keeps an age on an edge in one band, whatever the unit.
            tally = tally_by_age(known, _EDGES * oldest[group] * (1 + 1e-9))
            failures[group], exposure[group] = tally.failures, tally.exposure / oldest[group]
        early, late = np.triu_indices(len(_EDGES) - 2, 1)
        # Every way of cutting the bands into youth, middle age and old age.
        totals = np.cumsum([failures, exposure], axis=2)
        young, middle, old = totals[..., early], totals[..., late], totals[..., -1:]
        middle, old = middle - young, old - middle
        z_score = np.minimum(_rate_difference_z(young, middle), _rate_difference_z(old, middle))
        shows = (np.nan_to_num(z_score) > _CRITICAL_Z).any(axis=1)

        hazard = np.cumsum(np.where(exposure > 0, failures / exposure, 0) * np.diff(_EDGES), axis=1)
        # The early risk takes the failures of the first three bands, and the late one the rest.
        shape, late_shape, youth = 0.6, 4.0, np.maximum(hazard[:, 2], 1e-3 * hazard[:, -1])
        scale = _EDGES[3] / youth ** (1 / shape)
        remainder = np.maximum(hazard[:, -1] - scale**-shape, hazard[:, -1] / 3)
        unit = np.where(shows, oldest, np.nan)
        return Bathtub(
            np.full_like(unit, shape),
            scale * unit,
            np.full_like(unit, late_shape),
            unit / remainder ** (1 / late_shape),
        )


def _rate_difference_z(first: Floats, second: Floats) -> Floats:
    """By how many standard errors one (failures, exposure) pair's rate exceeds another's."""
    failures, share = first[0] + second[0], first[1] / (first[1] + second[1])
    return (first[0] - failures * share - 0.5) / np.sqrt(failures * share * (1 - share))


def _population_start(
    family: type[TwoPopulations], sample: Sample, wanted: Flags
) -> TwoPopulations:
    """The highest of the peaks reached from several starts; NaN where none is plausible."""
    size, part = len(family.parameter_names()), sample.subset(wanted)
    cuts = _CUTS if family is Mixture else (_CUTS[-2], 1.0)
    starts = np.array([_population_guesses(each, cuts) for each in part.each])
    likelihood = LifeLikelihood.of(part, family).of_groups(np.arange(part.groups).repeat(len(cuts)))
    first = family.from_logs(starts.reshape(-1, 5)[:, :size])
    rough = likelihood.maximise(first, _ROUGH_TOLERANCE)
    peaks = _weak_first(rough.logs) if family is Mixture else rough.logs
    laws = family.from_logs(peaks)
    height = np.where(rough.converged & laws.is_plausible(), likelihood(laws), -np.inf)
    height, peaks = height.reshape(part.groups, -1), peaks.reshape(part.groups, -1, size)
    if family is Mixture:
        for cut in range(len(cuts)):
            weak = weak_failures(family.from_logs(peaks[:, cut]), part)
            height[~(np.minimum(weak, part.failures - weak) > _FEWEST_OF_A_PART), cut] = -np.inf
    best = peaks[np.arange(part.groups), height.argmax(axis=1)]
    logs = np.full((sample.groups, size), np.nan)
    logs[wanted] = np.where(np.isfinite(height.max(axis=1))[:, None], best, np.nan)
    return family.from_logs(logs)


def weak_failures(law: TwoPopulations, sample: Sample) -> Floats:
    """By group: the sum of each failure's chance of being that of a weak part."""
    failures = sample.rows(sample.failed & np.isfinite(law.scale)[sample.group])
    each, age = law.take(failures.group), np.maximum(failures.midpoint, 1e-300)
    with np.errstate(all="ignore"):
        chance = each.weak_share * np.exp(each.weak.log_density(age) - each.log_density(age))
    return np.where(np.isnan(law.scale), np.nan, failures.total(np.nan_to_num(chance)))


def _population_guesses(sample: Sample, cuts: tuple[float, ...]) -> Floats:
    """A mixture's log parameters for each cut, from one group's Nelson–Aalen curve."""
    ages, failures, _, at_risk = sample.risk_table
    hazard = np.cumsum(failures / (at_risk + 0.5))
    logs, seen = np.log(np.maximum(ages, ages[-1] * 1e-9)), np.cumsum(failures)
    guesses = []
    for cut in cuts:
        last = np.searchsorted(seen, min(max(cut * seen[-1], 3), seen[-1]))
        early, weights = logs[: last + 1], failures[: last + 1]
        centre = np.average(early, weights=weights)
        # ln t of a Weibull has a deviation of 1.28 ÷ shape, and a mean 0.58 ÷ shape below ln scale.
        shape = np.clip(1.28 / np.sqrt(np.average((early - centre) ** 2, weights=weights)), 0.3, 8)
        rest = max(hazard[-1] - hazard[last], 0.02 * hazard[-1])
        late_scale = logs[-1] - np.log(rest) / 2
        odds = np.expm1(hazard[last])
        guesses.append([np.log(shape), centre + 0.58 / shape, np.log(odds), np.log(2), late_scale])
    return np.array(guesses)


def _weak_first(logs: Floats) -> Floats:
    """The same mixtures, with the part of the lesser scale called the weak one."""
    swapped = logs[:, [3, 4, 2, 0, 1]] * [1, 1, -1, 1, 1]
    return np.where((logs[:, 1] > logs[:, 4])[:, None], swapped, logs)
