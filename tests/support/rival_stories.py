"""Stories in which the plainest reading of the log is wrong.

Each has four years, about 200 to 500 failures, and a failure that costs 8 planned jobs.
"""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from tests.support.stories import Story, near
from tests.support.story_fleets import HOURS, SINCE, YEAR, Causes, Part, simulate

START = pl.col("started_at")
HOUR = (START - SINCE).dt.total_minutes() / 60


def told(rng, assets, *parts, **causes):
    """An old fleet with a dated register, unless `causes` say otherwise."""
    causes = Causes(assets, parts, **{"oldest": 10 * YEAR, "failure_cost": 8.0} | causes)
    return Story(causes, *simulate(causes, rng))


def steady(rng, failures=350, **causes):
    assets = round(near(rng, 45))
    return told(rng, assets, Part(None, 1, assets * HOURS / near(rng, failures)), **causes)


def by_asset(story, values):
    return pl.col("asset").replace_strict(story.register["asset"], pl.Series(values))


def logged(story, is_kept, **truth):
    return replace(story, log=story.log.filter(is_kept), **truth)


def moved(log, hours):
    later = pl.duration(minutes=(hours * 60).cast(pl.Int64))
    log = log.with_columns(START + later, pl.col("ended_at") + later)
    return log.filter(HOUR < HOURS).sort(START)


def phased_sites(rng):
    story = steady(rng, 480)
    site = np.arange(story.causes.assets) % 3
    begins = np.array([0, near(rng, 1.1, 1.2), near(rng, 2.3, 1.15)])[site] * YEAR
    register = story.register.with_columns(site=pl.Series(np.array(["N", "S", "W"])[site]))
    return logged(story, by_asset(story, begins) <= HOUR, register=register)


def half_sold(rng, story=None):
    story = story or steady(rng, 450, is_dated=False)
    n = story.causes.assets
    sold = np.where(rng.random(n) < 0.5, rng.uniform(0.1, 0.8, n) * HOURS, np.inf)
    return logged(story, by_asset(story, sold) > HOUR)


def growing_share(rng):
    story, first = steady(rng, 550, is_dated=False), near(rng, 0.25)
    luck = pl.Series(rng.random(story.log.height))
    is_kept = first + (1 - first) * HOUR / HOURS > luck
    return logged(story, is_kept, also_true=frozenset({"trend", "rate_change"}))


def harmful_service(rng):
    part = Part(None, 1, near(rng, 11_000), False, near(rng, 2200))
    story = told(rng, round(near(rng, 55)), part, harm=0.2, is_dated=False)
    return replace(story, also_true=frozenset({"early_failures"}))


def quarterly_tests(rng, story=None):
    """Half the fleets test all assets in one week, and half spread the tests over the quarter."""
    story, period = story or steady(rng, 420, is_dated=False), YEAR / 4
    offsets = rng.uniform(0, rng.choice([168, period]), story.causes.assets)
    slip = pl.Series(rng.normal(0, 24, story.log.height))
    wait = (by_asset(story, offsets) - HOUR) % period
    log = story.log.with_columns(wait=wait + slip, test=(HOUR + wait).round(0))
    log = moved(log.unique(["asset", "test"], keep="first", maintain_order=True), pl.col("wait"))
    return replace(story, log=log.filter(HOUR > 0).drop("wait", "test"))


def bathtub(rng):
    scale = near(rng, 6000)
    parts = (
        Part(None, near(rng, 0.45, 1.15), near(rng, 25) * scale),
        Part(None, near(rng, 5), scale),
    )
    story = told(rng, round(near(rng, 50)), *parts, swaps_unit=True)
    return replace(story, also_true=frozenset({"repeat_failures"}))


def lognormal(rng):
    part = Part(None, near(rng, 2.5), near(rng, 4500), is_lognormal=True)
    return told(rng, round(near(rng, 45)), part)


def eight_parts(rng):
    parts = [Part(None, near(rng, 3.5), near(rng, 19_000, 1.6)) for _ in range(8)]
    story = told(rng, round(near(rng, 28)), *parts, oldest=0.0)
    return replace(story, also_true=frozenset({"wear_out"}))


def closed_late(rng):
    """The fleet is a busy one, since in a quiet one a month holds too few failures to mislead."""
    story = steady(rng, rng.choice([400, 2000]))
    delay = pl.Series(rng.gamma(4, near(rng, 35) * 24 / 4, story.log.height))
    return logged(story, HOUR + delay < HOURS)


def renamed_code(rng):
    parts = Part("other", 1, near(rng, 15_000)), Part("seal", near(rng, 3), near(rng, 6000))
    story, day = told(rng, round(near(rng, 42)), *parts), timedelta(days=near(rng, 800))
    is_new = (pl.col("mode") == "seal") & (SINCE + day < START)
    log = story.log.with_columns(mode=pl.when(is_new).then(pl.lit("MECH-07")).otherwise("mode"))
    return replace(story, log=log)


def one_crew(rng):
    """Repairs wait their turn, and the crew is busy four fifths of the time."""
    story = steady(rng)
    reported = story.log.select(HOUR).to_series().to_numpy()
    work = rng.exponential(0.8 * HOURS / len(reported), len(reported))
    done = np.maximum.accumulate(reported - work.cumsum() + work) + work.cumsum()
    log = story.log.with_columns(
        ended_at=SINCE + pl.duration(minutes=pl.Series(done * 60).cast(int))
    )
    # An asset that still waits cannot fail.
    return replace(
        story, log=log.filter((pl.col("ended_at").shift().over("asset") < START).fill_null(True))
    )


def each_fails_once(rng):
    """Nearly every asset fails once and is then sound, so the counts fall or stay level."""
    story = told(rng, round(near(rng, 300)), Part(None, 1, near(rng, 0.6) * HOURS), is_dated=False)
    is_kept = pl.col("asset").is_first_distinct() | pl.Series(rng.random(story.log.height) < 0.1)
    return logged(story, is_kept, also_true=frozenset({"falling", "wear_out"}))


RIVAL_STORIES = {
    story.__name__: story
    for story in (
        *(phased_sites, half_sold, growing_share, harmful_service, quarterly_tests, bathtub),
        *(lognormal, eight_parts, closed_late, renamed_code, one_crew, each_fails_once),
    )
} | {"dusty_site": lambda rng: steady(rng, 230, dust=2.0)}
