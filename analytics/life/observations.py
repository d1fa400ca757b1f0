"""Histories as censored samples: lives on a model's clock, one mode's lives, and repair times."""

from dataclasses import replace

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.life.sample import DATED_MARGIN, Sample

# The steps to which repairs may be timed, in hours, coarsest first.
_CLOCK_STEPS = (24.0, 1.0, 1 / 60)
_FINEST_STEP = 1 / 3600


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
        time - margin,
        np.where(failed, time + margin, np.inf),
        entry=entry,
        age_known=known,
        limit=time + remaining,
        resolution=resolution,
    )
    # The fits' steady state, which stands in for an unknown age, holds only where repairs renew.
    counts = (failed | (used > 0)) & (known | repairs_renew)
    return lives.rows(counts).seen_after(np.where(blind > 0, entry + blind, 0.0)[counts])


def lives_of_mode(
    lives: Sample, blind_time: Floats, clock: Floats, is_last: Flags, is_own: Flags
) -> Sample:
    """One mode's failures and survivors, with ages measured from its last failure.

    A repair renews only the part that failed, so a mode's age runs on through an asset's other
    failures. A unit that is not repaired is simply a survivor of every mode but its own.

    Args:
        lives: Chains of lives that follow one another, aged from the start of their chain.
        blind_time: By row, as in `Sample.seen_after`.
        clock: By row, the age at its end.
        is_last: By row, whether it ends its chain.
        is_own: By row, whether it ends in a failure of this mode.
    """
    own, last = np.flatnonzero(is_own), np.flatnonzero(is_last)
    rows, failed = np.append(own, last), np.arange(len(own) + len(last)) < len(own)
    # The mode's latest failure before each of its own, and up to each chain's end.
    renewal = np.append(-1, own)[np.append(np.arange(len(own)), own.searchsorted(last, "right"))]
    is_renewed = renewal > np.append(-1, last)[last.searchsorted(rows)]
    origin, lives = clock[renewal] * is_renewed, lives.rows(rows)
    lives = replace(
        lives,
        lower=lives.lower - origin,
        upper=np.where(failed, lives.upper - origin, np.inf),
        limit=np.where(failed, lives.limit, lives.lower) - origin,
        entry=lives.entry * ~is_renewed,
        age_known=lives.age_known | is_renewed,
    )
    counts = failed | (lives.lower > lives.entry)
    return lives.rows(counts).seen_after((blind_time[rows] * is_renewed)[counts])


def repair_times(hours: Floats, is_closed: Flags) -> Sample | None:
    """Repairs of these lengths, the open ones censored; None if none was timed.

    A repair of no length, or one known only to the day, is an interval.
    """
    closed = hours[is_closed]
    if not (closed > 0).any():
        return None
    whole = (s for s in _CLOCK_STEPS if (np.abs(closed / s - np.round(closed / s)) < 1e-6).all())
    step = next(whole, _FINEST_STEP)
    margin = is_closed * np.where(hours == 0, step, step * DATED_MARGIN if step >= 24 else 0.0)
    upper = np.where(is_closed, hours + margin, np.inf)
    return Sample.of(np.maximum(hours - margin, 0), upper, resolution=step)
