"""How often the 5% tests of fit reject: python -m benchmarks.calibration.fit_tests."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.calibration.cases import CASES, Case
from fleetlife.analytics.life.fitting.fits import fit_law
from fleetlife.analytics.life.goodness.assessment import LEVEL, TESTS, assess_fit
from fleetlife.analytics.life.laws import Exponential, Law, Lognormal, Weibull
from fleetlife.analytics.life.sample import Sample

FLEETS = 2000
TRUTHS = (Weibull(2.0, 100.0), Exponential(100.0))
SIZE_TARGET, POWER_TARGET = (0.03, 0.07), 0.8
# A share of fewer fleets than this says little, so it is not held to the target.
_FEWEST_TESTED = 100
_STEP = 20.0


@dataclass(frozen=True)
class Rounded(Case):
    """Complete lives whose ends are both dated by a clock with a step of a fifth of the scale."""

    def simulate(self, law: Law, fleets: int, rng: np.random.Generator) -> Sample:
        exact = Case(self.failures, "complete").simulate(law, fleets, rng)
        time = _STEP * np.floor(exact.lower / _STEP + rng.random(len(exact.lower)))
        lower, upper = np.maximum(time - _STEP, 0), time + _STEP
        return Sample.of(lower, upper, group=exact.group, resolution=_STEP)


@dataclass(frozen=True)
class Unstated(Case):
    """A half-censored life table, which does not say how long its failures would be watched."""

    def simulate(self, law: Law, fleets: int, rng: np.random.Generator) -> Sample:
        sample = Case(self.failures, "half censored").simulate(law, fleets, rng)
        return replace(sample, limit=np.full(len(sample.limit), np.inf))


FIT_CASES = [
    *CASES,
    Unstated(20, "half censored, no limits"),
    Rounded(20, "rounded"),
    Rounded(200, "rounded"),
]


def study(fleets: int = FLEETS, cases: Sequence[Case] = FIT_CASES) -> list[dict[str, Any]]:
    """A row for the power against lognormal lives, then one for each case and true law."""
    return list(_rows(fleets, cases))


def _rows(fleets: int, cases: Sequence[Case]) -> Iterator[dict[str, Any]]:
    yield _rejections(Lognormal(1.0, 100.0), Weibull, Case(100, "complete"), fleets)
    for case in cases:
        yield from (_rejections(law, type(law), case, fleets) for law in TRUTHS)


def _rejections(truth: Law, family: type[Law], case: Case, fleets: int) -> dict[str, Any]:
    rng = np.random.default_rng(zlib.crc32(f"{truth.name} {case}".encode()))
    fit = fit_law(family, case.simulate(truth, fleets, rng))
    p_value = assess_fit(fit, rng.spawn(fleets)).p_value
    tested = (~np.isnan(p_value)).sum(axis=0)
    shares = (p_value <= LEVEL).sum(axis=0) / np.where(tested >= _FEWEST_TESTED, tested, np.nan)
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


def main() -> None:
    print("| Truth | Fitted | Failures | Observation | Tested (by χ²) | D | A² | χ² | Target |")
    print("|---" * 9 + "|")
    for row in _rows(FLEETS, FIT_CASES):
        cells = [row[key] for key in ("truth", "fitted", "failures", "observation")]
        cells.append(f"{row['tested']} ({row['tested_by_chi_squared']})")
        cells += ["–" if np.isnan(row[test]) else f"{row[test]:.1%}" for test in TESTS]
        print("|", " | ".join(map(str, cells)), "|", "met" if row["met"] else "**missed**", "|")


if __name__ == "__main__":
    main()
