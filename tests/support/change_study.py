"""Judge `changes` on simulated fleets whose fix has a known effect."""

from dataclasses import dataclass
from datetime import timedelta
from zlib import crc32

import numpy as np
import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.changes import changes_of
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.transforms.analyses.model.subjects import fleet_events
from tests.support.stories import Story
from tests.support.story_fleets import SINCE, Causes, Part
from tests.support.story_study import accounted

DAYS, FIX_DAY = 1461, 1096
FIXED_AT = SINCE + timedelta(days=FIX_DAY)


@dataclass(frozen=True)
class Case:
    """The worst fifth of the last `picked_on` days get the fix; all assets do if that is 0."""

    picked_on: int = 365
    assets: int = 60
    yearly: float = 3.0
    frailty: float = 0.0
    drift: float = 0.0  # the variance of each asset's log rate, with a memory of a year
    wander: float = 0.0  # the same, shared by the fleet
    season: float = 0.0
    bursts: float = 0.0  # the share of failures that another follows within days
    ageing: float = 0.0  # the Weibull shape less 1; assets are up to 8 years old at the start


CASES = {
    "like, last year": Case(),
    "like, last quarter": Case(91),
    "like, whole record": Case(FIX_DAY),
    "unlike, last year": Case(frailty=0.3),
    "unlike, last quarter": Case(91, frailty=0.3),
    "unlike, whole record": Case(FIX_DAY, frailty=0.3),
    "drifting, last year": Case(frailty=0.2, drift=0.3),
    "drifting, last quarter": Case(91, frailty=0.2, drift=0.3),
    "drifting, whole record": Case(FIX_DAY, frailty=0.2, drift=0.3),
    "bursts, last year": Case(frailty=0.3, bursts=0.4),
    "ageing, last year": Case(frailty=0.3, ageing=1.0),
    "15 assets, last year": Case(assets=15, frailty=0.3),
    "no control, steady": Case(0, frailty=0.3),
    "no control, season and wander": Case(0, frailty=0.3, season=0.5, wander=0.04),
    "no control, ageing": Case(0, ageing=1.0),
}


def _wandering(variance, series, rng):
    kept, steps = np.exp(-10 / 365), rng.normal(0, np.sqrt(variance), (DAYS // 10 + 1, series))
    for step in range(1, len(steps)):
        steps[step] = kept * steps[step - 1] + np.sqrt(1 - kept**2) * steps[step]
    return np.exp(steps - variance / 2).repeat(10, axis=0)[:DAYS].T


def simulate(case: Case, ratio: float, rng) -> tuple[Story, list[str] | None]:
    n, day = case.assets, np.arange(DAYS)
    born = -rng.uniform(1, 8 * 365, n)
    rate = case.yearly / 365 * _wandering(case.drift, n, rng) * _wandering(case.wander, 1, rng)
    rate *= ((day - born[:, None]) / 2000) ** case.ageing
    rate *= np.exp(case.season * np.cos(2 * np.pi * (day / 365.25 + rng.random())))
    if case.frailty:
        rate *= rng.gamma(1 / case.frailty, case.frailty, (n, 1))
    asset, start = np.nonzero(rng.random(rate.shape) < rate)
    sizes = rng.geometric(1 - case.bursts, len(asset))
    first, asset, start = (each.repeat(sizes) for each in (np.arange(len(asset)), asset, start))
    time = (
        start
        + rng.random(len(start))
        + (np.diff(first, prepend=-1) == 0) * rng.exponential(3, len(start))
    )
    seen = (time < FIX_DAY) & (time >= FIX_DAY - case.picked_on)
    record = np.bincount(asset[seen], minlength=n) + rng.random(n)
    picked = np.argsort(-record)[: n // 5 if case.picked_on else n]
    is_spared = (rng.random(len(sizes)) > ratio)[first] & np.isin(asset, picked)
    kept = ~(is_spared & (start >= FIX_DAY)) & (time < DAYS - 0.1)
    ids = np.array([f"U{number:03}" for number in range(n)])

    def instants(days):
        return np.datetime64(SINCE, "us") + (days * 1440).astype("timedelta64[m]")

    log = pl.DataFrame(
        {
            "asset": ids[asset[kept]],
            "kind": "corrective",
            "mode": rng.choice(["seal", "motor"], kept.sum()),
            "started_at": instants(time[kept]),
            "ended_at": instants(time[kept] + 0.02),
        }
    )
    register = pl.DataFrame({"asset": ids, "make": "A", "in_service_at": instants(born)})
    story = Story(Causes(n, (Part(None, 1, 1),)), log, register)
    return story, ids[picked].tolist() if case.picked_on else None


def prepared(stories, most_modes=0, window=None):
    """The fleets' events and models."""
    accounts, _ = accounted(stories, window)
    fleets = fleet_events(accounts.fleets, accounts.events, accounts.assets, accounts.attributes)
    return list(fleets), model_fleets(accounts, Settings(most_modes=most_modes))


def study(name: str, ratio: float, seeds: range) -> dict[str, float]:
    """The shares of fleets called better and worse, and of bounds that hold the true ratio."""
    stories, sections = {}, {}
    for seed in seeds:
        rng = np.random.default_rng([crc32(name.encode()), seed])
        stories[str(seed)], assets = simulate(CASES[name], ratio, rng)
        sections[str(seed)] = {"change": {"name": "fix", "at": FIXED_AT, "assets": assets}}
    judged = changes_of(stories, *prepared(stories), Settings(fleet=sections))
    return judged.select(
        better=(pl.col("verdict") == "better").mean(),
        worse=(pl.col("verdict") == "worse").mean(),
        covered=pl.lit(ratio).is_between("rate_ratio_lower", "rate_ratio_upper").mean(),
        median=pl.median("rate_ratio"),
    ).row(0, named=True)
