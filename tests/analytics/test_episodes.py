from dataclasses import replace

import numpy as np
import pytest

from fleetlife.analytics.episodes import Clock, Episodes

ENDS = np.array(["failure", "planned", "other_failure", "failure", "", "failure", ""])
# The first asset is new. The second is 100 old, and was last serviced 7 before the log began.
EPISODES = Episodes(
    asset=np.array([0, 0, 0, 0, 0, 1, 1]),
    life=np.array([10.0, 20, 30, 40, 50, 5, 6]),
    day_from=np.full(7, np.nan),
    day_to=np.full(7, np.nan),
    resolution=np.zeros(7),
    ends_in={event: event == ENDS for event in ("failure", "planned", "other_failure")},
    entry_age=np.array([0.0, 100]),
    entry_since={"planned": np.array([np.nan, 7])},
)


@pytest.mark.parametrize(
    ("clock", "ages", "unknown_rows"),
    [
        (Clock("renewal"), [0, 0, 20, 50, 0, 0, 0], [5]),
        (Clock("renewal", "mode"), [0, 0, 0, 30, 0, 7, 0], []),
        (Clock("swap"), [0, 0, 20, 0, 0, 0, 0], [5]),
        (Clock("age"), [0, 10, 30, 60, 100, 100, 105], []),
        (Clock("age", "mode"), [0, 10, 0, 30, 70, 7, 12], []),
        (Clock("virtual", age_kept=0.5), [0, 5, 25, 55, 50, 100, 52.5], []),
    ],
)
def test_ages_on_each_clock(clock, ages, unknown_rows):
    found, known = EPISODES.ages(clock)
    assert found.tolist() == ages
    assert np.flatnonzero(~known).tolist() == unknown_rows


def test_joined_rows_keep_the_ages_at_failure():
    gaps = EPISODES.cut_only_at({"failure"})
    assert gaps.life.tolist() == [10, 90, 50, 5, 6]
    assert gaps.life_used()[gaps.failed].tolist() == [10, 100, 5]


def test_the_life_between_days_leaves_out_a_break():
    days = np.array([0.0, 10, 30, 40])
    one = Episodes.of_lives(
        np.zeros(3, int), np.array([5.0, 20, 10]), np.zeros(3, bool), np.zeros(1)
    )
    dated = replace(one, day_from=days[:-1], day_to=days[1:], breaks=((15, 25),))
    assert dated.life_between(np.array([0.0, 20, 25, 35])).tolist() == [15, 0, 15]
