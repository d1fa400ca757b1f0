"""Maximum-likelihood fits of one law to every group of a sample, and where their searches begin.

A law with one shape starts from a rough Weibull fit. A bathtub is sought only where the failure
rate falls and then rises. The likelihood of two populations has many maxima, so they get several
starts.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from itertools import product
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intervals import z_score
from fleetlife.analytics.life.laws import Bathtub, Law, Mixture, TwoPopulations, Weibull
from fleetlife.analytics.life.laws.weibull import profile_mle
from fleetlife.analytics.life.likelihood import LifeLikelihood, TermKind, terms_of
from fleetlife.analytics.life.nonparametric import tally_by_age
from fleetlife.analytics.life.sample import Sample, WeightedAges
from fleetlife.analytics.optimiser import Maximum, covariance_from
from fleetlife.analytics.thresholds import (
    BATHTUB_SEARCH_Z,
    FEWEST_FAILURES_OF_POPULATION,
    LEAST_BATHTUB_GAIN,
)

# With a greater standard error in a log parameter, the likelihood is too flat to give an estimate.
GREATEST_LOG_ERROR = 50.0

# The bands in which a bathtub is looked for, as shares of a group's greatest age.
_BAND_EDGES = np.array([0, 0.01, 0.04, 0.15, 0.3, 0.45, 0.6, 0.8, 1])
# Each start takes this share of the failures, the earliest, for those of the weak parts.
_CUTS = (0.05, 0.2, 0.45, 0.7, 0.9)
_ROUGH_TOLERANCE = 0.02
# Several laws start from one rough fit, so it is kept for as long as its sample is.
_ROUGH_WEIBULLS: WeakKeyDictionary[Sample, Weibull] = WeakKeyDictionary()


class FitStatus(StrEnum):
    """Whether a group has a fit, or why not; the values are those of `fits.status`."""

    OK = "ok"
    NO_LIFETIMES = "no_lifetimes"
    NO_FAILURES = "no_failures"
    NO_EXPOSURE = "no_exposure"
    TOO_FEW_FAILURES = "too_few_failures"
    NO_FINITE_ESTIMATE = "no_finite_estimate"
    NOT_CONVERGED = "not_converged"
    NO_BATHTUB = "no_bathtub"
    ONE_POPULATION = "one_population"
    NOT_APPLICABLE = "not_applicable"  # not wanted, and given no row


@dataclass(frozen=True)
class LawFit:
    """One law for each group, and the covariance of its log parameters; NaN unless it is `ok`."""

    sample: Sample
    law: Law
    covariance: Floats
    status: NDArray[np.str_]

    @cached_property
    def ok(self) -> Flags:
        """By group: whether the law was fitted."""
        return np.asarray(self.status == FitStatus.OK)

    @cached_property
    def loglik(self) -> Floats:
        """By group: the log-likelihood at the estimate. It depends on the unit of the ages."""
        loglik = np.full(len(self.ok), np.nan)
        if self.ok.any():
            likelihood = LifeLikelihood(len(self.ok), terms_of(self.sample, self.law.detail))
            loglik[self.ok] = likelihood.subset(self.ok)(self.law.take(self.ok))
        return loglik

    @cached_property
    def aicc(self) -> Floats:
        """2k − 2 ln L + 2k(k + 1) ÷ (r − k − 1), for k parameters (Hurvich and Tsai 1989).

        r counts failures alone, as survivors say little about a law's form. NaN unless r > k + 1.
        """
        size = len(self.law.parameter_names())
        spare = self.sample.failures - size - 1
        correction = 2 * size * (size + 1) / np.where(spare > 0, spare, np.nan)
        return 2 * size - 2 * self.loglik + correction

    def wald(
        self, log_figure: Callable[[Law], Floats], confidence: float, groups: Indices
    ) -> tuple[Floats, Floats, Floats]:
        """A positive figure with two-sided bounds, by the delta method on its logarithm.

        `log_figure` is as in `value_and_gradient`. `groups` gives each law's group.
        """
        law, covariance = self.law.take(groups), self.covariance[groups]
        with np.errstate(all="ignore"):
            centre, gradient = value_and_gradient(log_figure, law, covariance)
            error = np.sqrt(covariance_of(gradient, gradient, covariance))
            # H(0) is exactly 0, whatever the parameters.
            margin = np.where(np.isinf(centre), 0, z_score(confidence) * error)
            return np.exp(centre), np.exp(centre - margin), np.exp(centre + margin)


def value_and_gradient(
    figure: Callable[[Law], Floats], law: Law, covariance: Floats
) -> tuple[Floats, Floats]:
    """A figure of a row of laws, and its slopes in the log parameters along a new first axis.

    The slopes are central differences. `figure` is called once, on parameters of shape
    (neighbours, laws), and may put axes of its own in front.
    """
    # Tightly grouped lives fix the scale so well that an ordinary step would leap past them.
    logs, steps = law.logs(), np.fmin(1e-5, np.sqrt(np.diagonal(covariance, 0, -2, -1)) / 100)
    size = logs.shape[-1]
    shifts = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    values = np.moveaxis(figure(law.from_logs(logs + steps * shifts[:, None])), -2, 0)
    slopes = [(values[1 + i] - values[1 + size + i]) / (2 * steps[:, i]) for i in range(size)]
    return values[0], np.array(slopes)


def covariance_of(first: Floats, second: Floats, covariance: Floats) -> Floats:
    """The delta method's covariance of two figures, from gradients as `value_and_gradient` has."""
    pairs = product(range(len(first)), repeat=2)
    return np.asarray(sum(first[i] * covariance[:, i, j] * second[j] for i, j in pairs))


def fit_law(
    family: type[Law],
    sample: Sample,
    *,
    start: Law | None = None,
    tolerance: float = 1e-5,
    wanted: Flags | None = None,
) -> LawFit:
    """The maximum-likelihood estimate of a family's parameters in every group of the sample.

    The likelihood allows for right and interval censoring and for late entry (Meeker and Escobar
    1998), and for unknown ages. `start` holds a law for each group to search from. The error left
    in a log parameter is about the square of `tolerance`. A group with no estimate gets a status
    that says why, and raises nothing. `wanted` flags the groups to fit; by default, all.
    """
    size = len(family.parameter_names())
    status = _screen(sample, size, max(family.fewest_failures, size))
    if wanted is not None:
        status[~wanted] = FitStatus.NOT_APPLICABLE
    logs = np.full((sample.groups, size), np.nan)
    covariance = np.full((sample.groups, size, size), np.nan)

    def record(groups: Flags, maximum: Maximum) -> None:
        logs[groups], covariance[groups] = maximum.logs, covariance_from(maximum.information)
        status[groups] = _status_of(family, maximum, covariance[groups])

    with np.errstate(all="ignore"):
        usable = status == FitStatus.OK
        direct = usable & family.has_direct_mle(sample)
        if direct.any():
            first = None if start is None else start.take(direct)
            record(direct, family.direct_mle(sample.subset(direct), first, tolerance))
        searched = usable & ~direct
        if start is None and searched.any():
            start = starting_values(family, sample, searched)
            if family.absent_status:
                absent = searched & np.isnan(start.logs()).any(axis=1)
                status[absent], searched = family.absent_status, searched & ~absent
        if start is not None and searched.any():
            first = start.take(searched)
            likelihood = LifeLikelihood.of(sample, family).subset(searched)
            record(searched, likelihood.maximise(first, tolerance))
    failed = status != FitStatus.OK
    logs[failed] = covariance[failed] = np.nan
    return LawFit(sample, family.from_logs(logs), covariance, status)


def _screen(sample: Sample, parameters: int, fewest_failures: int) -> NDArray[np.str_]:
    """The groups for which the data alone show that no search can succeed."""
    faults = {
        FitStatus.NO_LIFETIMES: sample.lives == 0,
        FitStatus.NO_FAILURES: sample.failures == 0,
        FitStatus.NO_EXPOSURE: sample.no_exposure,
        FitStatus.NO_FINITE_ESTIMATE: sample.degenerate if parameters > 1 else np.False_,
        FitStatus.TOO_FEW_FAILURES: sample.failures < fewest_failures,
    }
    return np.select(list(faults.values()), list(faults), FitStatus.OK)


def _status_of(family: type[Law], maximum: Maximum, covariance: Floats) -> NDArray[np.str_]:
    peaked = (np.diagonal(covariance, axis1=1, axis2=2) < GREATEST_LOG_ERROR**2).all(axis=1)
    sound = peaked & family.from_logs(maximum.logs).is_plausible()
    if family.absent_status:
        return np.where(sound & maximum.converged, FitStatus.OK, family.absent_status)
    return np.select(
        [~sound, ~maximum.converged],
        [FitStatus.NO_FINITE_ESTIMATE, FitStatus.NOT_CONVERGED],
        FitStatus.OK,
    )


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
    if (rough := _ROUGH_WEIBULLS.get(sample)) is None:
        rough = _ROUGH_WEIBULLS[sample] = _rough_weibull(sample)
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
        found = rough.converged & law.is_plausible() & (gain > LEAST_BATHTUB_GAIN)
        logs[tried] = np.where(found[:, None], rough.logs, np.nan)
    return Bathtub.from_logs(logs)


def _bathtub_guess(sample: Sample, wanted: Flags) -> Bathtub:
    """A first guess for each group whose hazard clearly falls and then rises; NaN for the rest."""
    oldest = np.full(sample.groups, np.nan)
    failures, exposure = np.zeros((2, sample.groups, len(_BAND_EDGES) - 1))
    with np.errstate(all="ignore"):
        for group in np.flatnonzero(wanted & (sample.failures_of_known_age > 0)):
            known = sample.each_of_known_age[group]
            oldest[group] = known.midpoint[-1]
            # The nudge keeps an age on an edge in one band, whatever the unit.
            tally = tally_by_age(known, _BAND_EDGES * oldest[group] * (1 + 1e-9))
            failures[group], exposure[group] = tally.failures, tally.exposure / oldest[group]
        early, late = np.triu_indices(len(_BAND_EDGES) - 2, 1)
        # Every way of cutting the bands into youth, middle age and old age.
        totals = np.cumsum([failures, exposure], axis=2)
        young, middle, old = totals[..., early], totals[..., late], totals[..., -1:]
        middle, old = middle - young, old - middle
        clearness = np.minimum(_rate_difference_z(young, middle), _rate_difference_z(old, middle))
        shows = (np.nan_to_num(clearness) > BATHTUB_SEARCH_Z).any(axis=1)

        hazard = np.cumsum(
            np.where(exposure > 0, failures / exposure, 0) * np.diff(_BAND_EDGES), axis=1
        )
        # The early risk takes the failures of the first three bands, and the late one the rest.
        shape, late_shape, youth = 0.6, 4.0, np.maximum(hazard[:, 2], 1e-3 * hazard[:, -1])
        scale = _BAND_EDGES[3] / youth ** (1 / shape)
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
            height[
                ~(np.minimum(weak, part.failures - weak) > FEWEST_FAILURES_OF_POPULATION), cut
            ] = -np.inf
    best = peaks[np.arange(part.groups), height.argmax(axis=1)]
    logs = np.full((sample.groups, size), np.nan)
    logs[wanted] = np.where(np.isfinite(height.max(axis=1))[:, None], best, np.nan)
    return family.from_logs(logs)


def weak_failures(law: TwoPopulations, sample: Sample) -> Floats:
    """By group: the sum of each failure's chance of being that of a weak part."""
    ages = WeightedAges(np.diff(sample.starts), sample.count, sample.midpoint)
    failures = ages.where(sample.failed & ages.spread(np.isfinite(law.scale)))
    each, age = law.of_rows(failures.spread(np.arange(sample.groups))), failures.age.clip(1e-300)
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
