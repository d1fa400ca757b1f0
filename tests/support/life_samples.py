"""Simulated life samples with a known law, for the tests and the calibration studies."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample

CENSORED_SHARES = {"complete": 0.0, "half censored": 0.5, "90% censored": 0.9}
UNKNOWN_AGES = "unknown ages"


@dataclass(frozen=True)
class Case:
    """A size of fleet and a way of observing it: a key of CENSORED_SHARES, or UNKNOWN_AGES."""

    failures: int  # expected in each fleet
    observation: str

    def simulate(self, law: Law, fleets: int, rng: np.random.Generator) -> Sample:
        """A sample with a group for each of `fleets`, whose lives follow the single `law`."""
        if self.observation == UNKNOWN_AGES:
            return _seen_through_a_window(law, self.failures, fleets, rng)
        return _staggered(law, self.failures, CENSORED_SHARES[self.observation], fleets, rng)


CASES = [Case(n, seen) for n in (5, 20, 200) for seen in (*CENSORED_SHARES, UNKNOWN_AGES)]


def _staggered(
    law: Law, failures: int, censored: float, fleets: int, rng: np.random.Generator
) -> Sample:
    """Units that entered service evenly over time, and are all looked at on one day."""
    size = round(failures / (1 - censored))
    limit = np.full(fleets * size, np.inf)
    if censored:
        steps, mean = (np.arange(1000) + 0.5) / 1000, float(law.mean())
        span = optimize.brentq(lambda s: law.survival(s * steps).mean() - censored, 0, 100 * mean)
        limit = rng.uniform(0, span, len(limit))
    life = law.age_at(rng.standard_exponential(len(limit)))
    return Sample.of(
        np.minimum(life, limit),
        np.where(life <= limit, life, np.inf),
        group=np.repeat(np.arange(fleets), size),
        limit=limit,
    )


def _seen_through_a_window(law: Law, assets: int, fleets: int, rng: np.random.Generator) -> Sample:
    """Assets that have long been failing and renewing, watched for one mean life."""
    group = np.repeat(np.arange(fleets), assets)
    left = np.full(len(group), float(law.mean()))
    life = law.residual_time_at(rng.standard_exponential(len(group)))
    cycles: list[tuple[Indices, Floats, Floats, Flags]] = []
    while len(group):
        cycles.append((group, life, left, np.full(len(group), bool(cycles))))
        failed = life <= left
        group, left = group[failed], (left - life)[failed]
        life = law.age_at(rng.standard_exponential(len(group)))
    group, life, left, age_known = map(np.concatenate, zip(*cycles, strict=True))
    return Sample.of(
        np.minimum(life, left),
        np.where(life <= left, life, np.inf),
        group=group,
        age_known=age_known,
        limit=left,
    )


# A fifth of the scale, for a law whose scale is 100.
_CLOCK_STEP = 20.0


@dataclass(frozen=True)
class Rounded(Case):
    """Complete lives whose ends are both dated by a clock that ticks every `_CLOCK_STEP`."""

    def simulate(self, law: Law, fleets: int, rng: np.random.Generator) -> Sample:
        exact = Case(self.failures, "complete").simulate(law, fleets, rng)
        time = _CLOCK_STEP * np.floor(exact.lower / _CLOCK_STEP + rng.random(len(exact.lower)))
        lower, upper = np.maximum(time - _CLOCK_STEP, 0), time + _CLOCK_STEP
        return Sample.of(lower, upper, group=exact.group, resolution=_CLOCK_STEP)


@dataclass(frozen=True)
class WithoutLimits(Case):
    """A half-censored life table, with no censoring time stated for the units that failed."""

    def simulate(self, law: Law, fleets: int, rng: np.random.Generator) -> Sample:
        sample = Case(self.failures, "half censored").simulate(law, fleets, rng)
        return replace(sample, limit=np.full(len(sample.limit), np.inf))


FIT_CASES = [
    *CASES,
    WithoutLimits(20, "half censored, no limits"),
    Rounded(20, "rounded"),
    Rounded(200, "rounded"),
]
