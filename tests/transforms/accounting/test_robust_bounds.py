import pytest

from tests.transforms.accounting.builders import only, record, run

ROBUST, CHI_SQUARED = ("mtbf_lower", "mtbf_upper"), ("mtbf_chi2_lower", "mtbf_chi2_upper")


def fleet_with(counts, fleet):
    return [
        record(start, start + 1 + start % 3, asset=str(asset), fleet=fleet)
        for asset, count in enumerate(counts)
        for start in range(10, 990, 980 // count + 1)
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
