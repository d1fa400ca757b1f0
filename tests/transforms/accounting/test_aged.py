import pytest
from scipy.stats import chi2

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.life.estimates import estimate_life
from tests.support.accounts import account, records_of
from tests.support.record_tables import LIFETIME_RECORDS, OUTAGE_RECORDS, RECURRENCE_RECORDS
from tests.transforms.accounting.builders import FILES, NOW, loaded, only, record

TABLE = [
    {"time": 10, "status": "failed", "count": 2},
    {"time": 20, "time_upper": 40, "status": "interval"},
    {"time": 50, "entry": 20, "status": "censored", "count": 3},
]


def by_age(table=(), events=(), log=(), **settings):
    rows = [dict(zip(("asset", "time", "status", "count"), row, strict=False)) for row in events]
    records = records_of(
        loaded(log, OUTAGE_RECORDS),
        files=FILES,
        lifetimes=loaded([{"count": 1} | row for row in table], LIFETIME_RECORDS),
        recurrences=loaded([{"count": 1} | row for row in rows], RECURRENCE_RECORDS),
    )
    return account(records, Settings(**settings), NOW)


def test_a_life_table_s_bounds_allow_for_both_ends_of_its_intervals():
    result = by_age(TABLE, life_unit="km")
    figures = only(
        result.fleets, "fleet", "assets", "failures", "exposure", "life_unit", "up_hours"
    )
    assert figures == ("all", 6, 3, 140, "km", None)
    assert only(result.fleets, "mtbf_lower", "mtbf_upper") == pytest.approx(
        (2 * 130 / chi2.ppf(0.95, 8), 2 * 150 / chi2.ppf(0.05, 6))
    )
    assert result.lifetimes.select("row_number", "limit_time").rows() == [(2, 50), (3, 50), (4, 50)]
    assert result.warnings["code"].to_list() == ["interval_exposure"]


def test_tables_are_fitted_beside_dated_fleets_but_not_forecast():
    result = by_age([TABLE[0], TABLE[2]], log=[record(1, 2), record(5, 6)])
    fits = estimate_life(result.lifetimes, result.outages, result.fleets, Settings()).fits
    assert only(fits, "mttf", fleet="all", law="exponential") == pytest.approx(55)
    forecasts = forecast_fleets(result, fits, {}, Settings()).forecasts
    assert set(forecasts.filter(fleet="all")["status"]) == {"no_dates"}


def test_recurrences_give_gaps():
    events = [("a", 9.5, "end"), ("a", 4, "event", 2), ("a", 1, "event"), ("a", 12, "event")]
    result = by_age(events=[*events, ("b", 7, "event"), ("c", 3, "end")], life_unit="days")
    assert result.lifetimes.select("asset", "time_lower", "time_upper").rows() == [
        ("a", 1, 1), ("a", 3, 3), ("a", 0, 0.1), ("a", 5.5, None), ("b", 7, 7), ("c", 3, None),
    ]  # fmt: skip
    assert only(result.fleets, "assets", "failures", "exposure") == (3, 4, 19.5)
    assert set(result.warnings["code"]) == {"events_after_end", "no_end_of_observation"}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"table": [TABLE[0] | {"unit": "km"}, TABLE[2] | {"unit": "mi"}]}, "km and miles"),
        ({"table": TABLE, "log": [record(1, 2, fleet=None)]}, "dated log"),
        ({"table": TABLE, "events": [("a", 1, "end")]}, "recurrence table"),
    ],
)
def test_mixtures_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        by_age(**given)


def test_a_recurrence_table_of_unlike_assets_is_widened_too():
    events = [("a", age, "event") for age in range(5, 100, 5)]
    fleets = by_age(events=events + [(asset, 100, "end") for asset in "abcde"]).fleets
    assert only(fleets, "interval_method") == "widened for unlike assets"
    assert only(fleets, "mtbf_lower") < only(fleets, "mtbf_chi2_lower")
