"""The lives, the law and the phase of life of a fleet or mode that has an intensity model.

A law fitted to pooled lives takes unlike assets, or a rate that changes, for early failures. So it
stands for a sample only where the model found like assets and nothing but age.
"""

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.life.laws import Exponential, Law, Weibull
from fleetlife.analytics.life.nonparametric import FEWEST_FOR_CONSTANT, Phase
from fleetlife.analytics.life.sample import DATED_MARGIN, Sample


def clocked_lives(
    episodes: Episodes, model: IntensityModel, date_only: Flags | None, blind_time: Floats | None
) -> Sample:
    """The lives on the model's clock: each runs to a failure, a renewal or the end of observation.

    A renewal that is not the subject's own failure is a suspension. Where a repair leaves the age
    as it was, the next life enters at that age.

    Args:
        episodes: The time at risk of the fleet or mode.
        model: Its fitted model.
        date_only: By episode, whether the failure that ends it is known only by its date.
        blind_time: By episode, the life after that failure in which another would go unseen.
    """
    clock = model.clock
    age, known = episodes.ages(clock)
    ends = episodes.failed.copy()
    for event in set(clock.renewed_by) & set(episodes.ends_in):
        ends |= episodes.ends_in[event]
    ends[episodes.last] = True
    last = np.flatnonzero(ends)
    first = np.append(0, last[:-1] + 1)
    failed, entry, known = episodes.failed[last], age[first], known[first]
    used = np.add.reduceat(episodes.life, first)

    repairs_renew = "failure" in clock.renewed_by
    if (model.starts_new and model.shape) or not (repairs_renew or known.any()):
        known = np.ones_like(known)
    # With other renewals about, when this life would have been cut short is not known.
    if set(clock.renewed_by) - {"failure"}:
        remaining = np.where(failed, np.inf, 0.0)
    else:
        lived = episodes.life.cumsum()
        remaining = lived[episodes.last][episodes.asset[last]] - lived[last]

    time, resolution = entry + used, episodes.resolution[last] * failed
    margin = (
        resolution if date_only is None else np.where(date_only[last], DATED_MARGIN, 1) * resolution
    )
    blind = np.zeros(len(last))
    if blind_time is not None:
        blind[1:] = (blind_time[last] * failed)[:-1]
    lives = Sample.of(
        np.maximum(entry, time - margin),
        np.where(failed, time + margin, np.inf),
        entry=entry,
        age_known=known,
        limit=time + remaining,
        resolution=resolution,
    )
    # The fits' steady state, which stands in for an unknown age, holds only where repairs renew.
    counts = (failed | (used > 0)) & (known | repairs_renew)
    return lives.rows(counts).seen_after(np.where(blind > 0, entry + blind, 0.0)[counts])


def allowances(model: IntensityModel) -> list[str]:
    """What the model holds besides age."""
    calendar = model.calendar
    parts = {
        "unlike assets": model.frailty_variance or model.groups,
        "changes over time": calendar.steps or calendar.drift,
        "the seasons": calendar.season,
        "common causes": calendar.shocks,
        "repeat failures": model.repeats,
    }
    return [name for name, part in parts.items() if part]


def law_of_model(model: IntensityModel) -> type[Law] | None:
    """The family of the model's hazard; None if its lives are independent and of one law."""
    if not allowances(model) and "failure" in model.clock.renewed_by:
        return None
    return Weibull if model.shape else Exponential


def phase_of_model(model: IntensityModel, observed: str | None) -> Phase:
    """The phase that the model's hazard shows, given the one `observed` in the pooled lives."""
    if observed == Phase.BATHTUB and not allowances(model):
        return Phase.BATHTUB
    # Repeat failures and busy spells are no phase of life.
    if model.shape is None or not model.keeps_falling:
        is_enough = model.failures >= FEWEST_FOR_CONSTANT and observed != Phase.TOO_FEW_DATA
        return Phase.CONSTANT if is_enough else Phase.TOO_FEW_DATA
    if model.shape.value > 1:
        return Phase.WEAR_OUT
    # A rate that falls over time, in assets of one age, may have nothing to do with their youth.
    return Phase.TOO_FEW_DATA if model.age_or_calendar else Phase.EARLY_FAILURES
