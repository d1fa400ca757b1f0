import numpy as np
import polars as pl
import pytest

from tests.transforms.accounting.builders import only, record, run, term

COSTS = ("corrective_cost", "planned_cost", "costed_share")


def codes(accounts):
    return {code for code in accounts.warnings["code"] if "cost" in code or code == "credits"}


def test_every_table_adds_up_to_the_fleets_totals():
    rng = np.random.default_rng(1)
    log = [
        record(
            start,
            start + int(rng.integers(0, 90)),
            asset=str(rng.integers(8)),
            kind=str(rng.choice(["corrective", "planned"])),
            mode=["seal", "motor", None][rng.integers(3)],
            cost=round(rng.uniform(-20, 500), 2),
        )
        for start in rng.integers(0, 9000, 200).tolist()
    ]
    # All that is seen of this asset, long after the others, is one instant.
    log.append(record(20_000, 20_000, asset="late", kind="planned", cost=7.0))
    accounts = run(log, window="asset", downtime_cost_per_hour=3)
    periods = accounts.periods.partition_by("grain")
    for table in (accounts.fleets, accounts.assets, accounts.modes, *periods):
        for kind in ("corrective", "planned"):
            spent = sum(row["cost"] for row in log if row["kind"] == kind)
            assert table[f"{kind}_cost"].sum() == pytest.approx(spent)
        assert table["orders"].sum() == len(log)
        assert table["downtime_cost"].sum() == pytest.approx(3 * accounts.fleets["down_hours"][0])
    assert accounts.periods.filter(grain="year")["planned_cost"][-1] == 7
    assert codes(accounts) == {"credits"}


def test_blanks_and_mostly_zeros_are_unknown_and_a_rare_zero_is_free_work():
    costs = {"blank": [None] * 3, "zeros": [0, 0, 90], "nil": [0, 0, 0], "free": [0, 30, 60]}
    accounts = run(
        [
            record(24 * day, 24 * day + 1, fleet=fleet, cost=cost)
            for fleet, own in costs.items()
            for day, cost in zip((1, 2, 4), own, strict=True)
        ],
        window_hours=(0, 200),
    )
    assert {fleet: only(accounts.fleets, *COSTS, fleet=fleet) for fleet in costs} == {
        "blank": (None, None, None),
        "zeros": (90, None, pytest.approx(1 / 3)),
        "nil": (None, None, 0),
        "free": (90, None, 1),
    }
    days = accounts.periods.filter(fleet="zeros", grain="day")["corrective_cost"]
    assert days[:5].to_list() == [0, None, None, 0, 90]
    assert only(accounts.fleets, "cost_per_life", fleet="free") == pytest.approx(90 / 197)
    assert accounts.warnings.filter(code="few_costs")["fleet"].to_list() == ["nil", "zeros"]


def test_orders_outside_observation_are_listed_and_not_counted():
    log = [record(hour, hour + 1, cost=float(hour)) for hour in (5, 20, 50, 80)]
    accounts = run(log, [term(entered=10, left=40), term(entered=60)], window_hours=(0, 100))
    assert only(accounts.fleets, "corrective_cost") == 100
    assert accounts.orders.select("row_number", "is_counted", "life_used").rows() == [
        (2, False, None),
        (3, True, 10),
        (4, False, None),
        (5, True, 49),
    ]
    assert "55.00" in only(accounts.warnings, "message", code="costs_outside_window")


@pytest.mark.parametrize(("later", "drifts"), [(2, False), (6, True)])
def test_a_share_that_drifts_is_pointed_out(later, drifts):
    log = [
        record(start + 24 * day, start + 24 * day + 1, cost=5.0 if day % 10 < tenths else None)
        for start, tenths in ((100, 2), (9000, later))
        for day in range(100)
    ]
    accounts = run(log, now=record(20_000)["started_at"])
    assert ("costed_share_drifts" in codes(accounts)) == drifts


def test_an_outage_with_two_modes_counts_under_both_and_they_share_its_downtime():
    log = [record(10, 14, mode="seal"), record(10, 14, mode="motor"), record(50, 52, mode="seal")]
    settings = {"currency": "EUR", "fleet": {"F": {"downtime_cost_per_hour": 10}}}
    accounts = run(log, window_hours=(0, 4383), downtime_cost_per_hour=1, **settings)
    figures = pl.col("mode", "failures", "mttr_hours", "down_hours", "downtime_cost", "orders")
    assert accounts.modes.select(figures).rows() == [
        ("motor", 1, 4, 2, 20, None),
        ("seal", 2, 3, 4, 40, None),
    ]
    assert accounts.modes["failures_per_asset_year"].to_list() == pytest.approx([2, 4])
    assert only(accounts.fleets, "currency") == "EUR"


def test_an_order_on_several_rows_counts_once_under_its_first_mode(project):
    project.write(
        "log.csv",
        """
        work order,asset,start,end,kind,mode,cost
        W1,P1,2025-01-02 08:00,2025-01-02 10:00,corrective,seal,300
        W1,P1,2025-01-05 08:00,2025-01-05 09:00,corrective,motor,300
        W2,P1,2025-02-02 08:00,2025-02-02 09:00,planned,seal,40
        W2,P1,2025-02-03 08:00,2025-02-03 09:00,planned,seal,40
        W3,P1,2025-03-02 08:00,2025-03-02 09:00,corrective,seal,100
        """,
    )
    project.account("log.csv")
    assert project.rows(
        "SELECT mode, failures, down_hours, corrective_cost, planned_cost FROM mode_summary"
    ) == [("seal", 2, 4, 400, 40)]


@pytest.mark.parametrize(
    ("dearest", "is_warned"), [(9e14, True), (30_000, True), (19_000, False), (900, False)]
)
def test_one_slip_of_the_keys_that_sets_the_total_is_named(dearest, is_warned):
    costs = [*[200.0] * 20, dearest]
    accounts = run([record(100 * n, 100 * n + 1, cost=cost) for n, cost in enumerate(costs)])
    assert codes(accounts) == ({"dominant_cost"} if is_warned else set())
    if is_warned:
        row, message = only(accounts.warnings, "row_number", "message", code="dominant_cost")
        assert row == accounts.orders.filter(cost=dearest)["row_number"].item()
        assert f"costs {dearest:,.0f}, where the median is 200." in message
