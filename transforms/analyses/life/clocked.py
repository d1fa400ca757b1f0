"""The lives of a modelled fleet or mode, on its model's clock."""

import numpy as np
import polars as pl

from fleetlife.transforms.analyses.model.subjects import Modelled


def clocked_lives(fitted: Modelled) -> pl.DataFrame:
    """Rows like those of `lifetimes`: each runs to a failure, a renewal or the end of observation.

    A renewal that is not the subject's own failure is a suspension. Where a repair leaves the age
    as it was, the next row enters at that age.
    """
    subject, model = fitted.subject, fitted.model
    episodes, clock = subject.episodes, model.clock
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
    lived = episodes.life.cumsum()
    remaining = lived[episodes.last][episodes.asset[last]] - lived[last]
    if set(clock.renewed_by) - {"failure"}:
        remaining = np.where(failed, np.inf, 0.0)

    time, resolution = entry + used, episodes.resolution[last] * failed
    blind = np.zeros(len(last))
    if subject.blind_time is not None:
        blind[1:] = (subject.blind_time[last] * failed)[:-1]
    lives = pl.DataFrame(
        {
            "failed": failed,
            "entry": entry,
            "time": time,
            "time_lower": np.maximum(entry, time - resolution),
            "time_upper": time + resolution,
            "limit_time": time + remaining,
            "resolution": resolution,
            "date_only": failed & (subject.date_only is not None and subject.date_only[last]),
            "blind_time": np.where(blind > 0, entry + blind, 0.0),
            "age_known": known,
        }
    )
    # The fits' steady state, which stands in for an unknown age, holds only where repairs renew.
    return lives.filter((failed | (used > 0)) & (known | repairs_renew)).with_columns(
        fleet=pl.lit(subject.fleet), mode=pl.lit(subject.mode, pl.String), count=1
    )
