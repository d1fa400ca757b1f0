"""How many repairs soon fail again, and how many of those the fleet's model calls repeats."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fleetlife.analytics.dispersion import effective_size
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intensity.model import IntensityModel, ordinary_failures
from fleetlife.analytics.intervals import Estimate, z_score

WINDOWS = (7, 30)
_STEPS_A_DAY = 8


class RepeatShare(NamedTuple):
    """The repairs, those that failed again within `days`, and their share.

    `excess` is the part of that share which the model puts beyond chance: its own estimate of
    repeats, or as much of it as came within `days`.
    """

    days: int
    repairs: int
    repeats: int
    share: Estimate
    excess: float


def repeat_failures(
    model: IntensityModel, episodes: Episodes, up_share: float, confidence: float
) -> Iterator[RepeatShare]:
    """One for each of WINDOWS through which a repair was followed. Shocks are no repeats.

    Days are those of the asset's usual use, so time under repair does not count. `up_share` is the
    share of its time in which the fleet is up.
    """
    days_up = up_share * episodes.by_asset(episodes.day_to - episodes.day_from)
    pace = np.maximum(episodes.by_asset(episodes.life) / np.maximum(days_up, 1e-9), 1e-12)
    repaired = np.flatnonzero(episodes.failed)
    asset, used = episodes.asset[repaired], episodes.life.cumsum()
    until = np.minimum(np.append(repaired[1:], len(used)), episodes.last[asset])
    gap = used[until] - used[repaired]
    failed_again = ordinary_failures(model.calendar, episodes)[until] > 0
    # A gap of exactly 7 days, as between dates, lies within 7 days.
    step = np.ceil(gap / pace[asset] * _STEPS_A_DAY - 1e-6)
    step = step.clip(0, WINDOWS[-1] * _STEPS_A_DAY + 1).astype(int)
    at_risk = np.bincount(step)[::-1].cumsum()[::-1]
    survival = (1 - np.bincount(step, failed_again) / at_risk).cumprod()
    found = model.early_excess or model.repeats
    in_window = failed_again & (gap <= (found.window * (1 + 1e-9) if found else -1))
    for days in WINDOWS:
        last = days * _STEPS_A_DAY
        share, repeated = float(1 - survival[: last + 1][-1]), failed_again & (step <= last)
        is_known = (step > last) | failed_again
        if is_known.any():
            size = effective_size(asset[is_known], repeated[is_known])
            excess = (
                found.share.value * repeated[in_window].mean() if found and in_window.any() else 0
            )
            bounded = _wilson(share, size, confidence)
            yield RepeatShare(days, len(asset), int(repeated.sum()), bounded, min(excess, share))


def _wilson(share: float, size: float, confidence: float) -> Estimate:
    pull = z_score(confidence) ** 2 / size
    middle, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    lower, upper = (middle - half) / (1 + pull), (middle + half) / (1 + pull)
    return Estimate(share, float(np.clip(lower, 0, share)), float(np.clip(upper, share, 1)))
