"""Where the search for two populations begins. Their likelihood has many peaks."""

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.fitting.likelihood import Likelihood
from fleetlife.analytics.life.fitting.optimiser import maximise
from fleetlife.analytics.life.laws import Mixture, TwoPopulations
from fleetlife.analytics.life.sample import Sample

# Each start takes this share of the failures, the earliest, for those of the weak parts.
_CUTS = (0.05, 0.2, 0.45, 0.7, 0.9)
# A population that explains fewer failures is a few stray points.
_FEWEST_OF_A_PART = 2.5
_ROUGH_TOLERANCE = 0.02


def population_start(family: type[TwoPopulations], sample: Sample, wanted: Flags) -> TwoPopulations:
    """The highest of the peaks reached from several starts; NaN where none is plausible."""
    size, part = len(family.parameter_names()), sample.subset(wanted)
    cuts = _CUTS if family is Mixture else (_CUTS[-2], 1.0)
    starts = np.array([_guesses(part.one(group), cuts) for group in range(part.groups)])
    likelihood = Likelihood.of(part, family).of_groups(np.arange(part.groups).repeat(len(cuts)))
    first = family.from_logs(starts.reshape(-1, 5)[:, :size])
    rough = maximise(likelihood, first, _ROUGH_TOLERANCE, family.most_newton_steps)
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


def _guesses(sample: Sample, cuts: tuple[float, ...]) -> Floats:
    """A mixture's log parameters for each cut, from one group's Nelson–Aalen curve."""
    ages, failures, at_risk = sample.risk_table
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
