"""Each mode's rate in recent months against the earlier ones, by quasi-likelihood."""

from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats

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
