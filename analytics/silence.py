"""How credible it is that a stream of records has merely paused."""

import numpy as np

from fleetlife.analytics.arrays import Floats

# The rate is judged on this many latest gaps, and the one that excuses more of a silence stands.
# The short view follows a fleet that has improved; the long one sees past a busy spell.
VIEWS = (20, 100)
# With this many gaps, the longest is cut to the next: it may be an earlier break in the feed.
_ENOUGH_TO_TRIM = 40


def silence_p_value(gaps: Floats, silence: float) -> float:
    """The chance of a pause as long as `silence`, after `gaps` of the same unit, the latest last.

    After k exponential gaps that total T, a gap exceeds x with the chance (1 + x/T)^−k, whatever
    the rate. Records that come in bursts are fewer in effect, so k is divided by the gaps' squared
    coefficient of variation where that is over 1.
    """
    gaps = gaps[gaps > 0][-max(VIEWS) :]
    if not len(gaps) or silence <= 0:
        return 1.0
    if len(gaps) >= _ENOUGH_TO_TRIM:
        gaps = np.minimum(gaps, np.sort(gaps)[-2])
    burstiness = max(float(gaps.var() / gaps.mean() ** 2), 1.0)
    views = (gaps[-count:] for count in VIEWS)
    return max(float(1 + silence / view.sum()) ** (-len(view) / burstiness) for view in views)
