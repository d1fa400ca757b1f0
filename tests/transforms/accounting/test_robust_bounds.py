import numpy as np
import pytest

from fleetlife.schemas.settings import Settings
from tests.support.accounts import account, records_of
from tests.support.record_tables import OUTAGE_RECORDS
from tests.transforms.accounting.builders import (
    FILES,
    NOW,
    asset_periods,
    at,
    loaded,
    only,
    record,
    run,
)

ROBUST, CHI_SQUARED = ("mtbf_lower", "mtbf_upper"), ("mtbf_chi2_lower", "mtbf_chi2_upper")


def fleet_with(counts, fleet):
    rng = np.random.default_rng(0)
    return [
        record(start, start + 1 + start % 3, asset=str(asset), fleet=fleet)
        for asset, count in enumerate(counts)
        for start in rng.choice(range(10, 990, 5), count, replace=False).tolist()
    ]


def test_only_the_fleet_of_unlike_assets_is_widened():
    log = fleet_with([5, 6, 4, 5, 7, 3], "alike") + fleet_with([1, 1, 2, 1, 15, 10], "unlike")
    fleets = run(log, window_hours=(0, 1000)).fleets
    alike, unlike = fleets.iter_rows(named=True)
    assert alike["interval_method"] == "chi-squared"
    assert [alike[name] for name in ROBUST] == [alike[name] for name in CHI_SQUARED]
    assert unlike["interval_method"] == "widened for unlike assets"
    assert alike["dispersion"] < 1 < 5 < unlike["dispersion"]
    assert unlike["mtbf_lower"] < unlike["mtbf_chi2_lower"]
    assert unlike["mtbf_upper"] > unlike["mtbf_chi2_upper"]
    assert unlike["failure_rate_upper"] == pytest.approx(1 / unlike["mtbf_lower"])
    assert unlike["availability_lower"] < unlike["availability_f_lower"]


def test_open_instant_and_earlier_outages_leave_the_estimates_inside_their_bounds():
    log = [record(-5, 3), record(10, 10), record(20, 24), record(40), record(50, 51), record(90)]
    fleets = run(log, window_hours=(0, 100)).fleets
    for name in ("availability", "mttr_hours", "mtbf"):
        lower, estimate, upper = only(fleets, f"{name}_lower", name, f"{name}_upper")
        assert 0 < lower < estimate < upper


def test_there_are_no_bounds_on_repairs_that_were_not_timed():
    fleets = run([record(10, has_end_column=False)], window_hours=(0, 100)).fleets
    assert only(fleets, "availability_lower", "mttr_hours_upper") == (None, None)


def test_storms_widen_the_bounds_and_are_named():
    storms = (300, 2000, 2900, 5200, 7000, 8100)
    log = [record(hour, hour + 2, asset=str(n)) for hour in storms for n in range(30)]
    fleets = run(log, window_hours=(0, 8760)).fleets
    assert only(fleets, "interval_method") == "widened for bursts in time"
    lower, upper = only(fleets, *ROBUST)
    assert 4 < upper / lower < 8  # six events alone give 4.5


def test_a_few_long_repairs_get_bounds_beyond_the_mean_and_a_warning():
    usual = [record(hour, hour + 0.25 + hour % 7 / 50) for hour in range(0, 380, 10)]
    result = run([*usual, record(400, 900), record(1000, 1480)], window_hours=(0, 2000))
    mean, upper = only(result.fleets, "mttr_hours", "mttr_hours_upper")
    assert upper > 2 * mean
    spread = only(result.fleets, "repair_median_hours", "repair_p90_hours", "repair_longest_hours")
    assert spread == pytest.approx((0.31, 0.37, 500))
    assert "3 longest of 40" in only(result.warnings, "message", code="uncertain_mttr")
    assert "uncertain_mttr" not in run(usual).warnings["code"]


def test_a_job_in_several_spans_is_one_repair_of_their_total_length():
    def accounts(*log):
        records = records_of(loaded(log, OUTAGE_RECORDS), files=FILES)
        return account(records, Settings(since=at(0), as_of=at(100)), NOW)

    others = record(20, 22), record(70, 75)
    split = accounts(record(10, 11, record_id="W1"), record(30, 38, parent_id="W1"), *others)
    whole = accounts(record(10, 19), *others)
    names = ["mttr_hours_lower", "mttr_hours_upper", "repair_median_hours", "repair_longest_hours"]
    assert only(split.fleets, *names) == pytest.approx(only(whole.fleets, *names))
    assert split.outages["job_hours"].to_list() == [9, 2, None, 5]
    assert asset_periods(split).filter(grain="year")["repair_hours"].sum() == 16


def test_repairs_of_one_length_give_mttr_no_bounds():
    fleets = run([record(10 * n, 10 * n + 4) for n in range(1, 400)]).fleets
    assert fleets.select("mttr_hours", "mttr_hours_lower").row(0) == (4, None)
