"""Eight more stories, which were written down before the rivals were first tried on them."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from tests.support.rival_stories import (
    HOUR,
    START,
    by_asset,
    half_sold,
    logged,
    moved,
    steady,
    told,
)
from tests.support.stories import near
from tests.support.story_fleets import HOURS, SINCE, YEAR, Part


def worn_and_sold(rng):
    """A part wears out, and half of the assets are sold unrecorded."""
    part = Part(None, near(rng, 3), near(rng, 4200))
    return half_sold(rng, told(rng, round(near(rng, 50)), part, is_dated=False))


def bought_over_time(rng):
    """The fleet triples over three years, and no register has the dates."""
    story = steady(rng, 520, is_dated=False)
    n = story.causes.assets
    bought = np.where(rng.random(n) < 1 / 3, 0, rng.uniform(0, 3 * YEAR, n))
    return logged(story, by_asset(story, bought) <= HOUR)


def new_system(rng):
    """Only a few old records were carried over into a new system."""
    story, begins = steady(rng, 550), near(rng, 1.4) * YEAR
    is_carried = pl.Series(rng.random(story.log.height) < near(rng, 0.04, 2))
    return logged(story, (begins < HOUR) | is_carried)


def month_end_entry(rng):
    """Every failure is entered on the first day of the next month."""
    story = steady(rng, is_dated=False)
    wait = (START.dt.month_start().dt.truncate("1d").dt.offset_by("1mo") - START).dt.total_minutes()
    log = moved(story.log.with_columns(wait=wait / 60 + 9), pl.col("wait")).drop("wait")
    return replace(
        story, log=log.unique(["asset", "started_at"], keep="first", maintain_order=True)
    )


def lost_half_year(rng):
    """One file of the export is missing."""
    story, begins = steady(rng), rng.uniform(0.5, 3) * YEAR
    return logged(story, ~HOUR.is_between(begins, begins + YEAR / 2))


def site_closed(rng):
    """One site in three closes, and make B is truly worse."""
    assets = round(near(rng, 54))
    part = Part(None, 1, assets * HOURS / near(rng, 600))
    story = told(rng, assets, part, better_make=near(rng, 2.8, 1.15))
    site = np.arange(assets) % 3
    closes = np.where(site == 0, near(rng, 1.8) * YEAR, np.inf)
    register = story.register.with_columns(site=pl.Series(np.array(["N", "S", "W"])[site]))
    return logged(story, by_asset(story, closes) > HOUR, register=register)


def logged_twice(rng):
    """For one year a second system enters a third of the failures again, a day later."""
    story, begins = steady(rng), rng.uniform(0.3, 2.5) * YEAR
    is_copied = pl.Series(rng.random(story.log.height) < 1 / 3) & HOUR.is_between(
        begins, begins + YEAR
    )
    copies = moved(story.log.filter(is_copied), pl.lit(30.0))
    log = pl.concat([story.log, copies]).sort(START)
    return replace(story, log=log, also_true=frozenset({"repeat_failures"}))


def summer_only(rng):
    """Machines with a wearing part stand idle from November to March, with no calendar given."""
    part = Part(None, near(rng, 3), near(rng, 2600))
    story = told(rng, round(near(rng, 45)), part)
    working = 7 / 12 * YEAR
    idle = (HOUR // working) * (YEAR - working) + YEAR / 4
    log = moved(story.log.with_columns(idle=idle), pl.col("idle")).drop("idle")
    register = story.register.with_columns(in_service_at=pl.lit(SINCE - timedelta(days=3650)))
    return replace(
        story, log=log, register=register, also_true=frozenset({"seasonal"}), is_idle=True
    )


UNSEEN_STORIES = {
    story.__name__: story
    for story in (
        *(worn_and_sold, bought_over_time, new_system, month_end_entry),
        *(lost_half_year, site_closed, logged_twice, summer_only),
    )
}
