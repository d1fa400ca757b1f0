import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fleetlife.analytics.dispersion import FailureCounts, measure_dispersion
from fleetlife.analytics.robust_intervals import (
    RepairDurations,
    availability_bounds,
    mttr_bounds,
    robust_rate,
)
from tests.support.interval_coverage import CALENDAR, GREAT_STORMS, HARDER, SHARED, USUAL, study
from tests.support.renewal_fleets import simulate_failures


def repairs_of(*fleets):
    numbers = np.repeat(np.arange(len(fleets)), [len(fleet) for fleet in fleets])
    return RepairDurations(numbers, np.concatenate(fleets).astype(float))


def mttr_of(*fleets):
    means = np.array([np.mean(fleet) for fleet in fleets])
    return np.array(mttr_bounds(repairs_of(*fleets), means, 0.9))[:, -1]


@pytest.mark.parametrize("law", ["exponential", "lognormal 1.5"])
def test_robust_bounds_cover_under_either_repair_law(law):
    few, some, many = study(600, [(failures, USUAL[1], law) for failures in (5, 20, 200)])
    for figure in ("mtbf", "mttr", "availability"):
        # The study's limits, plus two standard errors of 600 fleets.
        assert few[figure] > 0.825
        assert 0.845 < some[figure] < 0.955
        assert 0.845 < many[figure] < 0.955
    assert many["widened"] < 0.075  # three tests, each at 2.5%
    assert (many["F interval"] < 0.7) == (law != "exponential")


def test_bounds_still_cover_when_assets_differ():
    [row] = study(600, [(200, HARDER[-1], "exponential")])
    assert row["F interval"] < 0.8
    assert (row["mtbf"], row["availability"]) == pytest.approx((0.9, 0.9), abs=0.04)


@pytest.mark.slow
def test_bounds_cover_under_storms_seasons_repeats_wear_out_and_mixed_repairs():
    cases = [
        *((200, plan, "two kinds") for plan in (*CALENDAR, HARDER[1])),
        *((720, GREAT_STORMS, law) for law in ("rare long", SHARED)),
    ]
    for row in study(300, cases):
        for figure in ("mtbf", "mttr", "availability"):
            # 85–95%, give or take two standard errors of 300 fleets.
            assert 0.81 < row[figure] < 0.975, row


@pytest.mark.parametrize(
    ("plan", "method"),
    [
        (USUAL[1], "chi-squared"),
        (HARDER[1], "narrowed for regular lives"),
        (HARDER[2], "widened for unlike assets"),
        (CALENDAR[0], "widened for bursts in time"),
        (
            CALENDAR[2],
            ["widened for unlike assets or repeat failures", "widened for irregular lives"],
        ),
    ],
)
def test_the_method_names_the_cause(plan, method):
    assets, lives, blocks, *_ = simulate_failures(200, plan, 100, np.random.default_rng(10_000))
    totals = (np.bincount(assets.fleet, values) for values in assets[1:])
    assert np.isin(robust_rate(*totals, assets, lives, 0.9, blocks).method, method).mean() > 0.75


def test_with_equal_exposures_dispersion_is_the_variance_over_the_mean():
    failures = np.array([0.0, 1, 9, 2, 14, 4])
    found = measure_dispersion(FailureCounts(np.zeros(6, int), failures, np.full(6, 7.0)), 1)
    assert found.ratio == pytest.approx(stats.chisquare(failures).statistic / 5)
    assert found.is_excessive


def test_a_long_record_gets_the_normal_bounds_whatever_its_law():
    lengths = np.random.default_rng(0).choice([0, 0.01, 1, 30], 100_000)
    errors = (mttr_of(lengths) - lengths.mean()) / stats.sem(lengths)
    assert errors == pytest.approx([-1.645, 1.645], abs=0.05)


@given(st.lists(st.just(0.0) | st.just(24.0) | st.floats(1e-9, 1e6), min_size=1, max_size=30))
def test_bounds_hold_the_estimate_and_ignore_order_unit_and_other_fleets(lengths):
    lengths = np.array(lengths)
    lower, upper = mttr_of(lengths)
    if not lengths.any():
        assert np.isnan([lower, upper]).all()
        return
    assert 0 < lower <= lengths.mean() <= upper < np.inf
    assert mttr_of([1, 500], lengths[::-1] * 60) / 60 == pytest.approx([lower, upper])
    up, down = np.array([1e4]), lengths.sum(keepdims=True)
    bounds = availability_bounds(repairs_of(lengths), up, down, np.ones(1), 0.9)
    assert 0 < bounds.lower <= up / (up + down) <= bounds.upper <= 1
