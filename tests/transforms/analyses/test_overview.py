from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from fleetlife.transforms.analyses.overview import overview, rate_ratio

END = date(2025, 1, 1)


def fleet(name, failures, assets=10, end=END, **columns):
    """Days up to `end`. Each failure takes 2 h and costs 100."""
    count, start = pl.col("failures"), end - timedelta(days=len(failures))
    days = pl.DataFrame(
        {
            "fleet": name,
            "period_start": pl.date_range(start, end, closed="left", eager=True),
            "failures": np.asarray(failures),
            "observed_hours": 24.0 * np.broadcast_to(assets, len(failures)),
        }
    )
    return days.with_columns(
        repairs=count,
        orders=count,
        costed_orders=count,
        up_hours=pl.col("observed_hours") - 2 * count,
        down_hours=2.0 * count,
        down_squares=4.0 * count,
        corrective_cost=100.0 * count,
        planned_cost=pl.lit(None, pl.Float64),
    ).with_columns(**columns)


def compare(*fleets, dwindling=(), window="log", asked=()):
    days = pl.concat(fleets)
    summary = days.select(pl.col("fleet").unique(), currency=pl.lit("EUR"))
    summary = summary.with_columns(
        window_rule=pl.lit(window),
        provisional=pl.col("fleet").is_in(asked),
        availability=pl.when(pl.col("fleet") != "parts").then(0.99),
    )
    rows = overview(days, summary, pl.Series(dwindling, dtype=pl.String), 0.9)
    return {row["figure"]: row for row in rows.to_dicts()}


HALVED = [2] * 364 + [1] * 364


def test_parts_that_are_never_repaired_have_failures_and_no_availability():
    parts = fleet("parts", [1] * 728, 90, down_hours=0.0)
    rows = compare(fleet("a", [1] * 728), fleet("b", [3] * 728), parts)
    found = [rows["availability"][name] for name in ("fleets", "lowest", "latest", "highest")]
    assert found == pytest.approx([2, 1 - 6 / 240, 1 - 4 / 240, 1 - 2 / 240])
    assert rows["failures"]["fleets"] == 3


def test_a_year_is_set_against_the_year_before():
    rows = compare(fleet("A", [9] * 50 + HALVED))
    failures = rows["failures"]
    assert (failures["first_day"], failures["last_day"]) == (date(2024, 1, 3), date(2024, 12, 31))
    assert (failures["latest_total"], failures["earlier_total"]) == (364, 728)
    assert failures["latest"] == pytest.approx(36.525)
    # With no scatter the variance is Poisson's, and t is 1.782 on 12 degrees of freedom.
    upper = 0.5 * np.exp(1.782 * np.sqrt(1 / 364 + 1 / 728))
    assert failures["ratio_upper"] == pytest.approx(upper, rel=1e-4)
    assert rows["availability"]["latest"] == pytest.approx(1 - 2 / 240)
    assert rows["cost"]["earlier"] == pytest.approx(7305)
    assert {row["verdict"] for row in rows.values()} == {"better"}


def test_a_cost_says_if_few_orders_have_one_and_is_withheld_if_none_has():
    assert "orders" not in compare(fleet("A", HALVED))["cost"]["message"]
    few = fleet("A", HALVED, orders=6 * pl.col("failures"))
    assert "Only 17% of orders have a cost" in compare(few)["cost"]["message"]
    # A day with no order costs 0, which must not stand for a year whose orders have no cost.
    is_known = pl.col("failures") != 1
    lapsed = fleet(
        "A",
        [2] * 364 + [0, 1] * 182,
        costed_orders=pl.col("orders") * is_known,
        corrective_cost=pl.when(is_known).then("corrective_cost"),
    )
    assert set(compare(lapsed)) == {"failures", "availability"}


def test_assets_that_drop_out_of_view_do_not_make_a_fleet_worse():
    fading = fleet("A", [2] * 728, assets=np.minimum(10, np.linspace(20, 0.5, 728)))
    assert compare(fading)["failures"]["verdict"] == "worse"
    failures = compare(fading, window="asset")["failures"]
    assert (failures["verdict"], failures["ratio"]) == ("unclear", pytest.approx(1))
    assert compare(fleet("A", HALVED[::-1]), window="asset")["failures"]["verdict"] == "worse"


def test_a_short_log_gets_shorter_periods_or_none():
    row = compare(fleet("A", [1] * 200))["failures"]
    assert (row["weeks"], row["message"]) == (13, "The failure rate is unchanged.")
    assert "seasons" in row["caution"]
    assert compare(fleet("A", [1] * 55)) == {}


def test_one_failure_in_each_period_is_too_little_to_compare():
    row = compare(fleet("A", ([1] + [0] * 27) * 2))["failures"]
    assert (row["ratio"], row["message"]) == (None, "There is too little on record to compare.")


def test_closed_and_new_fleets_count_in_neither_period():
    closed = fleet("Closed", [5] * 500, end=END - timedelta(days=200))
    row = compare(fleet("A", [2] * 728), closed, fleet("New", [0] * 100))["failures"]
    assert (row["fleets"], row["ratio"]) == (1, 1)
    assert "2 of 3 fleets are left out" in row["caution"]


def test_a_gap_in_the_log_is_no_improvement():
    row = compare(fleet("A", [2] * 500 + [0] * 100 + [2] * 128))["failures"]
    assert (row["ratio"], row["latest_total"]) == (1, 2 * 264)
    assert "100 days" in row["caution"]


def test_records_that_thin_out_or_lack_costs_are_no_improvement():
    assert compare(fleet("A", HALVED), dwindling=["A"])["failures"]["verdict"] == "unclear"
    billed = pl.Series(HALVED)
    unbilled = fleet("A", [2] * 728, costed_orders=billed, corrective_cost=100.0 * billed)
    assert "but there are more orders with no cost" in compare(unbilled)["cost"]["message"]


def test_growth_of_the_more_reliable_fleet_is_no_improvement():
    grown = fleet("Good", [1] * 364 + [4] * 364, assets=[100] * 364 + [400] * 364)
    row = compare(grown, fleet("Poor", [5] * 728))["failures"]
    assert row["ratio_upper"] < 1
    assert row["verdict"] == "unclear"


@pytest.mark.slow
def test_bursts_and_seasons_seldom_pass_for_a_change():
    rng, day = np.random.default_rng(1), np.arange(728)
    frame = pl.DataFrame({"is_latest": day >= 364, "offset": day % 364, "hours": 1.0})
    called = 0
    for _ in range(200):
        rate = np.repeat(rng.gamma(2, 1, 104), 7) * (1.5 + np.sin(day * 2 * np.pi / 364))
        failures = pl.Series(rng.poisson(rate))
        called += abs(
            rate_ratio(frame.with_columns(amount=failures, squares=failures), 52, 0.9).direction
        )
    assert 8 <= called <= 32


def test_only_a_question_that_could_move_the_totals_makes_them_provisional():
    fleets = fleet("City", [30] * 728), fleet("Parks", [0, 1] * 364)
    cautions = (compare(*fleets, asked=[name])["failures"]["caution"] for name in ("Parks", "City"))
    assert ["provisional" in (each or "") for each in cautions] == [False, True]


@pytest.mark.parametrize(("now", "verdict"), [(5, "worse"), (17, "unclear")])
def test_a_tenfold_rise_may_be_a_log_that_fills_up(now, verdict):
    rows = compare(fleet("pumps", [1] * 364 + [now] * 364))
    assert {row["verdict"] for row in rows.values()} == {verdict}
    assert ("earlier records may be incomplete" in rows["cost"]["message"]) == (now > 10)
