"""Test a model on its rescaled residuals.

If the model holds, the intensity that an asset gathers between two failures is exponential with a
mean of 1 (Ogata, 1988). With a frailty, that is the intensity given the asset's record so far.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.episodes import AgeReading, Clock, Episodes
from fleetlife.analytics.intensity.estimates import Fit, Structure, TimeAtRisk
from fleetlife.analytics.intensity.likelihood import FRAILTY, SHAPE, IntensityLikelihood
from fleetlife.analytics.intensity.model import (
    Repeats,
    Stages,
    calendar_factor,
    group_factors,
    weibull_hazard,
)
from fleetlife.analytics.intervals import Estimate, z_score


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
        prior = np.exp(-fit.mle.values[FRAILTY])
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
    return bool(
        shortness @ failed[follows] > -special.ndtri(thresholds.RESIDUAL_TEST_LEVEL) * error
    )


def lives_are_alike(episodes: Episodes) -> bool:
    """Whether assets have several whole lives each, and these are alike (Kruskal–Wallis)."""
    since = episodes.since_repair()
    is_whole = episodes.failed & np.isfinite(since)
    ranks, asset = (since + episodes.life)[is_whole].argsort().argsort(), episodes.asset[is_whole]
    counts = np.bincount(asset)
    assets = np.count_nonzero(counts)
    if assets < 2 or len(ranks) < 3 * assets:
        return False
    between = (np.bincount(asset, ranks - ranks.mean()) ** 2 / counts.clip(1)).sum()
    statistic = between / ranks.var(ddof=1)
    return bool(special.chdtrc(assets - 1, statistic) > thresholds.RESIDUAL_TEST_LEVEL)


def misfit_of(fit: Fit) -> Misfit | None:
    """None if there are too few failures to tell.

    The total time on test makes censored exponential lives uniform (Barlow and Campo, 1975),
    whatever their fitted level. Other fitted parameters make the test err on the model's side.
    """
    residuals, failed = rescaled_residuals(fit)
    count, order = int(failed.sum()), np.argsort(residuals)
    if count < thresholds.FEWEST_FAILURES_FOR_RESIDUALS:
        return None
    residuals = residuals[order]
    on_test = residuals.cumsum() + residuals * np.arange(len(residuals))[::-1]
    uniform = on_test[failed[order]] / on_test[-1]
    excess = (np.arange(count) + 0.5) / count - uniform
    worst = int(abs(excess).argmax())
    distance = float(abs(excess[worst]) + 0.5 / count)
    p_value = float(special.kolmogorov(np.sqrt(count) * distance))
    misleads = distance > thresholds.LARGEST_MISFIT and p_value < thresholds.RESIDUAL_TEST_LEVEL
    cause = _cause(excess[worst] > 0, uniform[worst], fit.shape) if misleads else None
    return Misfit(distance, p_value, cause)


def _cause(too_many: bool, place: float, shape: float) -> str:
    """From where the misfit is greatest, and whether too many failures have come by then."""
    # A shape below 1 that bursts have forced on the fit errs on either side.
    if shape < 1 or (too_many and place < 0.25 and shape == 1):
        return "failures come in bursts, as when one fault is logged several times"
    if too_many:
        return "short and long lives are mixed, as when several modes or kinds of part are pooled"
    return "short lives are rarer than the model allows, as when a part has a time free of failures"


# The ages at failure are cut into up to so many bands, to find where the hazard is lowest.
_BANDS = 12


def stages_of(fit: Fit, confidence: float) -> Stages | None:
    """The Weibull shapes on either side of the age at which the observed hazard is lowest.

    None unless the hazard clearly rises after that age. The other parts of the fit are held equal.
    """
    clock = fit.structure.clock or Clock()
    if not clock.repairs_renew:
        return None
    design = fit.risk.design(replace(fit.structure, clock=clock, window=0.0), fit.shape)
    start, end = design.start, design.start + design.length
    ages = end[design.failed & design.is_aged]
    bands = min(len(ages) // thresholds.FEWEST_EXPECTED_IN_CELL, _BANDS)
    if bands < 2:
        return None
    edges = np.unique(np.append(0, np.quantile(ages, np.arange(1, bands + 1) / bands)))
    life = np.diff([design.is_aged @ (edge - start).clip(0, design.length) for edge in edges])
    lowest = (life / np.histogram(ages, edges)[0].clip(1)).argmax()
    turn = float(np.sqrt(edges[lowest] * edges[lowest + 1]))

    def shape(low: float, high: float, sign: int) -> Estimate | None:
        """Between two ages, if it is clearly on that side of 1."""
        first = start.clip(low, high)
        length = (end.clip(low, high) - first) * design.is_aged
        failed = design.failed & design.is_aged & (low < end) & (end <= high)
        if not failed.any():
            return None
        within = replace(design, start=first, length=length, failed=failed, is_aged=length > 0)
        likelihood = IntensityLikelihood(within, frailty=fit.structure.frailty)
        if not likelihood.has_shape or (mle := likelihood.maximise({})) is None:
            return None
        error = mle.covariance[(at := list(mle.values).index(SHAPE)), at] ** 0.5
        least = max(thresholds.STAGE_Z * error, np.log(thresholds.LEAST_SHAPE))
        is_clear = sign * mle.values[SHAPE] > least
        return Estimate.of_log(mle.values[SHAPE], z_score(confidence) * error) if is_clear else None

    late = shape(turn, np.inf, 1)
    return late and Stages(None if _comes_back_at_once(fit) else shape(0.0, turn, -1), turn, late)


def _comes_back_at_once(fit: Fit) -> bool:
    """Whether four fifths of an excess after repairs lie in a quarter of the longest window."""
    if not fit.structure.window:
        return False
    observed, expected, _ = within(fit, longest_window(fit.risk) * np.array([0.25, 1.0]))
    first, whole = observed - expected
    return bool(first > 0.8 * whole)


# "Just after" is within this share of the mean life between failures, and within so many days.
_LONGEST_SHARE = 0.3
_LONGEST_DAYS = 45.0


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
    risk, model, episodes = fit.risk, fit.model, fit.risk.episodes
    rows = np.flatnonzero(risk.since_repair < window.max())
    room = window[:, None] - (risk.since_repair + risk.lead)[rows]
    span = room.clip(0, risk.length[rows])
    age, known = risk.ages(model.clock)
    hazard = weibull_hazard(model, (age + risk.lead)[rows], known[rows], span)
    factor = fit.own_factors * group_factors(model, episodes)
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
    if observed <= thresholds.LEAST_REPEAT_RATIO * expected or life <= 0:
        return None
    if (
        special.bdtrc(observed - 1, int(counts[1]), min(life / lives[1], 1.0))
        > thresholds.REPEAT_TEST_LEVEL
    ):
        return None
    repairs = int(fit.risk.episodes.failed.sum())
    share = (observed - expected) / repairs
    error = np.sqrt(observed * (1 - observed / repairs)) / (observed - expected)
    spread = float(np.exp(z_score(confidence) * error))
    bounded = Estimate(share, share / spread, min(share * spread, 1.0))
    return Repeats(window, bounded, (observed - expected) / life)


# A score is only a guess at the gain in log-likelihood, so each bar is far below that for keeping
# the part: a third of the gain, half of the departure from a shape of 1, one standard error.
_LEAST_GAIN, _LEAST_DEPARTURE, _LEAST_Z = 1.1, 0.07, 1.0
# A clock is fitted if it scores this share of what the best one does, less this much.
_SHARE_OF_BEST, _SLACK = 0.75, 4.0


def suggests_frailty(fit: Fit) -> bool:
    """Whether assets' counts scatter more than a fit without a frailty expects (Dean, 1992)."""
    counts, means = fit.likelihood.totals(fit.mle.values)
    return bool(((counts - means) ** 2 - counts).sum() > _LEAST_Z * np.sqrt(2 * means @ means))


def screen_clocks(ageless: Fit, readings: Sequence[AgeReading]) -> list[Structure]:
    """The structures of those readings that could be the best, given a fit of a constant hazard."""
    design, base = ageless.likelihood.design, ageless.structure
    # Single precision is enough to screen by, and several times quicker.
    expected = (ageless.hazards * ageless.own_factors[design.asset]).astype(np.float32)
    length, failures = design.length.astype(np.float32), np.flatnonzero(design.failed)
    first = np.searchsorted(design.asset, np.arange(design.asset[-1] + 1))
    variance = np.exp(ageless.mle.values.get(FRAILTY, -np.inf))
    # By this much a frailty takes up the differences between assets.
    absorbed = variance / (1 + variance * np.bincount(design.asset[failures], None, len(first)))
    in_all = float(expected.sum())

    def gain(is_aged: Flags, log_end: Floats, mean: Floats, square: Floats) -> float:
        """Half the score statistic of a Weibull shape, plus the gain from the unknown ages."""
        weight, failed = expected * is_aged, failures[is_aged[failures]]
        count, total = len(failed), float(weight.sum())
        if not count or total <= 0:
            return 0.0
        centre = float(weight @ mean) / total
        information = count * (float(weight @ square) / total - centre**2)
        if variance:
            by_asset = np.add.reduceat(weight * (mean - centre), first) * (count / total)
            information -= absorbed @ by_asset**2
        score = float(log_end[failed].sum()) - count * centre
        if information <= 0 or abs(score) < _LEAST_DEPARTURE * information:
            return 0.0
        rest = len(failures) - count, max(in_all - total, 1e-9)
        by_level = special.kl_div(float(count), total) + special.kl_div(*rest)
        by_shape = score**2 / information / 2
        return float(by_shape + by_level) if by_shape >= _LEAST_GAIN else 0.0

    gains = dict.fromkeys(readings, 0.0)
    for clock in dict.fromkeys(reading.clock for reading in readings):
        start, known, is_flat = ageless.risk.piece_ages(base, clock)
        moments = _log_age_moments(start.astype(np.float32), length, ageless.likelihood.gap)
        for each in (reading for reading in readings if reading.clock == clock):
            gains[each] = gain((known | each.starts_new) & ~is_flat, *moments)
    bar = max(_SHARE_OF_BEST * max(gains.values(), default=0.0) - _SLACK, _LEAST_GAIN)
    # The likeliest goes first, so that the others' fits can stop early. Near ties keep their order.
    ranked = sorted(readings, key=lambda each: -(gains[each] // _SLACK))
    return [replace(base, **each._asdict()) for each in ranked if gains[each] >= bar]


def _log_age_moments(start: np.ndarray, length: np.ndarray, unit: float) -> list[Floats]:
    """By piece: ln (age ÷ `unit`) at its end, and the mean of that and of its square within it."""
    end = np.maximum(start + length, 1e-30 * unit)
    ratio, log_end = (start / end).clip(1e-12, 1 - 1e-4), np.log(end / unit)
    log_ratio = np.log(ratio) / (1 - ratio)
    mean = log_end - 1 - ratio * log_ratio
    return [log_end, mean, mean**2 + 1 - ratio * log_ratio**2]
