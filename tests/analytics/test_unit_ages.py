"""The age of a unit that is exchanged, in every view of the episodes."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_array_equal

from fleetlife.analytics.episodes import Clock, Episodes

UNITS = Clock(follows_units=True)


def episodes():
    """A unit of age 50 comes, is repaired in place, and goes. Later one of unknown age comes."""
    life, failed = np.full(5, 10.0), np.array([0, 1, 0, 0, 0], bool)
    rows = Episodes.of_lives(np.zeros(5, int), life, failed, np.zeros(1))
    rows = replace(rows, day_from=np.arange(5.0), day_to=np.arange(1.0, 6))
    exchanged, is_vacated = np.array([[1, 0, 1, 1, 0], [0, 0, 1, 0, 0]], bool)
    return rows.with_units(exchanged, np.array([50, *[np.nan] * 4]), is_vacated)


def test_the_age_is_the_fitted_units_and_an_empty_position_does_not_wear():
    age, known = episodes().ages(UNITS)
    assert_array_equal(age, [0, 50, 60, 0, 0])
    assert_array_equal(known, [True, True, True, True, False])
    assert_array_equal(episodes().life, [10, 10, 10, 0, 10])


def test_the_age_survives_cutting_and_joining():
    assert episodes().within(np.array([1.5]), np.array([9.0])).ages(UNITS)[0][1] == 55
    assert_array_equal(episodes().before(2.5).ages(UNITS)[0], [0, 50, 60])
    assert_array_equal(episodes().cut_only_at({"exchange"}).ages(UNITS)[0], [0, 50, 0, 0])
