"""A fleet's economic life, and the assets that cost more to keep than to replace."""

from datetime import timedelta

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.decisions.assets import annual_costs, own_factors, running_costs
from fleetlife.analytics.forecast.sampling import named_generator
from fleetlife.analytics.intervals import Estimate, bounded_names
from fleetlife.analytics.stakes import priority_threshold, shrunk
from fleetlife.schemas.resources import Resources
from fleetlife.schemas.tables.accounting import ASSET_SUMMARY, OUTAGES
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.decisions import DECISION_CURVES, ECONOMIC_LIVES, RETIREMENTS
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.wording import bounded, counted, figure
from fleetlife.transforms.analyses.analysis import Inputs
from fleetlife.transforms.analyses.decisions.facts import Row, lacking_for_life, marked, needs

_DRAWS = 200
# The cost of an age is known from this many assets, and no asset lasts longer than `_OLDEST`.
_FEWEST_ASSETS, _OLDEST = 3, 150


def _age(instant: str) -> pl.Expr:
    return (pl.col(instant) - pl.col("new_at")).dt.total_seconds() / (8766 * 3600)


def _spending(inputs: Inputs, indices: Row, facts: Resources) -> pl.DataFrame:
    """The `asset`, `started_at` and `cost` of each order, and of each failure's priced hours."""
    fleet, columns = indices["fleet"], ("asset", "started_at", "cost")
    orders = inputs[WORK_ORDERS].filter("is_counted", fleet=fleet).drop_nulls("cost")
    orders = orders.with_columns(pl.col("cost") / indices["costed_share"]).select(columns)
    rules = inputs.settings.rules_for(fleet)
    hourly = (facts.labour_rate or 0) + (rules.downtime_cost_per_hour or 0)
    usual = indices["mttr_hours"] or (facts.assumed_repair or timedelta()) / timedelta(hours=1)
    hours = pl.col("duration_hours").fill_null(usual) if indices["mttr_hours"] else pl.lit(usual)
    stops = inputs[OUTAGES].filter("is_failure", fleet=fleet).with_columns(cost=hourly * hours)
    # A failure's order and its hours come together, which matters to the scatter of costs.
    both = pl.concat([orders, stops.select(columns)], how="vertical_relaxed")
    return both.group_by("asset", "started_at").agg(pl.col("cost").sort().sum()).sort(columns)


def retirement(inputs: Inputs, indices: Row, facts: Resources) -> dict[Table, list[Row]]:
    """One fleet's rows of `economic_lives`, `retirements` and `decision_curves`."""
    fleet, settings = indices["fleet"], inputs.settings
    assets = inputs[ASSET_SUMMARY].filter(_age("as_of") < _OLDEST, fleet=fleet).sort("asset")
    if missing := lacking_for_life(indices, facts, assets.height > 0):
        return {ECONOMIC_LIVES: [needs(missing)]}
    start, end = (assets.select(_age(name)).to_numpy() for name in ("since", "as_of"))
    ages = np.arange(int(end.max()) + 1)
    years = (np.minimum(end, ages + 1) - np.maximum(start, ages)).clip(0)
    is_seen = ((years > 0).sum(axis=0) >= _FEWEST_ASSETS) & (years.sum(axis=0) >= 1)
    numbered = assets.select("asset", "new_at").with_row_index("number")
    jobs = _spending(inputs, indices, facts).join(numbered, "asset", maintain_order="left")
    age = jobs.select(_age("started_at").clip(0, ages[-1]).cast(int)).to_series().to_numpy()
    costs, paid = np.zeros_like(years), jobs["cost"].to_numpy()
    np.add.at(costs, (jobs["number"].to_numpy(), age), paid)
    if is_seen.sum() < 2 or costs[:, is_seen].sum() <= 0:
        return {ECONOMIC_LIVES: [needs(["ages"])]}
    rng = named_generator(settings.seed, "retirement", fleet)
    running = running_costs(costs, years * is_seen, _DRAWS, rng)
    oldest = int(np.flatnonzero(is_seen)[-1]) + 1
    resale, rate = np.array(facts.resale), facts.discount_rate or 0.0
    values = np.append(facts.purchase_cost or 0.0, resale[ages.clip(None, len(resale) - 1)])
    annual = annual_costs(values[0], running[:, :oldest], values[1 : oldest + 1], rate)
    tails, best = [(1 - settings.confidence) / 2, (1 + settings.confidence) / 2], annual[0].argmin()

    def with_bounds(draws: Floats) -> Estimate:
        lower, upper = np.quantile(draws[1:], tails, method="inverted_cdf").tolist()
        return Estimate(float(draws[0]), min(lower, draws[0]), max(upper, draws[0]))

    life, least = with_bounds(annual.argmin(axis=1) + 1), with_bounds(annual[:, best])
    row = _life(life, least, oldest, unseen=int(is_seen.argmax()))
    curve = [
        with_bounds(annual[:, year]).columns("outcome")
        | {"curve": "life", "choice": year + 1, "extrapolated": not is_seen[year]}
        | marked(year + 1, None, row["years"])
        for year in range(oldest)
    ]
    # Annual cost is linear in the running costs, so an asset's factor scales only that part.
    new = annual_costs(0, running[:, :oldest], np.zeros(oldest), rate)
    new_capital = annual[0] - new[0]
    shape, scale = own_factors(costs.sum(axis=1), years @ running[0], paid @ paid / abs(paid).sum())
    now, rows = end.ravel(), []
    is_serving = ~assets["state"].is_in(["retired", "failed"]) & assets["retires_at"].is_null()
    is_serving &= assets["as_of"] >= indices["as_of"] - timedelta(days=365)
    for year in np.unique(now.round().astype(int)).tolist():
        alike = np.flatnonzero((now.round() == year) & is_serving.to_numpy())
        ahead = np.arange(year, year + oldest)
        usual = annual_costs(0, running[:, ahead.clip(None, ages[-1])], 0 * ahead, rate)
        later = resale[ahead.clip(None, len(resale) - 1)]
        capital = annual_costs(values[year], 0 * later, later, rate)
        factors = shape[alike] / scale[alike]
        kept = np.outer(factors, usual[0]) + capital
        # A hard duty may be what makes an asset dear, so its successor takes the factor too.
        renewed = np.outer(factors, new[0]) + new_capital
        for at in np.flatnonzero(kept.min(axis=1) > renewed.min(axis=1) * (1 + 1e-9)).tolist():
            one, span, term = alike[at], kept[at].argmin(), renewed[at].argmin()
            drawn = np.append(factors[at], rng.gamma(shape[one], 1 / scale[one], _DRAWS))
            saving = with_bounds(
                drawn * (usual[:, span] - new[:, term]) + capital[span] - new_capital[term]
            )
            own = {"asset": assets["asset"][int(one)], "age_years": now[one]}
            own["is_clear"] = shrunk(saving, settings.confidence, priority_threshold()) is not None
            rows.append(own | {"cost_factor": factors[at]} | saving.columns("saving"))
    rows.sort(key=lambda each: (-each["saving"], each["asset"]))
    ranked = [each | {"rank": rank} for rank, each in enumerate(rows, start=1)]
    return {ECONOMIC_LIVES: [row], RETIREMENTS: ranked, DECISION_CURVES: curve}


def _life(life: Estimate, cost: Estimate, oldest: int, unseen: int) -> Row:
    """The row of `economic_lives`. The first years, up to `unseen`, are not in the log."""
    # A least cost at the oldest age seen says only that the best life is no shorter.
    value, lower, upper = (int(each) if each < oldest else None for each in life)
    costs = f"costs {bounded(cost, figure, ' a year')}"
    reason = f"Keep an asset for {counted(oldest, 'year')} at least, which {costs}."
    if value:
        span = f" ({lower} {f'to {upper}' if upper else 'or more'})" * (lower != upper)
        reason = f"Replace an asset after {counted(value, 'year')}{span}. It then {costs}."
    else:
        reason += " The log shows no older ones."
    if unseen:
        reason += f" None was seen before its year {unseen + 1}, whose cost stands for the earlier."
    years = zip(bounded_names("years"), (value, lower or oldest, upper), strict=True)
    return dict(years) | cost.columns("annual_cost") | {"reason": reason}
