"""Failures against age, with no model: the mean cumulative function, its slope, and trend tests."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.dispersion import pooled_dispersion, student_factor
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intervals import Bounds, rate_bounds, z_score

# Ages are sums of gaps, so those equal in the log may differ by rounding.
_SAME_AGE = 1e-9


@dataclass(frozen=True)
class MeanCumulative:
    """Values at every distinct age at which an asset enters, fails or leaves."""

    age: Floats
    at_risk: Floats
    failures: Floats
    mcf: Floats
    standard_error: Floats
    poisson_error: Floats
    # Positions in those arrays.
    entries: Indices
    events: Indices
    exits: Indices

    def shown(self, most: int) -> Indices:
        """Up to `most` positions: failures and the last age, thinned evenly in rank and age."""
        rows = np.append(np.flatnonzero(self.failures[:-1]), len(self.age) - 1)
        if len(rows) <= most:
            return rows
        ages = self.age[rows]
        by_rank = np.linspace(0, len(rows) - 1, most // 2).round().astype(np.intp)
        by_age = np.searchsorted(ages, np.linspace(0, ages[-1], most // 2) * (1 - _SAME_AGE))
        return rows[np.union1d(by_rank, by_age)]

    def bounds(self, rows: Indices, confidence: float) -> Bounds:
        """Two-sided bounds on the MCF, on the log scale, by Student's t on the assets seen so far.

        The robust error vanishes for one asset, and is unsteady for a few. So below 30 assets it
        is not let fall under the Poisson error.
        """
        assets = np.searchsorted(np.sort(self.entries), rows, side="right")
        robust = self.standard_error[rows] * np.sqrt(assets / np.maximum(assets - 1, 1))
        floor = np.where(assets < 30, self.poisson_error[rows], 0)
        distinct, position = np.unique(np.maximum(assets - 1.0, 1), return_inverse=True)
        robust *= np.sqrt(student_factor(distinct, confidence))[position]
        mcf, margin = self.mcf[rows], z_score(confidence) * np.maximum(robust, floor)
        mcf = np.where(mcf > 0, mcf, np.nan)  # credits can outweigh costs
        with np.errstate(all="ignore"):
            return Bounds(mcf * np.exp(-margin / mcf), mcf * np.exp(margin / mcf))


def mean_cumulative(episodes: Episodes, weights: Floats | None = None) -> MeanCumulative:
    """MCF(t) = Σ failures ÷ assets at risk, over the ages up to t (Nelson, 2003).

    The robust variance is that of Lawless and Nadeau (1995). Time and memory grow with the number
    of rows, not with assets × ages.

    With `weights`, one for each row, its failure counts for that much, such as its cost, and
    the curve is the mean cumulative cost. A weight may be negative; a survivor's is not used.
    """
    assets, owner = len(episodes.first), episodes.asset[episodes.failed]
    ages, position = _distinct_ages(np.concatenate(_ages(episodes)))
    (entries, exits, events), size = np.split(position, [assets, 2 * assets]), len(ages)

    def running(at: Indices, amounts: Floats | None = None) -> Floats:
        return np.bincount(at, amounts, size + 1)[:size].cumsum(dtype=float)

    at_risk = running(entries) - running(exits + 1)
    failures = np.bincount(events, minlength=size).astype(float)
    amounts = np.ones(len(events)) if weights is None else weights[episodes.failed]
    totals = np.bincount(events, amounts, size)
    poisson = (totals / at_risk**2).cumsum()

    # The variance is Σ (own − poisson)² over assets. `own` starts level with `poisson`, and steps
    # up at the asset's own failures. The difference is frozen when the asset leaves.
    step = amounts / at_risk[events]
    start, gained = np.append(0.0, poisson)[entries], np.bincount(owner, step, assets)
    own = step.cumsum() + (start - (gained.cumsum() - gained))[owner]
    end = start + gained
    sums = running(entries, start) + running(events, step) - running(exits + 1, end)
    squares = running(entries, start**2) + running(events, step * (2 * own - step))
    squares += running(exits + 1, (end - poisson[exits]) ** 2 - end**2)
    del own, step, owner
    variance = squares - 2 * poisson * sums + at_risk * poisson**2
    error = np.sqrt(np.where(variance > 1e-12 * squares, variance, 0))
    del variance, squares, sums, poisson
    mcf = (totals / at_risk).cumsum()
    least = np.sqrt((np.bincount(events, amounts**2, size) / at_risk**2).cumsum())
    return MeanCumulative(ages, at_risk, failures, mcf, error, least, entries, events, exits)


def _ages(episodes: Episodes) -> tuple[Floats, Floats, Floats]:
    """The ages at which assets enter, leave and fail. They count from new if every one is known."""
    entry = episodes.entry_age if episodes.has_ages else np.zeros(len(episodes.first))
    age = entry[episodes.asset] + episodes.life_used()
    return entry, age[episodes.last], age[episodes.failed]


def _distinct_ages(ages: Floats) -> tuple[Floats, Indices]:
    """The distinct ages in order, and the place of each of `ages` among them."""
    order, position = np.argsort(ages), np.empty(len(ages), np.intp)
    fresh = np.diff(ages[order], prepend=-np.inf) > _SAME_AGE * ages.max()
    position[order] = fresh.cumsum() - 1
    return ages[order][fresh], position


@dataclass(frozen=True)
class RocofEstimate:
    """The rate of occurrence of failures (ROCOF), `flow`, between each two `edges` of age."""

    edges: Floats
    failures: Floats
    exposure: Floats
    flow: Floats
    bounds: Bounds


def failure_flow(episodes: Episodes, confidence: float) -> RocofEstimate:
    """The ROCOF in equal intervals of age, with Poisson bounds widened for overdispersion."""
    entry, end, failure_ages = _ages(episodes)
    # More intervals follow the rate more closely, but each has fewer failures.
    number = int(np.clip(np.sqrt(len(failure_ages) / 2), 1, 12))
    edges = np.linspace(entry.min(), end.max(), number + 1)
    inner_edges = edges[1:-1] + _SAME_AGE * edges[-1]
    interval = np.searchsorted(inner_edges, failure_ages)
    cell = episodes.asset[episodes.failed] * number + interval
    counts = np.bincount(cell, minlength=len(entry) * number).reshape(-1, number)
    exposures = np.diff(edges.clip(entry[:, None], end[:, None]))
    failures, exposure = counts.sum(axis=0), exposures.sum(axis=0)
    assets = (exposures > _SAME_AGE * edges[-1]).sum(axis=0)
    with np.errstate(all="ignore"):
        flow = failures / exposure
        dispersion = pooled_dispersion(counts, flow * exposures) * assets / (assets - 1)
        dispersion *= student_factor(assets - 1.0, confidence)
    widening = np.where(np.isfinite(dispersion), np.maximum(dispersion, 1), 1)
    bounds = rate_bounds(failures / widening, exposure / widening, confidence)
    return RocofEstimate(edges, failures, exposure, flow, bounds)


ROBUST_TEST = "lewis_robinson"
METHODS = {
    "laplace": "normal approximation; assumes a Poisson flow",
    ROBUST_TEST: "normal approximation, with the variance over all orders of each asset's gaps",
    "mil_hdbk_189": "chi-squared on twice the failures; assumes a Poisson flow",
}


@dataclass(frozen=True)
class TrendTest:
    """One test's result; `direction` is deteriorating, improving or none."""

    test: str
    status: str = "ok"
    reason: str | None = None
    statistic: float | None = None
    p_value: float | None = None
    direction: str | None = None


def trend_tests(episodes: Episodes) -> list[TrendTest]:
    """Two-sided Laplace, Lewis–Robinson (1974) and MIL-HDBK-189 tests, in the order of METHODS.

    Each asset is judged within its own window, given its count, so unequal rates bias no test.
    """
    gaps = episodes.cut_only_at({"failure"})
    # A gap of zero lasts half the step to which times were recorded.
    gaps = replace(gaps, life=np.where(gaps.life > 0, gaps.life, gaps.failed * gaps.resolution / 2))
    # A failure that ends an asset's observation fixes its window, and says nothing more.
    is_gap = gaps.failed | (gaps.life > 0)
    inner = gaps.failed & np.append(is_gap[1:], False)
    inner[gaps.last] = False
    count = int(inner.sum())
    if count < thresholds.FEWEST_FAILURES_FOR_TREND:
        needed = thresholds.FEWEST_FAILURES_FOR_TREND
        reason = f"A test needs {needed} failures before the end of observation."
        return [TrendTest(test, "too_few_failures", reason) for test in METHODS]

    windows, counts = gaps.by_asset(gaps.life), gaps.by_asset(inner.astype(float))
    window, seen = windows[gaps.asset[inner]], gaps.life_used()[inner]
    laplace_sum = (seen - window / 2).sum()
    poisson_variance = counts @ windows**2 / 12
    chi_squared = float(2 * np.log(window / seen).sum())
    below = special.chdtr(2 * count, chi_squared)
    tail = min(below, special.chdtrc(2 * count, chi_squared))

    # The variance of the sum of failure ages, were each asset's gaps shuffled. On long histories
    # it gives Lewis and Robinson's correction; unlike that, it also holds for short ones.
    squares = gaps.by_asset(is_gap * (gaps.life - (windows / (counts + 1))[gaps.asset]) ** 2)
    robust_variance = squares @ ((counts + 1) * (counts + 2)) / 12
    if robust_variance > 1e-12 * poisson_variance:
        robust = _normal(ROBUST_TEST, laplace_sum / np.sqrt(robust_variance))
    else:
        robust = TrendTest(ROBUST_TEST, "no_spread", "Each asset's gaps are all of one length.")
    return [
        _normal("laplace", laplace_sum / np.sqrt(poisson_variance)),
        robust,
        _result("mil_hdbk_189", chi_squared, 2 * tail, worsening=below < 0.5),
    ]


def _normal(test: str, z: float) -> TrendTest:
    return _result(test, z, 2 * special.ndtr(-abs(z)), worsening=z > 0)


def _result(test: str, statistic: float, p_value: float, *, worsening: bool) -> TrendTest:
    direction = (
        "none"
        if p_value > thresholds.TREND_TEST_LEVEL
        else "deteriorating"
        if worsening
        else "improving"
    )
    return TrendTest(test, statistic=float(statistic), p_value=float(p_value), direction=direction)
