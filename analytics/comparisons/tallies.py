"""A fleet's failures and exposure, by asset and band of age."""

from dataclasses import dataclass, replace

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.intensity.calendar.factor import mean_factor
from fleetlife.analytics.intensity.episodes import Clock, Episodes
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.prediction import ordinary_failures, weibull_hazard

# Narrow bands leave little ageing within them; each needs a few failures to set its level.
_MOST_BANDS, _FAILURES_PER_BAND = 20, 8
# So many units measure the scatter well. Beyond them, assets with the same values are pooled.
_ENOUGH_UNITS = 500


@dataclass(frozen=True, eq=False)
class Tallies:
    """Counts by unit, which is one asset or, in a large fleet, a few with the same values.

    Attributes:
        assets, failures: Shape (units,).
        exposure: Shape (units, bands): the life used at those ages, weighted by the calendar.
        by_band: Shape (bands,): the failures at those ages.
        groups: By register column, shape (units,): the number of its value, or −1.
        least_dispersion: How far the counts' variance may lie under a Poisson count's.
    """

    assets: Floats
    failures: Floats
    exposure: Floats
    by_band: Floats
    groups: dict[str, Indices]
    least_dispersion: float = 1.0


def tally(model: IntensityModel, episodes: Episodes, power: float) -> tuple[Tallies, Tallies]:
    """The tallies by band of the assets' age, and in one band under the model's own ageing.

    A part's age is no yardstick, since it is low just where failures are many. Shocks are left out.

    Args:
        power: That of a hazard ratio which gives the ratio of failure rates.
    """
    unit, failed = _units(episodes), comparable_failures(model, episodes)
    row_unit, first = unit[episodes.asset], np.unique(unit, return_index=True)[1]
    age, known = episodes.ages(Clock("age"))
    calendar = mean_factor(model.calendar, episodes) ** power
    expected = episodes.life
    if model.shape and model.clock.name == "age":
        expected = weibull_hazard(model, *episodes.ages(model.clock), episodes.life)
    plain = Tallies(
        np.bincount(unit).astype(float),
        np.bincount(row_unit, failed).astype(float),
        np.bincount(row_unit, expected * calendar).astype(float)[:, None],
        failed.sum(keepdims=True),
        {column: numbers[first] for column, numbers in episodes.groups.items()},
        # Lives that wear out are regular: their coefficient of variation is about 1 ÷ shape.
        min(power, 1.0) ** 2,
    )
    # Ages that count only from the start of observation get bands of their own, after the rest.
    beyond = (age + episodes.life)[known].max(initial=0.0)
    start = age + beyond * ~known
    end = start + episodes.life
    edges = _edges(end[failed > 0], beyond, end.max())
    exposure = _below(end, edges, row_unit, calendar) - _below(start, edges, row_unit, calendar)
    by_band = np.bincount(np.searchsorted(edges[1:-1], end), failed, len(edges) - 1).astype(float)
    exposure = exposure.clip(0) + 1e-9 * plain.exposure / plain.exposure.sum() * exposure.sum()
    return replace(plain, exposure=exposure[:, by_band > 0], by_band=by_band[by_band > 0]), plain


def comparable_failures(model: IntensityModel, episodes: Episodes) -> Floats:
    """By row: 1 for a failure outside shocks. An asset that used no life has no rate to compare."""
    has_rate = episodes.by_asset(episodes.life) > 0
    return ordinary_failures(model.calendar, episodes) * has_rate[episodes.asset]


def _units(episodes: Episodes) -> Indices:
    """By asset: its unit."""
    assets = len(episodes.first)
    if (size := assets // _ENOUGH_UNITS) < 2:
        return np.arange(assets)
    values = np.array(list(episodes.groups.values()))
    order = np.lexsort(np.vstack([np.nan_to_num(episodes.entry_age, nan=-1), values]))
    is_new = np.diff(values[:, order], prepend=-2).any(axis=0)
    place = np.arange(assets) - np.maximum.accumulate(np.arange(assets) * is_new)
    unit = np.empty(assets, np.intp)
    unit[order] = (place % size == 0).cumsum() - 1
    return unit


def _edges(failure_ages: Floats, beyond: float, last: float) -> Floats:
    """Bands with about equal failures. An edge lies between two failures, never on one."""
    ages = np.sort(failure_ages)
    bands = int(np.clip(len(ages) // _FAILURES_PER_BAND, min(3, len(ages)), _MOST_BANDS))
    places = len(ages) * np.arange(1, bands) // max(bands, 1)
    inner = (ages[places - 1] + ages[places])[ages[places] - ages[places - 1] > 1e-9 * last] / 2
    return np.unique([0.0, *inner, beyond, last])


def _below(ages: Floats, edges: Floats, unit: Indices, weight: Floats) -> Floats:
    """By unit and band: the weighted sum of how much of the band lies below each of `ages`."""
    band, shape = np.searchsorted(edges[1:-1], ages), (unit.max() + 1, len(edges) - 1)
    within, ending = (
        np.bincount(unit * shape[1] + band, amounts, shape[0] * shape[1]).reshape(shape)
        for amounts in (weight * (ages - edges[band]), weight)
    )
    return within + (ending.sum(axis=1, keepdims=True) - ending.cumsum(axis=1)) * np.diff(edges)
