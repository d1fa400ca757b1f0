"""Model selection: the law chosen for each group."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.fits import LawFit
from fleetlife.analytics.life.goodness.assessment import LEVEL, GoodnessOfFit
from fleetlife.analytics.life.laws import TwoPopulations

# A law this far behind has under 1% of the leader's weight of evidence.
_GREATEST_AICC_GAP = 10.0
# A wide normal law puts lives below zero; with a greater share there, it is never chosen.
_MOST_NEGATIVE_LIVES = 0.02


@dataclass(frozen=True)
class LawChoice:
    """For each group: the chosen law's place in the list (−1 if none), and whether it fits."""

    index: Indices
    rejected: Flags


def candidate_laws(fits: Sequence[LawFit]) -> Flags:
    """Flags (laws, groups): the fits that could be chosen, whatever their tests may say.

    A candidate's penalised AICc is within 10 of the least (Burnham and Anderson 2002).
    """
    scores = _penalised_aicc(fits)
    sizes = np.array([len(fit.law.parameter_names()) for fit in fits])
    close = np.isfinite(scores) & (scores <= scores.min(axis=0) + _GREATEST_AICC_GAP)
    # The likelihood has already rejected any law that is simpler than the leader.
    return close & (sizes[:, None] >= sizes[scores.argmin(axis=0)])


def choose_law(fits: Sequence[LawFit], tests: Sequence[GoodnessOfFit]) -> LawChoice:
    """The best candidate that its test does not reject; failing that, the best, as rejected.

    `fits` and `tests` hold one entry for each law, in the same order, over the same groups.
    """
    scores, candidates = _penalised_aicc(fits), candidate_laws(fits)
    passed = candidates & ~np.array([test.deciding_p <= LEVEL for test in tests])
    index = np.select(
        [passed.any(axis=0), candidates.any(axis=0)],
        [np.where(passed, scores, np.inf).argmin(axis=0), scores.argmin(axis=0)],
        -1,
    )
    return LawChoice(index, (index >= 0) & ~passed.any(axis=0))


def _penalised_aicc(fits: Sequence[LawFit]) -> Floats:
    """Penalised AICc, (laws, groups). Where there is no AICc, the penalty alone ranks a law."""
    penalties = np.array([[fit.law.aicc_penalty] for fit in fits])
    aicc = np.nan_to_num([fit.aicc for fit in fits], nan=1e14)
    possible = [fit.ok & (fit.law.survival(0.0) >= 1 - _MOST_NEGATIVE_LIVES) for fit in fits]
    scores = np.where(possible, aicc + penalties, np.inf)
    # Two populations are a strong claim: a single law's chance rejection is no ground for it.
    mixed = np.array([[isinstance(fit.law, TwoPopulations)] for fit in fits])
    return np.where(mixed & (scores >= np.where(mixed, np.inf, scores).min(axis=0)), np.inf, scores)
