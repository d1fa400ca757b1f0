"""Which of the fitted laws stands for each group, and how far its mean can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.life.fitting import Fit
from fleetlife.analytics.life.goodness import LEVEL, Goodness
from fleetlife.analytics.life.sample import Flags, Indices

# For one more parameter, this is close to a likelihood-ratio test at 5%.
_AICC_MARGIN = 2.0
_UNSEEN_SHARE_OF_MEAN = 0.25


@dataclass(frozen=True)
class Choice:
    """For each group: the chosen law's place in the list (−1 if none), and whether it fits."""

    index: Indices
    rejected: Flags


def choose_law(fits: Sequence[Fit], tests: Sequence[Goodness]) -> Choice:
    """The first law that is neither rejected nor clearly outdone; failing that, the least AICc."""
    fitted = np.array([fit.ok for fit in fits])
    aicc = np.nan_to_num([fit.aicc for fit in fits], nan=np.inf)
    refused = np.array([test.deciding_p <= LEVEL for test in tests])
    acceptable = fitted & ~refused & (aicc <= aicc.min(axis=0) + _AICC_MARGIN)
    # If the law of least AICc is rejected, a richer one that passes its test takes its place.
    passed = fitted & ~refused & np.logical_or.accumulate(refused & (aicc == aicc.min(axis=0)))
    index = np.select(
        [acceptable.any(axis=0), passed.any(axis=0), fitted.any(axis=0)],
        [acceptable.argmax(axis=0), passed.argmax(axis=0), aicc.argmin(axis=0)],
        -1,
    )
    return Choice(index, (index >= 0) & refused[index, np.arange(len(index))])


def mean_is_extrapolated(fit: Fit) -> Flags:
    """Whether the mean, or a large share of the area under P(t), lies beyond every age seen."""
    oldest = np.maximum(fit.sample.greatest(fit.sample.midpoint), 0)
    return (fit.law.mean() > oldest * (1 + 1e-9)) | (
        fit.law.residual_survival(oldest) > _UNSEEN_SHARE_OF_MEAN
    )
