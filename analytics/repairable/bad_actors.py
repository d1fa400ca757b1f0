"""Assets that fail more than the fleet's model expects."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.dispersion import split_half_dispersion
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intensity.model import (
    IntensityModel,
    expected_failures,
)
from fleetlife.analytics.intervals import false_discovery_limit, tail_probability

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
    may_be_account: Flags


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
        unknown, none = np.full_like(counts, np.nan), np.zeros(len(counts), bool)
        return AssetRanking(
            counts, expected, np.ones_like(counts), unknown, unknown, unknown, none, none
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
    stands_out = p_values <= false_discovery_limit(p_values, thresholds.FALSE_BAD_ACTORS)
    stands_out &= counts >= thresholds.LEAST_BAD_ACTOR_RATIO * expected
    is_account = stands_out & _is_never_serviced(episodes, counts * ~stands_out)
    return AssetRanking(
        counts,
        expected,
        shape / rate,
        special.gammaincinv(shapes, tail)[position] / rate,
        special.gammainccinv(shapes, tail)[position] / rate,
        special.gammaincc(shape, rate),
        stands_out & ~is_account,
        is_account,
    )


def _is_never_serviced(episodes: Episodes, weights: Floats) -> Flags:
    """By asset: whether it lacks the planned work that a machine of this fleet would have had.

    An account for odd jobs collects repairs, but there is nothing to service. That marks it only
    where nearly all the assets get planned work, counted by their `weights`.
    """
    jobs = episodes.by_asset(episodes.ends_in_any(["planned"]).astype(float))
    life = episodes.by_asset(episodes.life)
    is_due = life * jobs.sum() > -np.log(thresholds.FALSE_PRIORITIES) * life.sum()
    serviced = weights @ (is_due & (jobs > 0))
    return is_due & (jobs == 0) & (serviced > thresholds.LEAST_SERVICED_SHARE * (weights @ is_due))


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
