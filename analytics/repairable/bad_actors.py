"""Assets that fail more than the fleet's model expects, and repairs that soon fail again."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.dispersion import effective_size, split_half_dispersion
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intensity.model import (
    IntensityModel,
    asset_factors,
    calendar_factor,
    expected_failures,
    hazard_accrual,
    ordinary_failures,
)
from fleetlife.analytics.intervals import Estimate, false_discovery_limit, tail_probability, z_score

# A group under both this count and this share of the fleet is too small to be its own yardstick.
_FEW_PEERS = (10, 0.2)


@dataclass(frozen=True)
class AssetRanking:
    """Each asset's failure rate relative to that of its like; every array is (assets,)."""

    failures: Floats
    expected_failures: Floats
    relative_rate: Floats
    relative_rate_lower: Floats
    relative_rate_upper: Floats
    probability_worse: Floats
    is_bad_actor: Flags


def rank_assets(model: IntensityModel, episodes: Episodes, confidence: float) -> AssetRanking:
    """Compare each asset's failures with what the model expects at its ages, group and dates.

    Relative rates are gamma-frailty posteriors. Bad actors are flagged at a false discovery rate of
    1% (Benjamini and Hochberg, 1995). Where the model finds assets alike, bounds are NaN and none
    is flagged.
    """
    excess = _excess_of_small_groups(model, episodes)
    by_row = expected_failures(model, episodes) / excess[episodes.asset]
    counts = episodes.by_asset(episodes.failed.astype(float))
    expected = episodes.by_asset(by_row) + _expected_in_shocks(model, episodes)
    variance = model.frailty_variance.value if model.frailty_variance else 0.0
    variance += float(excess.var() / excess.mean() ** 2)
    if not variance:
        unknown = np.full_like(counts, np.nan)
        return AssetRanking(
            counts, expected, np.ones_like(counts), unknown, unknown, unknown, unknown > 0
        )
    overdispersion, prior = split_half_dispersion(episodes, by_row), 1 / variance
    shape, rate = prior + counts / overdispersion, prior + expected / overdispersion
    # Quantiles are slow, and counts repeat.
    shapes, position = np.unique(shape, return_inverse=True)
    tail = tail_probability(confidence)
    # The clustering is itself uncertain, and understated by short histories. So the test of each
    # asset doubles the dispersion in excess of Poisson.
    dispersion = 2 * overdispersion - 1
    p_values = np.where(counts > 0, special.gammainc(counts / dispersion, expected / dispersion), 1)
    return AssetRanking(
        counts,
        expected,
        shape / rate,
        special.gammaincinv(shapes, tail)[position] / rate,
        special.gammainccinv(shapes, tail)[position] / rate,
        special.gammaincc(shape, rate),
        (p_values <= false_discovery_limit(p_values, thresholds.FALSE_BAD_ACTORS))
        & (counts >= thresholds.LEAST_BAD_ACTOR_RATIO * expected),
    )


def _excess_of_small_groups(model: IntensityModel, episodes: Episodes) -> Floats:
    """By asset: how far the factors of its small groups exceed those of the usual asset."""
    excess = np.ones(len(episodes.first))
    few = min(_FEW_PEERS[0], _FEW_PEERS[1] * len(excess))
    for column, factors in model.groups.items():
        values = episodes.groups[column]
        own = np.array([*(each.value for each in factors), model.ungrouped.get(column, 1)])[values]
        is_small = np.bincount(values + 1)[values + 1] < few
        excess *= np.where(is_small, (own / np.median(own)).clip(1), 1)
    return excess


def _expected_in_shocks(model: IntensityModel, episodes: Episodes) -> Floats:
    """Each shock's failures, shared among the assets then observed."""
    first, last = episodes.day_from[episodes.first], episodes.day_to[episodes.last]
    expected = np.zeros(len(first))
    for shock in model.calendar.shocks:
        present = (first <= shock.day_to) & (last >= shock.day_from)
        expected += present * shock.failures / max(present.sum(), 1)
    return expected


WINDOWS = (7, 30)
_STEPS_A_DAY = 8


class RepeatShare(NamedTuple):
    """The repairs, those that failed again within `days`, and their share beside chance's."""

    days: int
    repairs: int
    repeats: int
    share: Estimate
    chance: float


def repeat_failures(
    model: IntensityModel, episodes: Episodes, up_share: float, confidence: float
) -> Iterator[RepeatShare]:
    """One for each of WINDOWS through which a repair was followed. Shocks are no repeats.

    Days are those of the asset's usual use, so time under repair does not count. `up_share` is the
    share of its time in which the fleet is up.
    """
    days_up = up_share * episodes.by_asset(episodes.day_to - episodes.day_from)
    pace = np.maximum(episodes.by_asset(episodes.life) / np.maximum(days_up, 1e-9), 1e-12)
    chances, asset = _chances(model, episodes, pace), episodes.asset[episodes.failed]
    step, failed_again = _after_repairs(model, episodes, pace)
    at_risk = np.bincount(step)[::-1].cumsum()[::-1]
    survival = (1 - np.bincount(step, failed_again) / at_risk).cumprod()
    for days, chance in zip(WINDOWS, chances, strict=True):
        last = days * _STEPS_A_DAY
        share, repeated = 1 - survival[: last + 1][-1], failed_again & (step <= last)
        is_known = (step > last) | failed_again
        if is_known.any():
            size = effective_size(asset[is_known], repeated[is_known])
            bounded = _wilson(float(share), size, confidence)
            yield RepeatShare(days, len(asset), int(repeated.sum()), bounded, float(chance))


def _after_repairs(
    model: IntensityModel, episodes: Episodes, pace: Floats
) -> tuple[Indices, Flags]:
    """By repair: the steps to the next failure or the end of observation, and which it is."""
    repaired = np.flatnonzero(episodes.failed)
    asset, used = episodes.asset[repaired], episodes.life.cumsum()
    until = np.minimum(np.append(repaired[1:], len(used)), episodes.last[asset])
    gap = (used[until] - used[repaired]) / pace[asset]
    # A gap of exactly 7 days, as between dates, lies within 7 days.
    step = np.ceil(gap * _STEPS_A_DAY - 1e-6).clip(0, WINDOWS[-1] * _STEPS_A_DAY + 1).astype(int)
    return step, ordinary_failures(model.calendar, episodes)[until] > 0


def _chances(model: IntensityModel, episodes: Episodes, pace: Floats) -> Floats:
    """By window: the share that the mean hazard of the repaired assets gives, without repeats."""
    since = episodes.since_repair() / pace[episodes.asset]
    rows = np.flatnonzero(since < WINDOWS[-1])
    asset, since = episodes.asset[rows], since[rows]
    factor = asset_factors(model, episodes).own[asset]
    factor *= calendar_factor(model.calendar, episodes.day_from[rows])
    accrue, totals = hazard_accrual(model, episodes), [(0.0, 0.0)]
    for window in WINDOWS:
        life = ((window - since) * pace[asset]).clip(0, episodes.life[rows])
        totals.append((float(accrue(rows, life) @ factor), life @ (1 / pace[asset])))
    hazard, days = np.diff(totals, axis=0).T
    # Where failures are known only to the day, a day holds at most one.
    repaired = np.flatnonzero(episodes.failed)
    step = max(np.median(episodes.resolution[repaired] / pace[episodes.asset[repaired]]), 1e-6)
    each_step = (step * hazard / np.maximum(days, 1e-9)).clip(0, 1 - 1e-9)
    return -np.expm1((np.log1p(-each_step) / step * np.diff([0, *WINDOWS])).cumsum())


def _wilson(share: float, size: float, confidence: float) -> Estimate:
    pull = z_score(confidence) ** 2 / size
    middle, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    lower, upper = (middle - half) / (1 + pull), (middle + half) / (1 + pull)
    return Estimate(share, float(np.clip(lower, 0, share)), float(np.clip(upper, share, 1)))
