"""Simulate a fleet from a description of why it fails. It shares no code with the fleet model."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.arrays import Floats

SINCE = datetime(2021, 1, 1)
YEAR = 8766.0
HOURS = 4 * YEAR


@dataclass(frozen=True)
class Part:
    """A mode with a Weibull hazard, or a lognormal one with σ = 1 ÷ shape. Times are up hours."""

    mode: str | None
    shape: float
    scale: float
    is_renewed: bool = True  # by its repair; otherwise the repair is minimal
    replaced_at: float = np.inf  # as planned work
    is_lognormal: bool = False

    def hazard(self, age):
        """The cumulative hazard."""
        if self.is_lognormal:
            return -special.log_ndtr(-self.shape * np.log(np.maximum(age, 1e-9) / self.scale))
        return (age / self.scale) ** self.shape

    def age_at(self, hazard):
        """Its inverse."""
        if self.is_lognormal:
            return self.scale * np.exp(-special.ndtri_exp(-hazard) / self.shape)
        return self.scale * hazard ** (1 / self.shape)


@dataclass(frozen=True)
class Causes:
    """All that makes one fleet fail.

    Attributes:
        frailty: The variance of the assets' own gamma factors.
        better_make: How many times longer the second half of the assets last.
        oldest: The assets' ages at the start are spread evenly up to this, in hours.
        is_dated: Whether the register gives the dates of entry into service.
        step: Hours before the end, and the factor on the intensity from then on.
        season: The amplitude of the logarithm of the yearly cycle.
        storms, storm_share: How many a year, and the share of assets that each stops.
        repeat_share: The share of repairs that fail again, after two days on average.
        swaps_unit: Whether any failure renews every part.
        long_repairs: The share of repairs that take three weeks; the rest then take 20 minutes.
        harm: The share of planned jobs that cause a failure, after two days on average.
        dust: The factor on the intensity at a site that has mostly make B.
        failure_cost: In planned jobs.
    """

    assets: int
    parts: tuple[Part, ...]
    frailty: float = 0.0
    better_make: float = 1.0
    oldest: float = 0.0
    is_dated: bool = True
    step: tuple[float, float] = (0.0, 1.0)
    season: float = 0.0
    storms: float = 0.0
    storm_share: float = 0.6
    repeat_share: float = 0.0
    swaps_unit: bool = False
    long_repairs: float = 0.0
    date_only: bool = False
    harm: float = 0.0
    dust: float = 1.0
    failure_cost: float = 10.0


def simulate(causes: Causes, rng: np.random.Generator) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Four years of log (asset, kind, mode, started_at, ended_at), and the register."""
    n = causes.assets
    born = -rng.uniform(0, causes.oldest, n)
    is_better = np.arange(n) >= n / 2
    is_dusty = is_better ^ (np.arange(n) % 7 == 3)
    stretch, level = np.where(is_better, causes.better_make, 1), np.where(is_dusty, causes.dust, 1)
    events = _events(causes, born, stretch[:, None], level, rng)
    log = (
        events.filter(pl.col("start") >= 0)
        .sort("start")
        .select("asset", "kind", "mode", started_at=_instant("start"), ended_at=_instant("end"))
    )
    if causes.date_only:
        log = log.with_columns(pl.col("started_at").dt.truncate("1d"), ended_at=None)
    register = pl.DataFrame(
        {"asset": np.arange(n), "born": born, "make": np.where(is_better, "B", "A")}
    ).select("asset", "make", in_service_at=pl.when(causes.is_dated).then(_instant("born")))
    if causes.dust != 1:
        register = register.with_columns(site=pl.Series(np.where(is_dusty, "Quarry", "Town")))
    named = pl.format("U{}", pl.col("asset") + 100).alias("asset")
    return log.with_columns(named), register.with_columns(named)


def _instant(hours: str) -> pl.Expr:
    return SINCE + pl.duration(minutes=(pl.col(hours) * 60).round().cast(pl.Int64))


def _events(
    causes: Causes, born: Floats, stretch: Floats, own: Floats, rng: np.random.Generator
) -> pl.DataFrame:
    """Advance all assets together, one event at a time. The calendar acts by thinning."""
    n, parts = causes.assets, causes.parts
    renewed, replaced_at = (
        np.array([getattr(part, name) for part in parts]) for name in ("is_renewed", "replaced_at")
    )
    own = own * (rng.gamma(1 / causes.frailty, causes.frailty, n) if causes.frailty else 1)
    peak, highest = rng.uniform(0, YEAR), max(causes.step[1], 1) * np.exp(causes.season)
    storms = np.append(np.sort(rng.uniform(0, HOURS, rng.poisson(4 * causes.storms))), np.inf)
    now, age, rows = born.copy(), np.zeros((n, len(parts))), np.arange(n)
    repeat_in, last_part, found = np.full(n, np.inf), np.zeros(n, int), []
    while (now < HOURS).any():
        hazard = rng.exponential(size=age.shape) / (own[:, None] * highest + 1e-12)
        ends = [
            part.age_at(part.hazard(start) + more)
            for part, start, more in zip(parts, (age / stretch).T, hazard.T, strict=True)
        ]
        to_failure = stretch * np.column_stack(ends) - age
        to_storm = storms[np.searchsorted(storms, now + 1e-6)] - now
        waits = np.column_stack([to_failure, replaced_at - age, repeat_in, to_storm])
        first = waits.argmin(axis=1)
        wait = waits[rows, first]
        now, age, repeat_in = now + wait, age + wait[:, None], repeat_in - wait
        is_planned = first // len(parts) == 1
        is_repeat, is_storm = first == 2 * len(parts), first == 2 * len(parts) + 1
        part = np.where(is_repeat, last_part, np.where(is_storm, 0, first % len(parts)))
        level = np.exp(causes.season * np.cos(2 * np.pi * (now - peak) / YEAR))
        level *= np.where(now > HOURS - causes.step[0], causes.step[1], 1.0)
        chance = np.select(
            [is_storm, is_repeat | is_planned], [causes.storm_share, 1], level / highest
        )
        happens = rng.random(n) < chance
        fails = happens & ~is_planned
        start = now + is_storm * happens * rng.uniform(0, 3, n)
        now = start + happens * _lengths(causes, n, rng)
        renews = happens & (is_planned | renewed[part])
        age[rows[renews], part[renews]] = 0
        age[fails & causes.swaps_unit] = 0
        comes_back = rng.random(n) < np.where(is_planned, causes.harm, causes.repeat_share)
        comes_back = np.where(comes_back, rng.exponential(48, n), np.inf)
        is_reset = fails | (is_planned & (causes.harm > 0))
        repeat_in, last_part = (
            np.where(is_reset, comes_back, repeat_in),
            np.where(is_reset, part, last_part),
        )
        found.append(
            np.column_stack([rows, is_planned, part, start, now])[happens & (start < HOURS)]
        )
    asset, planned, part, start, end = np.vstack(found).T
    return pl.DataFrame(
        {
            "asset": asset.astype(int),
            "kind": np.where(planned > 0, "planned", "corrective"),
            "mode": pl.Series([each.mode for each in parts], dtype=pl.String)[part.astype(int)],
            "start": start,
            "end": end,
        }
    )


def _lengths(causes: Causes, n: int, rng: np.random.Generator) -> Floats:
    if causes.long_repairs:
        return np.where(rng.random(n) < causes.long_repairs, 504, 1 / 3) * rng.gamma(10, 0.1, n)
    return rng.lognormal(1.0, 0.7, n)
