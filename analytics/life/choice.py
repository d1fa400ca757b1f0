"""Model selection: every law fitted and tested, and the one chosen for each group.

A law fitted to pooled lives takes unlike assets, or a rate that changes, for early failures. So
where a sample has an intensity model, the choice stands only if that model found like assets and
nothing but age.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.life.fits import LawFit, fit_law
from fleetlife.analytics.life.goodness.assessment import GoodnessOfFit, assess_fit
from fleetlife.analytics.life.laws import (
    LAWS,
    POPULATION_LAWS,
    Exponential,
    Law,
    TwoPopulations,
    Weibull,
)
from fleetlife.analytics.life.nonparametric import Phase
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.thresholds import (
    FEWEST_FAILURES_FOR_CONSTANT,
    FIT_TEST_LEVEL,
    GREATEST_AICC_GAP,
    MOST_NEGATIVE_LIVES,
)


@dataclass(frozen=True)
class LawChoice:
    """Every law, fitted to every group of a sample.

    Attributes:
        fits, tests: One for each law.
        tested: By law and group, whether a test was asked for.
        chosen: By group, the place of its law in `fits`; −1 if none could be fitted.
    """

    fits: Sequence[LawFit]
    tests: Sequence[GoodnessOfFit]
    tested: Flags
    chosen: Indices


def fit_and_choose(
    sample: Sample,
    generator_of: Callable[[str, int], np.random.Generator],
    *,
    unrepaired: Flags,
    test_all: Flags,
    required: Mapping[int, type[Law]],
) -> LawChoice:
    """Fit and test the laws on each group, and choose one.

    Args:
        sample: The groups' lives.
        generator_of: From a law's name and a group's number, to a generator of their own.
        unrepaired: The groups of parts that are never repaired, which may be two populations.
        test_all: The groups in which every single law is tested, and not only the candidates.
        required: By group, a family that is chosen whenever it can be fitted.
    """
    fits = [fit_law(family, sample) for family in LAWS.values()]
    if unrepaired.any():
        fits += [fit_law(family, sample, wanted=unrepaired) for family in POPULATION_LAWS.values()]
    # Replicates of two populations are slow to fit, so those are tested only as candidates.
    tested = candidate_laws(fits)
    tested[: len(LAWS)] |= test_all
    tests = [
        assess_fit(fit, partial(generator_of, fit.law.name), wanted=groups)
        for fit, groups in zip(fits, tested, strict=True)
    ]
    chosen = choose_law(fits, np.array([test.deciding_p for test in tests]))
    for group, family in required.items():
        if fits[place := list(LAWS).index(family.name)].ok[group]:
            chosen[group] = place
    return LawChoice(fits, tests, tested, chosen)


def candidate_laws(fits: Sequence[LawFit]) -> Flags:
    """Flags (laws, groups): the fits that could be chosen, whatever their tests may say.

    A candidate's penalised AICc is within 10 of the least (Burnham and Anderson 2002).
    """
    scores = _penalised_aicc(fits)
    sizes = np.array([len(fit.law.parameter_names()) for fit in fits])
    close = np.isfinite(scores) & (scores <= scores.min(axis=0) + GREATEST_AICC_GAP)
    # The likelihood has already rejected any law that is simpler than the leader.
    return close & (sizes[:, None] >= sizes[scores.argmin(axis=0)])


def choose_law(fits: Sequence[LawFit], p_values: Floats) -> Indices:
    """By group: the best candidate that its test does not reject; failing that, the best, or −1.

    `p_values` has shape (laws, groups), and is NaN where there was no test.
    """
    scores, candidates = _penalised_aicc(fits), candidate_laws(fits)
    passed = candidates & ~(p_values <= FIT_TEST_LEVEL)
    return np.select(
        [passed.any(axis=0), candidates.any(axis=0)],
        [np.where(passed, scores, np.inf).argmin(axis=0), scores.argmin(axis=0)],
        -1,
    )


def _penalised_aicc(fits: Sequence[LawFit]) -> Floats:
    """Penalised AICc, (laws, groups). Where there is no AICc, the penalty alone ranks a law."""
    penalties = np.array([[fit.law.aicc_penalty] for fit in fits])
    aicc = np.nan_to_num([fit.aicc for fit in fits], nan=1e14)
    possible = [fit.ok & (fit.law.survival(0.0) >= 1 - MOST_NEGATIVE_LIVES) for fit in fits]
    scores = np.where(possible, aicc + penalties, np.inf)
    # Two populations are a strong claim: a single law's chance rejection is no ground for it.
    mixed = np.array([[isinstance(fit.law, TwoPopulations)] for fit in fits])
    return np.where(mixed & (scores >= np.where(mixed, np.inf, scores).min(axis=0)), np.inf, scores)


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
        is_enough = (
            model.failures >= FEWEST_FAILURES_FOR_CONSTANT and observed != Phase.TOO_FEW_DATA
        )
        return Phase.CONSTANT if is_enough else Phase.TOO_FEW_DATA
    if model.shape.value > 1:
        return Phase.WEAR_OUT
    # A rate that falls over time, in assets of one age, may have nothing to do with their youth.
    return Phase.TOO_FEW_DATA if model.age_or_calendar else Phase.EARLY_FAILURES
