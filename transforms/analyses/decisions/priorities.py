"""The decisions that clearly pay, as rows of `priorities`. Renewals come with their advice."""

from collections.abc import Callable, Iterator

import polars as pl

from fleetlife.analytics.intervals import Estimate, bounded_names
from fleetlife.schemas.tables.capacity import CAPACITY_OPTIONS
from fleetlife.schemas.tables.decisions import (
    ECONOMIC_LIVES,
    RETIREMENTS,
    STOCK_PLANS,
    TASK_REVIEWS,
)
from fleetlife.schemas.wording import figure, listed
from fleetlife.transforms.analyses.analysis import Inputs
from fleetlife.transforms.analyses.decisions.facts import Row


def stake(row: Row, cost: str, hours: str = "") -> Row:
    """The stake's columns, from a row's figures of money and of downtime saved in a year."""
    columns = Estimate.of_row(row, cost).columns("cost_per_year") | {"failures_per_year": 0.0}
    down = Estimate.of_row(row, hours).columns("down_hours_per_year") if hours else {}
    return {"down_hours_per_year": 0.0} | columns | down


def _stock(inputs: Inputs) -> Iterator[Row]:
    saves = pl.coalesce("saving_per_year_lower", "down_hours_saved_lower") > 0
    for row in inputs[STOCK_PLANS].drop_nulls("fleet").filter("is_change", saves).to_dicts():
        yield (
            row
            | stake(row, "saving_per_year", "down_hours_saved")
            | {
                "kind": "stock",
                "subject": row["part"],
                "cost_basis": row["saving_per_year"] and "downtime, and holding and ordering stock",
            }
        )


def _crews(inputs: Inputs) -> Iterator[Row]:
    """One more spare is no priority of its own, since the stock's plan says how many to hold."""
    pays = pl.col("saving_per_year_lower") > 0
    for row in inputs[CAPACITY_OPTIONS].filter(pays, option="crew", status="ok").to_dicts():
        about = {"kind": "crew", "subject": "Crews", "cost_basis": "downtime, and the crew"}
        action = f"Add a crew, to make {row['present'] + 1}."
        yield row | stake(row, "saving_per_year", "down_hours_saved") | about | {"action": action}


def _tests(inputs: Inputs) -> Iterator[Row]:
    tests = inputs[TASK_REVIEWS].filter(pl.col("saving_per_year") > 0, verdict="extend")
    for row in tests.drop_nulls("availability").to_dicts():
        action = f"Carry out “{row['task']}” every {figure(row['best_interval_days'])} days."
        about = {"kind": "test_interval", "subject": row["task"], "cost_basis": "tests"}
        yield row | stake(row, "saving_per_year") | about | {"action": action}


def _retirements(inputs: Inputs) -> Iterator[Row]:
    clear = inputs[RETIREMENTS].filter("is_clear").sort("fleet", "rank")
    lives = dict(inputs[ECONOMIC_LIVES].select("fleet", "reason").rows())
    for (fleet,), rows in clear.partition_by("fleet", as_dict=True).items():
        names, total = rows["asset"].to_list(), rows[bounded_names("saving")].sum().to_dicts()[0]
        yield stake(total, "saving") | {
            "fleet": fleet,
            "kind": "retirement",
            "subject": names[0],
            "action": f"Replace {listed(names, 3)} with new.",
            "reason": f"Each costs more to keep than a new one would. {lives[fleet]}",
            "cost_basis": "all work, downtime and capital",
        }


# Each gives rows of `priorities` without their rank, from the tables of DECISION_READS.
DECIDED: tuple[Callable[[Inputs], Iterator[Row]], ...] = (_stock, _crews, _tests, _retirements)
DECISION_READS = (STOCK_PLANS, CAPACITY_OPTIONS, TASK_REVIEWS, RETIREMENTS, ECONOMIC_LIVES)
