"""A quick version of benchmarks/stories.py."""

import polars as pl
import pytest

from tests.support.rival_stories import RIVAL_STORIES
from tests.support.stories import STORIES
from tests.support.story_study import shares, study


@pytest.mark.slow
def test_the_stories_are_told_rightly_and_the_advice_is_near_the_best():
    judged = {name: study(name, range(2000, 2003)) for name in STORIES}
    assert [name for name, fleets in judged.items() if shares(fleets)["found"] < 0.5] == []
    overall = shares(pl.concat(judged.values()))
    assert min(overall["found"], overall["near_best"]) >= 0.9
    assert overall["false"] <= 0.1
    assert overall["dearer"] <= 0.02
    assert overall["asked"] <= 0.02


@pytest.mark.slow
def test_stories_with_a_rival_get_no_false_finding_and_no_dear_advice():
    overall = shares(pl.concat([study(name, range(2000, 2002)) for name in RIVAL_STORIES]))
    assert overall["false"] <= 0.1
    assert overall["dearer"] == 0
    assert min(overall["holds"], overall["near_best"]) >= 0.8
