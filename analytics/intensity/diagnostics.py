"""Test a model on its rescaled residuals.

If the model holds, the intensity that an asset gathers between two failures is exponential with a
mean of 1 (Ogata, 1988). With a frailty, that is the intensity given the asset's record so far.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.episodes import Reading
from fleetlife.analytics.intensity.estimates import Fit, Structure, TimeAtRisk, describe
from fleetlife.analytics.intensity.likelihood import FRAILTY, Design
from fleetlife.analytics.intensity.model import (
    Repeats,
    calendar_factor,
    group_factors,
    weibull_hazard,
)
from fleetlife.analytics.intervals import Estimate

# A misfit misleads if it puts a tenth of the failures at the wrong ages, and is beyond chance.
LARGEST_MISFIT = 0.1
RESIDUAL_TEST_LEVEL = 0.01
FEWEST_FAILURES_FOR_MISFIT = 10


class Misfit(NamedTuple):
    """Kolmogorov's D, its p-value, and the likely cause if the misfit is real and large."""

    distance: float
    p_value: float
    cause: str | None


def rescaled_residuals(fit: Fit) -> tuple[Floats, Flags]:
    """The intensity gathered up to each failure or end of observation, and which it is."""
    design = fit.likelihood.design
    opens_asset = np.diff(design.asset, prepend=-1) != 0
    starts = np.flatnonzero(opens_asset | np.append(False, design.failed[:-1]))
    gathered = np.add.reduceat(fit.hazards, starts)
    if fit.structure.frailty:
        prior = np.exp(-fit.peak.values[FRAILTY])
        first = np.flatnonzero(opens_asset[starts])[design.asset[starts]]
        before = gathered.cumsum() - gathered
        failures, before = np.arange(len(starts)) - first, before - before[first]
        gathered = (prior + failures) * np.log1p(gathered / (prior + before))
    return gathered, np.logical_or.reduceat(design.failed, starts)


def comes_in_runs(fit: Fit) -> bool:
    """Whether a short gap tends to follow a short one, as under a level that wanders.

    This is the score test for the last residual as a covariate of the next.
    """
    residuals, failed = rescaled_residuals(fit)
    follows = np.flatnonzero(failed[:-1]) + 1
    shortness = np.exp(-residuals[follows - 1])
    shortness -= shortness @ residuals[follows] / max(residuals[follows].sum(), 1e-300)
    error = np.sqrt(shortness**2 @ residuals[follows])
    return bool(shortness @ failed[follows] > -special.ndtri(RESIDUAL_TEST_LEVEL) * error)


def misfit_of(fit: Fit) -> Misfit | None:
    """None if there are too few failures to tell.

    The total time on test makes censored exponential lives uniform (Barlow and Campo, 1975),
    whatever their fitted level. Other fitted parameters make the test err on the model's side.
    """
    residuals, failed = rescaled_residuals(fit)
    count, order = int(failed.sum()), np.argsort(residuals)
    if count < FEWEST_FAILURES_FOR_MISFIT:
        return None
    residuals = residuals[order]
    on_test = residuals.cumsum() + residuals * np.arange(len(residuals))[::-1]
    uniform = on_test[failed[order]] / on_test[-1]
    excess = (np.arange(count) + 0.5) / count - uniform
    worst = int(abs(excess).argmax())
    distance = float(abs(excess[worst]) + 0.5 / count)
    p_value = float(special.kolmogorov(np.sqrt(count) * distance))
    misleads = distance > LARGEST_MISFIT and p_value < RESIDUAL_TEST_LEVEL
    cause = _cause(excess[worst] > 0, uniform[worst], fit.shape) if misleads else None
    return Misfit(distance, p_value, cause)


def _cause(too_many: bool, place: float, shape: float) -> str:
    """From where the misfit is greatest, and whether too many failures have come by then."""
    # A shape below 1 that bursts have forced on the fit errs on either side.
    if shape < 1 or (too_many and place < 0.25 and shape == 1):
        return "failures come in bursts, as when one fault is logged several times"
    if too_many:
        return "short and long lives are mixed, as when several modes or kinds of part are pooled"
    return "short lives are rarer than the model allows, as when faults are found on regular rounds"


# "Just after" is within this share of the mean life between failures, and within so many days.
_LONGEST_SHARE = 0.3
_LONGEST_DAYS = 45.0
# Failures in the window must be this many times those that the hazard explains, and more frequent
# than in the next two windows' time at this level of significance.
LEAST_REPEAT_RATIO, REPEAT_EXCESS_LEVEL = 1.5, 0.005


def longest_window(risk: TimeAtRisk) -> float:
    """The most life that counts as just after a repair."""
    episodes, life = risk.episodes, risk.episodes.life.sum()
    days = (episodes.day_to - episodes.day_from).sum()
    longest = _LONGEST_SHARE * life / risk.failures
    return float(min(longest, _LONGEST_DAYS * life / days) if days > 0 else longest)


def windows(risk: TimeAtRisk) -> Floats:
    """The windows to try, in the life unit, each half of the one before."""
    tried = longest_window(risk) / 2.0 ** np.arange(7)
    return tried[tried >= np.median(risk.episodes.resolution[risk.failed])]


def within(fit: Fit, window: Floats) -> tuple[Floats, Floats, Floats]:
    """For each window after repairs: its failures, those that the hazard explains, and its life.

    Life is weighted by the factors of assets, groups and the calendar.
    """
    risk, model, episodes = fit.risk, describe(fit, 0.5), fit.risk.episodes
    rows = np.flatnonzero(risk.since_repair < window.max())
    room = window[:, None] - (risk.since_repair + risk.lead)[rows]
    span = room.clip(0, risk.length[rows])
    age, known = risk.ages(model.clock)
    hazard = weibull_hazard(model, (age + risk.lead)[rows], known[rows], span)
    factor = fit.likelihood.own_factors(fit.peak.values) * group_factors(model, episodes)
    weight = factor[episodes.asset[rows]] * calendar_factor(model.calendar, episodes.day_from[rows])
    return (room >= risk.length[rows]) @ (1.0 * risk.failed[rows]), hazard @ weight, span @ weight


def likeliest_window(fit: Fit, least_gain: float) -> float | None:
    """The window whose excess over a fit without repeats is clearest, if it gains enough."""
    tried = windows(fit.risk)
    if not len(tried):
        return None
    observed, expected, _ = within(fit, tried)
    gain = special.kl_div(observed, np.maximum(expected, 1e-12)) * (observed > expected)
    return float(tried[gain.argmax()]) if gain.max() > least_gain else None


def repeats_of(fit: Fit, confidence: float) -> Repeats | None:
    """The excess in a fit's window; None unless it is large, and ends with the window.

    A steady mode beside one that wears out also exceeds a Weibull hazard early on, but goes on.
    """
    window = fit.structure.window
    counts, hazards, lives = within(fit, window * np.array([1.0, 3.0]))
    observed, expected, life = float(counts[0]), float(hazards[0]), float(lives[0])
    if observed <= LEAST_REPEAT_RATIO * expected or life <= 0:
        return None
    if special.bdtrc(observed - 1, int(counts[1]), min(life / lives[1], 1.0)) > REPEAT_EXCESS_LEVEL:
        return None
    repairs = int(fit.risk.episodes.failed.sum())
    share = (observed - expected) / repairs
    error = np.sqrt(observed * (1 - observed / repairs)) / (observed - expected)
    spread = float(np.exp(special.ndtri((1 + confidence) / 2) * error))
    bounded = Estimate(share, share / spread, min(share * spread, 1.0))
    return Repeats(window, bounded, (observed - expected) / life)


# A score is only a guess at the gain in log-likelihood, so each bar is far below that for keeping
# the part: a third of the gain, half of the departure from a shape of 1, one standard error.
_LEAST_GAIN, _LEAST_DEPARTURE, _LEAST_Z = 1.1, 0.07, 1.0
# A clock is fitted if it promises this share of what the best one does, less this much.
_SHARE_OF_BEST, _SLACK = 0.75, 4.0


def suggests_frailty(fit: Fit) -> bool:
    """Whether assets' counts scatter more than a fit without a frailty expects (Dean, 1992)."""
    design = fit.likelihood.design
    counts = np.bincount(design.asset, design.failed)
    means = np.bincount(design.asset, fit.hazards)
    return bool(((counts - means) ** 2 - counts).sum() > _LEAST_Z * np.sqrt(2 * means @ means))


def promising(ageless: Fit, readings: Iterable[Reading]) -> list[Structure]:
    """The structures of those readings that could be the best, given a fit of a constant hazard."""
    design, values = ageless.likelihood.design, ageless.peak.values
    expected = ageless.hazards * ageless.likelihood.own_factors(values)[design.asset]
    variance = np.exp(values.get(FRAILTY, -np.inf))
    absorbed = variance / (1 + variance * np.bincount(design.asset, design.failed))
    structures = [replace(ageless.structure, **reading._asdict()) for reading in readings]
    gains = [_gain(ageless.risk.design(each), expected, absorbed) for each in structures]
    bar = max(_SHARE_OF_BEST * max(gains, default=0.0) - _SLACK, _LEAST_GAIN)
    # The likeliest goes first, so that the others' fits can stop early. Near ties keep their order.
    order = np.argsort(-np.floor(np.array(gains) / _SLACK), kind="stable")
    return [structures[at] for at in order if gains[at] >= bar]


def _gain(design: Design, expected: Floats, absorbed: Floats) -> float:
    """The log-likelihood that a Weibull shape promises, with a level for the unknown ages.

    Args:
        expected: By piece, the failures under a constant hazard.
        absorbed: By asset, θ ÷ (1 + θn), by which a frailty takes up differences between assets.
    """
    weight, failed = expected * design.is_aged, design.failed & design.is_aged
    count, total = failed.sum(), weight.sum()
    if not count or total <= 0:
        return 0.0
    rest = len(np.flatnonzero(design.failed)) - count, max(expected.sum() - total, 1e-9)
    by_level = special.kl_div(count, total) + special.kl_div(*rest)
    weight *= count / total
    # The mean and the variance of ln age over each piece, from its start ÷ its end.
    end = np.maximum(design.start + design.length, 1e-300)
    ratio, log_end = (design.start / end).clip(1e-12, 1 - 1e-4), np.log(end)
    log_ratio = np.log(ratio) / (1 - ratio)
    mean, spread = log_end - 1 - ratio * log_ratio, 1 - ratio * log_ratio**2
    centre = weight @ mean / count
    mean -= centre
    by_asset = np.bincount(design.asset, weight * mean)
    information = weight @ (mean**2 + spread) - absorbed @ by_asset**2
    score = log_end @ failed - count * centre
    if information <= 0 or abs(score) < _LEAST_DEPARTURE * information:
        return 0.0
    gain = score**2 / information / 2
    return float(gain + by_level) if gain >= _LEAST_GAIN else 0.0
