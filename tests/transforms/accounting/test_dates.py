"""Records known only to the day, stops cut at midnight, and durations in service hours."""

import numpy as np
import polars as pl
import pytest

from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.life.estimates import estimate_life
from tests.transforms.accounting.builders import asset_periods, at, only, record, run

SHIFTS = "Mon-Fri 07:00-15:00"  # day 0 is a Sunday


def stop(day, hours, **more):
    return record(24 * day, 24 * day + hours, date_only=True, length_stated=True, **more)


def dated(first, last, **more):
    return record(24 * first, 24 * last, date_only=True, end_date_only=True, **more)


@pytest.mark.parametrize(
    ("log", "settings", "expected"),
    [
        ([stop(1, 2), stop(1, 2), stop(1, 3), stop(1, 4, kind="planned")], {}, (3, 7, 4)),
        ([stop(1, 20), stop(1, 20), stop(1, 30), stop(2, 1)], {}, (4, 71, 0)),
        ([stop(1, 100), stop(2, 3)], {}, (1, 100, 0)),
        ([stop(1, 24), stop(2, 24)], {}, (1, 48, 0)),
        ([record(20, 30), stop(1, 2)], {}, (2, 12, 0)),
        ([stop(1, 2), stop(1, 3)], {"merge_gap": "1d"}, (1, 5, 0)),
        ([stop(1, 2), stop(1, 3)], {"service_hours": SHIFTS}, (2, 5, 0)),
        (
            [stop(0, 1), stop(1, 6), stop(1, 7), stop(2, 3)],
            {"service_hours": SHIFTS, "durations_in": "service"},
            (4, 17, 0),
        ),
    ],
)
def test_dated_stops_with_durations_add_up(log, settings, expected):
    fleets = run(log, window_hours=(0, 240), **settings).fleets
    assert only(fleets, "failures", "down_hours", "planned_hours") == expected


def test_stops_on_the_last_day_keep_their_length():
    fleets = run([stop(0, 1), stop(5, 2), stop(5, 3)]).fleets
    assert only(fleets, "since", "failures", "down_hours") == (at(0), 3, 6)


def test_dates_cannot_time_short_repairs():
    result = run([dated(1, 1), dated(1, 1), dated(3, 4), dated(6, 9)], window_hours=(0, 240))
    assert only(result.fleets, "status", "failures") == ("dates_only", 3)
    for frame in (result.fleets, result.assets, result.periods, asset_periods(result)):
        assert frame.select("mttr_hours", "availability").count().row(0) == (0, 0)
    assert result.outages["duration_hours"].is_null().all()
    message = only(result.warnings, "message", code="dates_only")
    assert "16.0 to 56.0 h" in message
    assert "30.00% to 80.00%" in message


@pytest.mark.parametrize(("date_only", "end_date_only"), [(1, 1), (0, 1), (1, 0)])
def test_dates_time_long_repairs_without_bias(date_only, end_date_only):
    rng = np.random.default_rng(0)
    starts = 400 * np.arange(300) + rng.uniform(0, 48, 300)
    ends = starts + rng.uniform(48, 150, 300)
    flags = {"date_only": bool(date_only), "end_date_only": bool(end_date_only)}
    pairs = zip(starts - date_only * (starts % 24), ends - end_date_only * (ends % 24), strict=True)
    fleets = run([record(*pair, **flags) for pair in pairs], now=at(2e5)).fleets
    assert only(fleets, "mttr_hours") == pytest.approx((ends - starts).mean(), abs=1.5)


@pytest.mark.parametrize(
    ("end", "resumed", "zone", "failures"),
    [
        ("23:59", "02T00:00", "UTC", 1),
        ("23:59:59", "02T00:00", "UTC", 1),
        ("23:58", "02T00:00", "UTC", 2),
        ("21:59", "01T22:00", "UTC", 2),
        ("21:59", "01T22:00", "Europe/Kyiv", 1),
    ],
)
def test_a_stop_cut_at_midnight_is_one_outage(end, resumed, zone, failures):
    log = [
        record("2025-01-01T20:00", f"2025-01-01T{end}"),
        record(f"2025-01-{resumed}", "2025-01-02T06:00"),
    ]
    assert only(run(log, timezone=zone).fleets, "failures") == failures


@pytest.mark.slow
@pytest.mark.parametrize("has_durations", [False, True])
def test_a_constant_rate_logged_by_date_is_not_wear_out(has_durations):
    rng = np.random.default_rng(1)
    log = [
        stop(day, 1, asset=asset)
        if has_durations
        else record(24 * day, asset=asset, date_only=True, has_end_column=False)
        for asset in "abcdefghij"
        for day in (rng.exponential(72, 150).cumsum() // 24).tolist()
    ]
    result = run(log, window_hours=(0, 8400))
    fits = estimate_life(result.lifetimes, result.outages, result.fleets, Settings()).fits
    life = fits.filter(pl.col("mode").is_null(), subject="life")
    assert only(life, "shape", law="weibull") == pytest.approx(1, abs=0.08)
    assert only(life, "scale", law="exponential") == pytest.approx(72, rel=0.08)
    assert only(life, "law", chosen=True) == "exponential"
