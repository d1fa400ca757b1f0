"""Tests of whether failures come faster or slower with age, pooled over a fleet's assets.

Each asset is judged within its own window, given its count, so unequal rates do not bias a test.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.repairable.histories import Histories

ROBUST_TEST = "lewis_robinson"
METHODS = {
    "laplace": "normal approximation; assumes a Poisson flow",
    ROBUST_TEST: "normal approximation, with the variance over all orders of each asset's gaps",
    "mil_hdbk_189": "chi-squared on twice the failures; assumes a Poisson flow",
}
# The significance level at which a direction is stated.
LEVEL = 0.05
_FEWEST_FAILURES = 5


@dataclass(frozen=True)
class TrendTest:
    """One test's result; `direction` is deteriorating, improving or none."""

    test: str
    status: str = "ok"
    reason: str | None = None
    statistic: float | None = None
    p_value: float | None = None
    direction: str | None = None


def trend_tests(histories: Histories) -> list[TrendTest]:
    """Two-sided Laplace, Lewis–Robinson (1974) and MIL-HDBK-189 tests of no trend.

    Gaps must be positive. The results are in the order of METHODS.
    """
    # A failure that ends an asset's observation fixes its window, and says nothing more.
    inner = histories.failed.copy()
    inner[histories.last] = False
    count = int(inner.sum())
    if count < _FEWEST_FAILURES:
        reason = f"A test needs {_FEWEST_FAILURES} failures before the end of observation."
        return [TrendTest(test, "too_few_failures", reason) for test in METHODS]

    windows, counts = histories.exposures, histories.by_asset(inner.astype(float))
    window = windows[histories.asset[inner]]
    seen = (histories.before + histories.gap)[inner]
    laplace_sum = (seen - window / 2).sum()
    poisson_variance = counts @ windows**2 / 12
    chi_squared = float(2 * np.log(window / seen).sum())
    below = special.chdtr(2 * count, chi_squared)
    tail = min(below, special.chdtrc(2 * count, chi_squared))

    robust_variance = _permutation_variance(histories, inner)
    if robust_variance > 1e-12 * poisson_variance:
        robust = _normal(ROBUST_TEST, laplace_sum / np.sqrt(robust_variance))
    else:
        robust = TrendTest(ROBUST_TEST, "no_spread", "Each asset's gaps are all of one length.")
    return [
        _normal("laplace", laplace_sum / np.sqrt(poisson_variance)),
        robust,
        _result("mil_hdbk_189", chi_squared, 2 * tail, worsening=below < 0.5),
    ]


def _permutation_variance(histories: Histories, inner: np.ndarray) -> float:
    """The variance of the sum of failure ages, were each asset's gaps shuffled.

    On long histories this is Laplace's variance times the gaps' squared coefficient of variation,
    which is Lewis and Robinson's correction. Unlike that, it also holds for short ones.
    """
    opens = np.append(True, inner[:-1])
    opens[histories.first] = True
    starts = np.flatnonzero(opens)
    gaps, asset = np.add.reduceat(histories.gap, starts), histories.asset[starts]
    number = np.bincount(asset)[asset]
    return float((gaps - histories.exposures[asset] / number) ** 2 @ (number * (number + 1.0)) / 12)


def _normal(test: str, z: float) -> TrendTest:
    return _result(test, z, 2 * special.ndtr(-abs(z)), worsening=z > 0)


def _result(test: str, statistic: float, p_value: float, *, worsening: bool) -> TrendTest:
    direction = "none" if p_value > LEVEL else "deteriorating" if worsening else "improving"
    return TrendTest(test, statistic=float(statistic), p_value=float(p_value), direction=direction)


# The other failures must move the opposite way by this many standard errors, and make up for
# this share of the mode's change, before recoding is suggested.
_OPPOSITE_ERRORS, _MADE_UP = 1.5, 0.5


class Trends(NamedTuple):
    """By mode. `extra` is the recent failures beyond the earlier rate; `p_value` is Holm's."""

    before: Floats
    recent: Floats
    ratio: Floats
    lower: Floats
    upper: Floats
    p_value: Floats
    extra: Floats
    is_offset: Flags


def trends(
    failures: Floats, total: Floats, life: Floats, recent: Flags, confidence: float
) -> Trends:
    """Compare two spans of months, each of which has used some life.

    Args:
        failures: Shape (modes, months).
        total: By month: all failures, also those of no mode.
        life, recent: By month: the exposure, and whether it belongs to the later span.
    """
    modes, odds = len(failures), life[recent].sum() / life[~recent].sum()
    both = np.vstack([failures, total - failures])
    before, after = both @ ~recent, both @ recent
    shares = life / np.where(recent, life[recent].sum(), life[~recent].sum())
    fitted = np.where(recent, after[:, None], before[:, None]) * shares
    # Quarters show the scatter of spells that outlast a month.
    quarters = np.arange(len(life))[::-1][2::3][::-1]
    scatter = np.maximum(
        _dispersion(both, fitted, np.arange(len(life))),
        _dispersion(both, fitted, np.union1d(0, quarters)),
    )
    freedom = max(int((life > 0).sum()) - 2, 1)
    even = (before + after) / (1 + odds)
    deviance = 2 * (special.kl_div(before, even) + special.kl_div(after, even * odds))
    errors, extra = np.sqrt(deviance.clip(0) / scatter), after - before * odds
    # The scatter is estimated, so the tails are those of Student's t.
    tail = special.ndtr(special.stdtrit(freedom, (1 - confidence) / 2))
    later, earlier = after / scatter + 0.5, before / scatter + 0.5
    ends = special.betaincinv(later, earlier, np.array([[tail], [1 - tail]]))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, (lower, upper) = after / before / odds, ends / (1 - ends) / odds
    own, rest = slice(modes), slice(modes, None)
    made_up = -extra[rest] * extra[own] > _MADE_UP * extra[own] ** 2
    return Trends(
        before[own],
        after[own],
        ratio[own],
        np.fmin(lower, ratio)[own],
        np.fmax(upper, ratio)[own],
        _holm(2 * special.stdtr(freedom, -errors[own])),
        extra[own],
        made_up & (errors[rest] > _OPPOSITE_ERRORS),
    )


def _dispersion(failures: Floats, fitted: Floats, starts: np.ndarray) -> Floats:
    """Pearson's, of the months pooled from each of `starts`, and at least 1."""
    observed, mean = (np.add.reduceat(each, starts, axis=1) for each in (failures, fitted))
    squares = ((observed - mean) ** 2 / np.maximum(mean, 1e-9)).sum(axis=1)
    return np.maximum(squares / np.maximum((mean > 0).sum(axis=1) - 2, 1), 1.0)


def _holm(p_values: Floats) -> Floats:
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)[np.argsort(order)]
