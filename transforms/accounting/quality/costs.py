"""Warnings about what the totals of cost leave out."""

from collections.abc import Iterator

import polars as pl
from scipy import special

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import counted
from fleetlife.transforms.accounting.quality.messages import (
    by_fleet,
    warning_at_first_row,
    with_files,
)

# Below this share of orders with a cost, a total is likely short by more than a fifth.
MOSTLY_COSTED = 0.8
# Two years' shares that differ by this factor move the totals as much as a change worth noting.
_DRIFT = 1.25
# Strict, since the orders of one month or workshop tend to be costed alike.
_DRIFT_LEVEL = 0.001
# A year with fewer orders has no share worth quoting.
_FEWEST_ORDERS = 20
_COST = pl.col("cost")


def cost_warnings(
    orders: pl.DataFrame, fleets: pl.DataFrame, files: pl.DataFrame
) -> Iterator[RunWarning]:
    """For each fleet of the rows of `work_orders`: few costs, drift, credits, costs left out."""
    if orders.is_empty():
        return
    for fleet, own in by_fleet(orders, fleets):
        inside = own.filter("is_counted")
        yield from _few_costs(fleet, inside)
        yield from _drift(fleet, inside, fleets["timezone"][0])
        if (credits := inside.filter(_COST < 0)).height:
            message = (
                f"The totals of cost are net of {counted(credits.height, 'order')} with a negative "
                f"cost, taken as credits: {credits['cost'].sum():,.2f} in all."
            )
            rows = with_files(credits, files)
            yield warning_at_first_row("credits", message, fleet, rows, credits.height)
        if (outside := own.filter(~pl.col("is_counted"), _COST != 0)).height:
            message = (
                f"The totals of cost leave out {outside['cost'].sum():,.2f}, on "
                f"{counted(outside.height, 'order')} that began while the asset was not under "
                "observation. `work_orders` lists them; check `since` and the register's dates."
            )
            yield RunWarning("costs_outside_window", message, fleet)


def _few_costs(fleet: str, orders: pl.DataFrame) -> Iterator[RunWarning]:
    kinds = orders.group_by("kind").agg(costed=_COST.count(), count=pl.len()).sort("kind")
    short = [
        f"{costed:,} of {counted(count, f'{kind} order')} ({costed / count:.0%})"
        for kind, costed, count in kinds.rows()
        if costed < MOSTLY_COSTED * count
    ]
    if short:
        yield RunWarning(
            "few_costs",
            f"A cost is given for only {' and '.join(short)}. A blank is not nothing spent, nor is "
            "a zero where most are zero, so more was spent than the totals show.",
            fleet,
        )


def _drift(fleet: str, orders: pl.DataFrame, timezone: str) -> Iterator[RunWarning]:
    """Pearson's χ² test that each year has the same share of orders with a cost."""
    local = pl.col("started_at").dt.replace_time_zone("UTC").dt.convert_time_zone(timezone)
    years = orders.group_by(year=local.dt.year()).agg(share=_COST.count() / pl.len(), n=pl.len())
    years = years.filter(pl.col("n") >= _FEWEST_ORDERS).sort("year")
    year, share, count = (column.to_numpy() for column in years)
    if len(year) < 2 or share.max() <= _DRIFT * share.min():
        return
    overall = share @ count / count.sum()
    statistic = count @ (share - overall) ** 2 / (overall * (1 - overall))
    if special.chdtrc(len(year) - 1, statistic) < _DRIFT_LEVEL:
        first, last = sorted((share.argmin(), share.argmax()))
        yield RunWarning(
            "costed_share_drifts",
            f"The share of orders with a cost went from {share[first]:.0%} in {year[first]} to "
            f"{share[last]:.0%} in {year[last]}. The totals move with it, so a change in them need "
            "not be a change in what the work costs. See `costed_share` in `fleet_periods`.",
            fleet,
        )
