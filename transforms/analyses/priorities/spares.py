"""Spares that will run out: by the stock in the settings, or else by last year's use."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import polars as pl
from scipy import stats

from fleetlife.analytics.intensity.model import Estimate
from fleetlife.schemas.settings import FleetSection
from fleetlife.schemas.tables.accounting import OUTAGES
from fleetlife.schemas.tables.findings import FINDINGS
from fleetlife.schemas.tables.forecasts import MODE_FORECASTS, SPARES
from fleetlife.schemas.wording import figure, share
from fleetlife.transforms.analyses.priorities.claims import FALSE_CHANCE, Claim
from fleetlife.transforms.analyses.priorities.outlook import YEAR_DAYS, Outlook, Row

# Stores that reorder by past use absorb a smaller rise.
_FAR_MORE = 1.5


def spares(outlook: Outlook) -> Iterator[Claim]:
    """At one spare a failure."""
    stock = outlook.settings.fleet.get(outlook.fleet, FleetSection()).stock
    rows = outlook.at_horizon(SPARES).drop_nulls("mode").sort("mode").to_dicts()
    for row in rows:
        if row["mode"] in stock:
            yield from _short_stock(row, stock[row["mode"]])
        else:
            yield from _rising_demand(row, outlook, len(rows))


def _short_stock(row: Row, held: int) -> Iterator[Claim]:
    mean, mode, days = row["expected_failures"], row["mode"], row["horizon_days"]
    if held >= row["spares"] or not mean:
        return
    # E[(demand − held)⁺] for a Poisson demand.
    short = mean * stats.poisson.sf(held - 1, mean) - held * stats.poisson.sf(held, mean)
    lasts = f", about {figure(days * held / mean, 2)} days' use" if 0 < held < mean else ""
    yield Claim(
        "spares",
        "stock",
        mode,
        f"Order {row['spares'] - held:,} more “{mode}” spares.",
        f"The stock is {held:,}{lasts}. About {figure(mean)} are needed in {days} days, and "
        f"{row['spares']:,} would last with a chance of {share(row['service_level'])}.",
        Estimate(short / mean, np.nan, np.nan),
        mode,
        caution=row["reason"],
    )


def _rising_demand(row: Row, outlook: Outlook, modes: int) -> Iterator[Claim]:
    mode, summary = row["mode"], outlook.summary
    # Only ageing foretells a demand that the log has not yet shown.
    ageing = outlook.tables[FINDINGS].filter(pl.col("code").is_in(["wear_out", "trend"]))
    if ageing.filter(pl.col("mode").fill_null(mode) == mode, measure="shape").is_empty():
        return
    yearly = row["expected_failures"] / outlook.years
    used = int(outlook.tables[OUTAGES].filter(mode=mode)["used"].sum())
    if summary["as_of"] - summary["since"] < timedelta(YEAR_DAYS) or yearly < _FAR_MORE * used:
        return
    low = outlook.at_horizon(MODE_FORECASTS).filter(mode=mode, metric="failures")["p10"]
    # One quiet year is no rise in demand.
    if (
        stats.poisson.cdf(used, yearly) > FALSE_CHANCE / modes
        or (low <= used * outlook.years).any()
    ):
        return
    yield Claim(
        "spares",
        "ageing",
        mode,
        f"Check the stock of “{mode}” spares.",
        f"About {figure(yearly)} a year will be needed, against {used:,} in the last year.",
        Estimate(1 - used / yearly, np.nan, np.nan),
        mode,
        caution=row["reason"],
    )
