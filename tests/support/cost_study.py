"""How often the bands on cost hold, on simulated fleets whose costs are known."""

from datetime import datetime

import numpy as np
import polars as pl
from scipy import stats

from fleetlife.analytics.forecast.costs import CostHistory
from fleetlife.transforms.analyses.costs import cumulative_costs

SINCE = datetime(2020, 1, 1)


def orders_on(days, costs, is_planned=False, assets="a"):
    """Rows of `work_orders` of one fleet, whose life is in days."""
    rows = pl.DataFrame(
        {"life_used": np.asarray(days, float), "cost": pl.Series(costs, dtype=float)}
    )
    return rows.with_columns(
        fleet=pl.lit("F"),
        asset=pl.lit(assets),
        started_at=SINCE + pl.duration(seconds=(pl.col("life_used") * 86_400).cast(pl.Int64)),
        kind=pl.lit("planned" if is_planned else "corrective"),
        outage_id=pl.lit(None, pl.Int64) if is_planned else pl.int_range(pl.len()),
        is_counted=True,
    )


def forecast_coverage(seeds, failures_a_year, sigma, days):
    """The share of 80% bands that hold, given two years' orders and the true law of the count."""
    held, expected = [], failures_a_year * days / 365
    width = np.ptp(stats.poisson.ppf([0.1, 0.9], expected))
    for rng in map(np.random.default_rng, seeds):
        failures, jobs = (rng.uniform(0, 1095, rng.poisson(n * failures_a_year)) for n in (3, 1))
        repairs = 500 * rng.lognormal(0, sigma, len(failures))
        costs = np.append(repairs, 200 * rng.lognormal(0, 0.3, len(jobs)))
        outages = np.append(np.arange(len(failures)), np.full(len(jobs), -1))
        history = CostHistory(np.append(failures, jobs), costs, outages)
        low, _, high = history.prices(730).spend(expected, width, days).band()
        held.append(low <= history.spent(730, days) <= high)
    return float(np.mean(held))


def curve_coverage(seeds, size, sigma):
    """The share of 90% bounds that hold at the last age, for unlike assets with 5 failures each."""
    held, names = [], pl.Series([str(number) for number in range(size)])
    assets = pl.DataFrame({"asset": names}).with_columns(
        fleet=pl.lit("F"), exposure=1000.0, entry_age=None
    )
    for rng in map(np.random.default_rng, seeds):
        owner = np.repeat(np.arange(size), rng.poisson(5 * rng.gamma(1 / 0.3, 0.3, size)))
        costs = rng.lognormal(-(sigma**2) / 2, sigma, len(owner))
        orders = orders_on(rng.uniform(0, 1000, len(owner)), costs, assets=names.gather(owner))
        low, high = cumulative_costs(orders, assets, 0.9)["cost_lower", "cost_upper"].row(-1)
        held.append(low <= 5 <= high)
    return float(np.mean(held))
