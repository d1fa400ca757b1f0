"""Compare the makes, sites and batches of a fleet, with age and the other columns held equal.

Failures and exposure are tallied by asset and band of age, and fitted by negative binomial
regression. Tests are by likelihood ratio, under control of the false discovery rate.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.counts import SETTLED, CountRegression
from fleetlife.analytics.dispersion import frailty_by_moments
from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.intensity.model import (
    IntensityModel,
    mean_factor,
    ordinary_failures,
    weibull_hazard,
)
from fleetlife.analytics.intervals import Estimate, false_discovery_limit

# Narrow bands leave little ageing within them; each needs a few failures to set its level.
_MOST_BANDS, _FAILURES_PER_BAND = 20, 8
# So many units measure the scatter well. Beyond them, assets with the same values are pooled.
_ENOUGH_UNITS = 500


@dataclass(frozen=True, eq=False)
class CountTable:
    """Episodes summed by unit, which is one asset or, in a large fleet, a few with the same values.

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


def tally(model: IntensityModel, episodes: Episodes) -> tuple[CountTable, CountTable]:
    """The tallies by band of the assets' age, and in one band under the model's own ageing.

    A part's age is no yardstick, since it is low just where failures are many. Shocks are left out.
    """
    unit, failed = _units(episodes), comparable_failures(model, episodes)
    row_unit, first = unit[episodes.asset], np.unique(unit, return_index=True)[1]
    age, known = episodes.ages(Clock("age"))
    calendar = mean_factor(model.calendar, episodes) ** model.rate_power
    expected = episodes.life
    if model.shape and model.clock.name == "age":
        expected = weibull_hazard(model, *episodes.ages(model.clock), episodes.life)
    plain = CountTable(
        np.bincount(unit).astype(float),
        np.bincount(row_unit, failed).astype(float),
        np.bincount(row_unit, expected * calendar).astype(float)[:, None],
        failed.sum(keepdims=True),
        {column: numbers[first] for column, numbers in episodes.groups.items()},
        # Lives that wear out are regular: their coefficient of variation is about 1 ÷ shape.
        model.rate_power**2,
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


# The precision of a normal prior on ln factors. It is too faint to move an estimate, but keeps one
# finite where a group has no failures or two columns coincide.
_PRIOR = 1 / 5**2
_MOST_STEPS = 40


class Contrast(NamedTuple):
    """ln of a value's rate over the rest's, its standard error, and a two-sided p-value."""

    logarithm: float
    error: float
    p_value: float
    freedom: float

    def ratio(self, failures: float, rest: float, confidence: float) -> Estimate:
        """The ratio of rates. Where one side has no failures, only one bound means anything."""
        margin = special.stdtrit(self.freedom, (1 + confidence) / 2) * self.error
        ratio = Estimate.of_log(self.logarithm, margin)
        if not failures:
            return Estimate(0.0, 0.0, ratio.upper)
        return ratio if rest else Estimate(np.inf, ratio.lower, np.inf)


class GroupRegression:
    """A level for each band of age, a factor for each value of `columns`, and a gamma frailty.

    The frailty's variance comes from the moments of the residuals, allowing for the parameters.
    """

    def __init__(self, tallies: CountTable, columns: tuple[str, ...]) -> None:
        self.tallies, self.bands = tallies, len(tallies.by_band)
        self.terms = [(name, int(n)) for name in columns for n in np.unique(tallies.groups[name])]
        dummies = [tallies.groups[name] == number for name, number in self.terms]
        self.design = np.array(dummies, float).reshape(-1, len(tallies.failures)).T
        self.rank = (
            max(int(np.linalg.matrix_rank(self.design.T @ self.design)), 1) if columns else 1
        )
        self.freedom = max(int(tallies.exposure.any(axis=1).sum()) - self.rank, 0)
        # Each band's crude rate is built in, so that zero is a fair start.
        expected = tallies.exposure * (tallies.by_band / tallies.exposure.sum(axis=0))
        prior = np.repeat([1e-9, _PRIOR], [self.bands, len(self.terms)])
        self.kernel = CountRegression(
            tallies.failures, tallies.by_band, expected, self.design, prior
        )
        self.variance, self.dispersion, self.mle = 0.0, 1.0, np.zeros(len(prior))
        for _ in range(3):
            before, self.mle = self.variance, self.kernel.fit(self.mle, self._variances)
            self._measure_scatter()
            if self.variance == before:
                break
        self.mle = self.kernel.fit(self.mle, self._variances)
        self.loglik, _, self.information = self.kernel.derivatives(self.mle, self._variances)

    @property
    def _variances(self) -> Floats:
        """By unit: that of the mean of its assets' factors."""
        return self.variance / self.tallies.assets

    def gain_over(self, smaller: "GroupRegression") -> tuple[float, float]:
        """The likelihood-ratio statistic against a model with fewer columns, and its F test's p."""
        added = self.rank - smaller.rank
        if added < 1 or self.freedom < 1:
            return 0.0, 1.0
        refitted = smaller.kernel.fit(smaller.mle, self._variances)
        rival = smaller.kernel.derivatives(refitted, self._variances)[0]
        statistic = max(2 * (self.loglik - rival), 0) / self.dispersion
        return statistic, float(special.fdtrc(added, self.freedom, statistic / added))

    def contrast(self, column: str, value: int, *, by_wald: bool = False) -> Contrast:
        """One value against the column's others, each weighted by its exposure.

        The test is by likelihood ratio: Wald's overrates a few assets that were merely lucky.
        """
        own = self.bands + self.terms.index((column, value))
        is_rest = [name == column and number not in (value, -1) for name, number in self.terms]
        rest = self.bands + np.flatnonzero(is_rest)
        shares = self.kernel.cells(self.mle).sum(axis=1) @ self.design[:, is_rest]
        shares /= np.exp(self.mle[rest])

        def ratio(at: Floats) -> tuple[float, Floats]:
            rates, slopes = shares * np.exp(at[rest]), np.zeros(len(at))
            slopes[own], slopes[rest] = 1, -rates / rates.sum()
            return at[own] - np.log(rates.sum() / shares.sum()), slopes

        logarithm, slopes = ratio(self.mle)
        error = float(np.sqrt(slopes @ np.linalg.solve(self.information, slopes) * self.dispersion))
        root = abs(logarithm) / error
        # So near a ratio of 1, the two tests agree.
        if root > 1 and not by_wald:
            root = self._root_of_loss(ratio)
        # Bounds must not claim more than the test does.
        error = max(error, abs(logarithm) / root) if root > 1 else error
        p_value = 2 * special.stdtr(self.freedom, -root)
        return Contrast(float(logarithm), error, float(p_value), self.freedom)

    def _root_of_loss(self, ratio: Callable[[Floats], tuple[float, Floats]]) -> float:
        """The root of the likelihood-ratio statistic against `ratio`, with its slopes, being 0."""
        at = self.mle
        for _ in range(_MOST_STEPS):
            gap, slopes = ratio(at)
            _, score, information = self.kernel.derivatives(at, self._variances)
            free, along = np.linalg.solve(information, np.column_stack([score, slopes])).T
            step = free - along * (gap + slopes @ free) / (slopes @ along)
            at = at + step / max(abs(step).max(), 1)
            if step @ information @ step < SETTLED:
                break
        loss = self.loglik - self.kernel.derivatives(at, self._variances)[0]
        return float(np.sqrt(max(2 * loss, 0) / self.dispersion))

    def _measure_scatter(self) -> None:
        tallies, mean = self.tallies, self.kernel.cells(self.mle).sum(axis=1)
        squares = (tallies.failures - mean) ** 2 * (1 + self.rank / max(self.freedom, 1))
        self.variance = frailty_by_moments(squares, mean, tallies.assets, self.variance)
        self.dispersion = float(np.clip(squares.sum() / mean.sum(), tallies.least_dispersion, 1))


# Holding age equal widens the bounds this much only where the groups' ages hardly overlap.
_AGE_WIDENING = 2.5


@dataclass(frozen=True)
class Comparison:
    """One value against the rest. `contrast` is None if the log cannot give one.

    Attributes:
        adjusted_for: The other columns that are held equal.
        twins: The columns that explain the same failures as well, and so are not held equal.
        follows: The columns held equal that leave this one nothing to vary.
        follows_age: Whether the value's assets are too unlike the rest in age to compare.
    """

    column: str
    value: int
    contrast: Contrast | None
    adjusted_for: tuple[str, ...] = ()
    twins: tuple[str, ...] = ()
    follows: tuple[str, ...] = ()
    follows_age: bool = False
    differs: bool = False


def compare(
    by_age: CountTable, plain: CountTable, modelled: Collection[str] = ()
) -> list[Comparison]:
    """Every value of every column that has two or more in use.

    Args:
        by_age, plain: See `tally`.
        modelled: The columns that the fleet's model prefers to its smooth curves of age. Only these
            are compared where the groups' ages do not overlap.
    """
    fits, plain_fits = _Fits(by_age), _Fits(plain)
    in_use = by_age.exposure.any(axis=1)
    values = {
        column: found
        for column, numbers in sorted(by_age.groups.items())
        if len(found := np.unique(numbers[in_use & (numbers >= 0)]).tolist()) > 1
    }
    kept = fits.that_matter(list(values))
    twins = {(new, old) for new in values for old in kept if fits.can_replace(new, old, kept)}
    comparisons = []
    for column, numbers in values.items():
        own_twins = {other for pair in twins if column in pair for other in pair} - {column}
        others = kept - own_twins - {column}
        fit, flat = fits(others | {column}), plain_fits(others | {column})
        follows = fits.containing(column, others)
        for value in numbers:
            each = Comparison(column, value, None, _ordered(others), _ordered(own_twins), follows)
            if not follows and fit.freedom >= thresholds.FEWEST_SPARE_ASSETS:
                contrast = fit.contrast(column, value)
                each = replace(each, contrast=contrast)
                is_lost = contrast.p_value > thresholds.FALSE_DIFFERENCES / len(values) / len(
                    numbers
                )
                narrowest = flat.contrast(column, value, by_wald=True).error
                if is_lost and contrast.error > _AGE_WIDENING * narrowest:
                    fallback = flat.contrast(column, value) if column in modelled else None
                    each = replace(each, contrast=fallback, follows_age=True)
            comparisons.append(each)
    return _with_discoveries(comparisons, {column: len(values[column]) for column in values})


class _Fits:
    """The regressions on any set of columns, each fitted once."""

    def __init__(self, tallies: CountTable) -> None:
        self._fit = cache(lambda columns: GroupRegression(tallies, columns))

    def __call__(self, columns: set[str]) -> GroupRegression:
        return self._fit(_ordered(columns))

    def gain(self, column: str, others: set[str]) -> tuple[float, float]:
        """What a column adds to the others: a statistic and its p-value."""
        return self(others | {column}).gain_over(self(others - {column}))

    def that_matter(self, columns: list[str]) -> set[str]:
        """Add the clearest column while one matters, then drop those that later ones explain."""
        kept: set[str] = set()

        def clarity(column: str) -> tuple[float, float]:
            statistic, p_value = self.gain(column, kept)
            return -p_value, statistic

        while others := set(columns) - kept:
            best = max(sorted(others), key=clarity)
            is_clear = self.gain(best, kept)[1] <= thresholds.CONFOUNDER_LEVEL
            if not is_clear or self(kept | {best}).freedom < thresholds.FEWEST_SPARE_ASSETS:
                break
            kept.add(best)
        while len(kept) > 1:
            weakest = min(sorted(kept), key=clarity)
            if self.gain(weakest, kept)[1] <= thresholds.CONFOUNDER_LEVEL:
                break
            kept.remove(weakest)
        return kept

    def can_replace(self, new: str, old: str, kept: set[str]) -> bool:
        """Whether `new` explains most of what `old` does, and leaves it nothing clear."""
        if new in kept:
            return False
        left, p_value = self.gain(old, kept | {new})
        return p_value > thresholds.CONFOUNDER_LEVEL and left < self.gain(old, kept)[0] / 2

    def containing(self, column: str, others: set[str]) -> tuple[str, ...]:
        """Those of the others that settle this column's value, as a model settles its make."""
        if self(others | {column}).rank > self(others).rank:
            return ()
        return _ordered({c for c in others if self({c, column}).rank == self({c}).rank} or others)


def _ordered(columns: set[str]) -> tuple[str, ...]:
    return tuple(sorted(columns))


def _with_discoveries(found: list[Comparison], values: dict[str, int]) -> list[Comparison]:
    """Benjamini and Hochberg's (1995) procedure, with the same weight for every column.

    The two values of a column are one test, so only its first counts as a discovery.
    """
    firsts = {each.column: each.value for each in reversed(found)}
    is_test = np.array([values[c.column] > 2 or c.value == firsts[c.column] for c in found], bool)
    tests = np.array([values[c.column] if values[c.column] > 2 else 1 for c in found])
    scaled = np.array([c.contrast.p_value if c.contrast else 1.0 for c in found])
    scaled *= tests * len(values) / max(is_test.sum(), 1)
    limit = false_discovery_limit(scaled[is_test], thresholds.FALSE_DIFFERENCES)
    return [
        replace(
            each, differs=abs(each.contrast.logarithm) > float(np.log(thresholds.LEAST_GROUP_RATIO))
        )
        if each.contrast
        and p_value <= limit
        and each.contrast.p_value <= thresholds.FALSE_DIFFERENCES
        else each
        for each, p_value in zip(found, scaled, strict=True)
    ]
