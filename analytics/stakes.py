"""What is at stake in a finding: its size without luck, and its failures counted once."""

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.intervals import Estimate, z_score

_ITERATIONS = 50
# A claim that others of its family leave less of than this is the same finding again.
LEAST_CLAIM_LEFT = 0.25


def shrunk(effect: Estimate, confidence: float, threshold: float) -> Estimate | None:
    """A positive effect, allowing for its having been picked because it looked large.

    This is the maximum of the normal likelihood conditional on passing `threshold`, in standard
    errors (Zhong and Prentice, 2008), but at least half the estimate, since that maximum falls
    without limit near the threshold. The lower bound moves with it. None if it does not pass.
    """
    value, lower, upper = effect
    if not np.isfinite(value):
        return None
    error = (value - lower) / z_score(confidence)
    if not value > max(threshold * error, 0):
        return None
    if error <= 0:
        return effect
    seen = mean = value / error
    for _ in range(_ITERATIONS):
        gap = mean - threshold
        luck = np.exp(-(gap**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(gap)
        mean = max(seen - luck, seen / 2)
    return Estimate(mean * error, max(lower - (seen - mean) * error, 0.0), upper)


def priority_threshold(searched: int = 1) -> float:
    """In standard errors, for the largest of so many effects (Bonferroni)."""
    return -special.ndtri(thresholds.FALSE_PRIORITIES / max(searched, 1))


def shrunk_excess(ratio: Estimate, confidence: float, searched: int) -> Estimate | None:
    """The share of failures behind a rate ratio, shrunk; None unless it is clearly above 1."""
    with np.errstate(divide="ignore"):
        effect = shrunk(Estimate(*np.log(ratio)), confidence, priority_threshold(searched))
    return effect and effect.mapped(lambda each: -np.expm1(-each))


def relative_length(hours: Floats, is_own: Flags) -> float:
    """The mean of some repairs over that of all; 1 unless they clearly differ from the rest.

    Assets that fail often may do so briefly, and their downtime is then far less than their share.
    """
    # Logarithms, to the minute, keep one long repair from deciding it.
    logs = np.log(hours + 1 / 60)
    own, rest = logs[is_own], logs[~is_own]
    if min(own.size, rest.size) < thresholds.LEAST_OWN_REPAIRS:
        return 1.0
    # The error of a difference of means, if all the repairs were alike.
    error = logs.std() * np.sqrt(1 / own.size + 1 / rest.size)
    is_clear = abs(own.mean() - rest.mean()) > priority_threshold(2) * error
    return float(hours[is_own].mean() / hours.mean()) if is_clear else 1.0


def is_rise(past: int, expected: float, searched: int) -> bool:
    """Whether a `past` count is clearly too low for a Poisson mean that is `expected` now."""
    return bool(special.pdtr(past, expected) <= thresholds.FALSE_PRIORITIES / searched)


def unmet_share(demand: float, stock: int) -> float:
    """E[(N − stock)⁺] ÷ E[N], for a Poisson N whose mean is `demand`."""
    at_least, beyond = special.gammainc([stock, stock + 1], demand)
    return float(at_least - stock * beyond / demand)


class Ledger:
    """A fleet's failures of the coming year, from which each claim takes its part once.

    The failures of an asset in a mode are taken as the product of the two's shares. Claims of
    different families are separate causes, so each takes its share of what is left. Claims of one
    family may be one cause seen twice, so each takes only its excess over the earlier ones.

    Args:
        by_mode: The failures of each mode.
        by_asset: Each asset's weight, on any scale.
    """

    def __init__(self, by_mode: Floats, by_asset: Floats) -> None:
        self._whole = {"modes": by_mode, "assets": by_asset / by_asset.sum()}
        self._left = {axis: whole.copy() for axis, whole in self._whole.items()}
        self._claimed: dict[tuple[str, str], Floats] = {}

    def take(
        self, family: str, axis: str, scope: Flags, share: float
    ) -> tuple[Floats, float] | None:
        """Claim a `share` of the failures of the "modes" or "assets" in `scope`.

        Returns:
            The failures that were left in the scope, by mode, and the share of them that the
            claim gets; or None if it has nothing of its own.
        """
        whole, left = self._whole[axis][scope], self._left[axis]
        if not whole.sum() > 0:
            return None
        claimed = self._claimed.setdefault((family, axis), np.zeros(len(scope)))
        earlier = float(np.average(claimed[scope], weights=whole))
        if earlier and share - earlier <= LEAST_CLAIM_LEFT * share:
            return None
        net = (share - earlier) / (1 - earlier)
        modes, assets = self._left["modes"], self._left["assets"]
        pool = modes * scope * assets.sum() if axis == "modes" else modes * assets[scope].sum()
        left[scope] *= 1 - net
        claimed[scope] += net * (1 - claimed[scope])
        return pool, net


def failure_rate_under(
    policy: str, age: float | None, cost_rate: float, planned_cost: float, failure_cost: float
) -> float:
    """The failures per unit of life behind the cost rate of renewing at `age`, or never.

    It is exact for an overhaul. For replacement by age it takes a part's mean service as
    age × (1 − F ÷ 3), F being the chance of failing first, as is near so for a Weibull shape of 2.
    """
    if policy == "overhaul" or age is None:
        return max(cost_rate - planned_cost / (age or np.inf), 0) / failure_cost
    spent, extra = cost_rate * age, failure_cost - planned_cost
    fails = min(max((spent - planned_cost) / (extra + spent / 3), 0), 1)
    return cost_rate * fails / (planned_cost + extra * fails)
