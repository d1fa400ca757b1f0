"""Repeat failures: more failures just after a repair than the hazard explains."""

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intensity.calendar.factor import calendar_factor
from fleetlife.analytics.intensity.design import TimeAtRisk
from fleetlife.analytics.intensity.estimates import Fit, describe
from fleetlife.analytics.intensity.model import Estimate, Repeats
from fleetlife.analytics.intensity.prediction import group_factors, weibull_hazard

# "Just after" is within this share of the mean life between failures, and within so many days.
_LONGEST_SHARE = 0.3
_LONGEST_DAYS = 45.0
# Failures in the window must be this many times those that the hazard explains, and more frequent
# than in the next two windows' time at this level of significance.
_LEAST_RATIO, _LEVEL = 1.5, 0.005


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
    if observed <= _LEAST_RATIO * expected or life <= 0:
        return None
    if special.bdtrc(observed - 1, int(counts[1]), min(life / lives[1], 1.0)) > _LEVEL:
        return None
    repairs = int(fit.risk.episodes.failed.sum())
    share = (observed - expected) / repairs
    error = np.sqrt(observed * (1 - observed / repairs)) / (observed - expected)
    spread = float(np.exp(special.ndtri((1 + confidence) / 2) * error))
    bounded = Estimate(share, share / spread, min(share * spread, 1.0))
    return Repeats(window, bounded, (observed - expected) / life)
