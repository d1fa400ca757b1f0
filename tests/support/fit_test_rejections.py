"""How often the 5% tests of fit reject, in simulated fleets."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.goodness.assessment import TESTS, assess_fit
from fleetlife.analytics.life.laws import Exponential, Law, Lognormal, Weibull
from fleetlife.analytics.thresholds import FIT_TEST_LEVEL
from tests.support.life_samples import FIT_CASES, Case

FLEETS = 2000
TRUTHS = (Weibull(2.0, 100.0), Exponential(100.0))
SIZE_TARGET, POWER_TARGET = (0.03, 0.07), 0.8
# A share of fewer fleets than this says little, so it is not held to the target.
_FEWEST_TESTED = 100


def study(fleets: int = FLEETS, cases: Sequence[Case] = FIT_CASES) -> list[dict[str, Any]]:
    """A row for the power against lognormal lives, then one for each case and true law."""
    return list(rejection_rows(fleets, cases))


def rejection_rows(fleets: int, cases: Sequence[Case]) -> Iterator[dict[str, Any]]:
    yield _rejections(Lognormal(1.0, 100.0), Weibull, Case(100, "complete"), fleets)
    for case in cases:
        yield from (_rejections(law, type(law), case, fleets) for law in TRUTHS)


def _rejections(truth: Law, family: type[Law], case: Case, fleets: int) -> dict[str, Any]:
    rng = np.random.default_rng([10_000, zlib.crc32(f"{truth.name} {case}".encode())])
    fit = fit_law(family, case.simulate(truth, fleets, rng))
    p_value = assess_fit(fit, rng.spawn(fleets).__getitem__).p_value
    tested = (~np.isnan(p_value)).sum(axis=0)
    shares = (p_value <= FIT_TEST_LEVEL).sum(axis=0) / np.where(
        tested >= _FEWEST_TESTED, tested, np.nan
    )
    if type(truth) is family:
        met = not ((shares < SIZE_TARGET[0]) | (shares > SIZE_TARGET[1])).any()
    else:
        met = bool(shares[TESTS.index("anderson_darling")] >= POWER_TARGET)
    return {
        "truth": truth.name,
        "fitted": family.name,
        "failures": case.failures,
        "observation": case.observation,
        "tested": int(tested[0]),
        "tested_by_chi_squared": int(tested[-1]),
        **dict(zip(TESTS, shares.tolist(), strict=True)),
        "met": met,
    }
