"""Retirement advice on simulated fleets, whose true costs are known."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import ASSET_SUMMARY, OUTAGES
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.decisions import ECONOMIC_LIVES, RETIREMENTS
from fleetlife.transforms.analyses.analysis import Inputs
from fleetlife.transforms.analyses.decisions.retirement import retirement
from fleetlife.transforms.frames import empty

END, YEAR = datetime(2025, 1, 1), timedelta(days=365.25)
PRICE, RATE, RESALE = 20_000, 0.05, [14_000, 10_000, 7000, 5000, 3000, 2000]
SETTINGS = Settings(purchase_cost=PRICE, resale=RESALE, discount_rate=RATE)


def least_annual_cost(age, factor, growth):
    """Of keeping an asset of this age for the best number of years."""
    value = RESALE[min(age, len(RESALE)) - 1] if age else PRICE
    paid, years, best = value, 0, np.inf
    for n in range(1, 60):
        paid += factor * 2000 * (1 + growth * (age + n - 0.5)) / (1 + RATE) ** n
        years += 1 / (1 + RATE) ** n
        best = min(best, (paid - RESALE[min(age + n, len(RESALE)) - 1] / (1 + RATE) ** n) / years)
    return best


def judged(seed, growth, size=60):
    """The economic life's row, and each retirement with its `truth`.

    Assets of up to 14 years are seen for the last 6. Each has its own factor on 4 jobs a year,
    which cost 500 on average, and grow by the share `growth` of that rate for each year of age.
    """
    rng = np.random.default_rng(seed)
    ages, factors = rng.uniform(0.5, 14, size), rng.gamma(10, 0.1, size)
    assets, orders = [], []
    for number, (age, factor) in enumerate(zip(ages, factors, strict=True)):
        start, new = max(age - 6, 0), END - age * YEAR
        assets.append((f"{number}", new, new + start * YEAR))
        most = 1 + growth * age
        times = rng.uniform(start, age, rng.poisson(4 * factor * most * (age - start)))
        for at in times[rng.uniform(0, most, len(times)) < 1 + growth * times]:
            orders.append((f"{number}", new + at * YEAR, 500 * rng.lognormal(-0.5, 1)))
    tables = {
        ASSET_SUMMARY: pl.DataFrame(
            assets, ["asset", "new_at", "since"], orient="row"
        ).with_columns(fleet=pl.lit("F"), as_of=END, state=pl.lit("up"), retires_at=None),
        WORK_ORDERS: pl.DataFrame(
            orders, ["asset", "started_at", "cost"], orient="row"
        ).with_columns(fleet=pl.lit("F"), is_counted=True),
        OUTAGES: empty(OUTAGES),
    }
    indices = {"fleet": "F", "costed_share": 1.0, "mttr_hours": None, "as_of": END}
    indices["repairable"] = True
    found = retirement(Inputs(tables, {}, SETTINGS, 1, END), indices, SETTINGS.resources_of("F"))
    for row in found[RETIREMENTS]:
        age, factor = round(row["age_years"]), factors[int(row["asset"])]
        row["truth"] = least_annual_cost(age, factor, growth) - least_annual_cost(0, factor, growth)
    return found[ECONOMIC_LIVES][0], found[RETIREMENTS]


def study(fleets, growth, size=60):
    """The shares of bounds that hold, and of fleets for which the clear retirements lose money."""
    lives, rows = zip(*(judged(seed, growth, size) for seed in range(fleets)), strict=True)
    cost = least_annual_cost(0, 1, growth)
    held = [x["saving_lower"] <= x["truth"] <= x["saving_upper"] for own in rows for x in own]
    clear = [[x["truth"] for x in own if x["is_clear"]] for own in rows]
    return {
        "cost_held": np.mean(
            [x["annual_cost_lower"] <= cost <= x["annual_cost_upper"] for x in lives]
        ),
        "savings_held": np.mean(held or [np.nan]),
        "advised": np.mean([bool(own) for own in clear]),
        "dearer": np.mean([sum(own) < 0 for own in clear]),
    }
