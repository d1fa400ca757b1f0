from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from fleetlife.transforms.analyses import alerts as rules

AS_OF = datetime(2025, 6, 1)


def fleets(count):
    return pl.DataFrame({"fleet": [f"F{number}" for number in range(count)], "as_of": AS_OF})


def worsened(monthly, exposure=1000.0, window="log"):
    """`monthly` has a row for each fleet, latest month first."""
    fleet, month = np.indices(monthly.shape).reshape(2, -1)
    periods = pl.DataFrame(
        {
            "fleet": [f"F{number}" for number in fleet],
            "grain": "day",
            "started_at": [AS_OF - timedelta(30 * int(ago) + 1) for ago in month],
            "failures": monthly.ravel(),
            "exposure": np.broadcast_to(exposure, monthly.shape).ravel(),
        }
    )
    return [
        alert.fleet
        for alert in rules.worsening(
            periods, fleets(len(monthly)).with_columns(window_rule=pl.lit(window))
        )
    ]


@pytest.mark.parametrize(("rate", "scatter"), [(0.5, 1e-6), (30, 1e-6), (30, 0.1)])
def test_among_100_steady_fleets_a_night_with_a_false_alarm_is_rare(rate, scatter):
    rng = np.random.default_rng(0)
    nights = rng.poisson(rate * rng.gamma(1 / scatter, scatter, (60, 100, 25)))
    assert sum(bool(worsened(night)) for night in nights) <= 3


def test_a_sharp_rise_and_a_slow_one_are_found_among_100_fleets():
    rates = np.full((100, 25), 30.0)
    rates[3, 0], rates[7, :3], rates[9, 0] = 90, 60, 0
    assert worsened(np.random.default_rng(1).poisson(rates)) == ["F3", "F7"]


def test_windows_that_end_at_each_asset_s_last_record_raise_no_false_alarm():
    steady, dwindling = np.full((1, 25), 100), [200.0, 600, 800] + [1000] * 22
    assert worsened(steady, dwindling) == ["F0"]
    assert worsened(steady, dwindling, window="asset") == []


@pytest.mark.parametrize(
    ("actual", "days_ago", "alerts"), [(28, 30, 0), (60, 30, 1), (60, 200, 0), (2, 30, 0)]
)
def test_only_a_recent_count_far_above_its_band_is_an_alert(actual, days_ago, alerts):
    forecast = {"fleet": "F0", "origin": AS_OF - timedelta(days_ago), "horizon_days": 30}
    figures = {"metric": "failures", "actual": float(actual), "p10": 14.0, "p50": 20.0, "p90": 26.0}
    assert len(list(rules.above_forecast(pl.DataFrame([forecast | figures]), fleets(1)))) == alerts


def test_a_near_miss_of_the_target_shows_enough_digits_and_its_doubt():
    figures = {"availability": 0.98996, "availability_upper": 0.995, "availability_target": 0.99}
    [alert] = rules.under_target(fleets(1).with_columns(**figures))
    assert "98.996%, under its target of 99%, though" in alert.message
    assert alert.severity == "medium"


@pytest.mark.parametrize(
    ("repair", "limit", "assets"), [(1.0, None, "BA"), (150.0, None, "B"), (1.0, timedelta(30), "")]
)
def test_an_open_outage_is_judged_by_its_fleet_s_repairs(repair, limit, assets):
    outages = pl.DataFrame(
        {
            "fleet": "F",
            "asset": ["A", "B", *"C" * 30],
            "started_at": AS_OF,
            "state": ["open"] * 2 + ["closed"] * 30,
            "duration_hours": [100.0, 200.0] + [repair] * 30,
        }
    ).with_columns(down_hours="duration_hours", is_repair=pl.col("state") == "closed")
    assert [alert.subject for alert in rules.long_open(outages, limit)] == list(assets)


@pytest.mark.parametrize("cause", ["season", "in_shock"])
def test_a_rise_that_the_model_explains_is_no_alert(cause):
    ago = np.arange(1, 700)
    factor = np.where(ago <= 30, 3.0, 1.0) if cause == "season" else np.where(ago == 9, 90.0, 1.0)
    days = pl.DataFrame({"started_at": [AS_OF - timedelta(int(each)) for each in ago]})
    days = days.with_columns(fleet=pl.lit("F0"))
    periods = days.with_columns(grain=pl.lit("day"), failures=factor, exposure=1.0)
    plain = days.with_columns(season=1.0, in_shock=False)
    explained = plain.with_columns(pl.Series(cause, factor if cause == "season" else factor > 1))
    fleet = fleets(1).with_columns(window_rule=pl.lit("log"))
    assert list(rules.worsening(rules.ordinary_days(periods, plain), fleet))
    assert not list(rules.worsening(rules.ordinary_days(periods, explained), fleet))
