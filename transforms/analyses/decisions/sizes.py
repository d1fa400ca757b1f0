"""How many assets keep the number that is needed ready."""

from bisect import bisect_left
from datetime import timedelta

import numpy as np
import polars as pl

from fleetlife.analytics.decisions.assets import chance_of_enough, state_correlation
from fleetlife.analytics.intervals import Estimate, bounded_names
from fleetlife.schemas.resources import Resources
from fleetlife.schemas.tables.accounting import FLEET_PERIODS
from fleetlife.schemas.tables.decisions import FLEET_SIZES
from fleetlife.schemas.tables.fleet_models import FLEET_NOW
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.wording import counted, duration, level, percent
from fleetlife.transforms.analyses.analysis import Inputs
from fleetlife.transforms.analyses.decisions.facts import Row, lacking_for_size, needs

# No size is sought beyond this many times the number needed.
_MOST_TIMES = 1000


def _ready_shares(indices: Row, mtbf: Estimate, repair_hours: float) -> Estimate:
    """The chance that an asset is out of planned work, is up, and lasts the mission."""
    rate = (indices["life_per_up_hour"] or 0) / np.nan_to_num(mtbf, nan=np.inf)
    up = np.exp(-rate * repair_hours)
    if indices["down_hours"] is not None:
        # The log's odds of being down, at today's rate of failures.
        rise = (indices["mtbf"] or 0) / mtbf.value if mtbf.value > 0 else 1.0
        share = np.nan_to_num(Estimate.of_row(indices, "availability"), nan=indices["availability"])
        up = share / (share + (1 - share) * rise)
    free = 1 - (indices["planned_hours"] or 0) / indices["observed_hours"]
    return Estimate(*(free * up * np.exp(-rate * indices["mission_hours"])).tolist())


def _correlation(days: pl.DataFrame, repair_hours: float) -> float:
    """Storms, seasons and weekdays take assets out together. `days` are of `fleet_periods`."""
    assets = pl.col("observed_hours") / 24
    out = pl.col("point_downtime_ratio") * assets
    if repair_hours:
        span = max(round(repair_hours / 24), 1)
        out = pl.min_horizontal(pl.col("failures").rolling_sum(span, min_samples=1), assets)
    rows = days.filter(~pl.col("is_silent")).sort("period_start").tail(365)
    # Where assets drop out of view after their last record, the last days show only busy ones.
    rows = rows.select(out=out, assets=assets).filter(pl.col("assets") > 0.8 * pl.median("assets"))
    return state_correlation(*rows.drop_nulls().to_numpy().T)


def fleet_size(inputs: Inputs, indices: Row, facts: Resources) -> dict[Table, list[Row]]:
    """One fleet's row of `fleet_sizes`."""
    fleet, needed = indices["fleet"], facts.assets_needed or 0
    if missing := lacking_for_size(indices, facts):
        return {FLEET_SIZES: [needs(missing) | {"needed": facts.assets_needed}]}
    assumed = facts.assumed_repair if indices["down_hours"] is None else None
    hours = assumed / timedelta(hours=1) if assumed else 0.0
    now = inputs[FLEET_NOW].filter(fleet=fleet).to_dicts()
    mtbf = Estimate.of_row(now[0], "mtbf_now") if now else Estimate.of_row(indices, "mtbf")
    ready = _ready_shares(indices, mtbf, hours)
    together = _correlation(inputs[FLEET_PERIODS].filter(fleet=fleet, grain="day"), hours)
    sizes = range(_MOST_TIMES * min(needed, 10**6))

    def fewest(share: float) -> int | None:
        found = bisect_left(
            sizes, facts.ready_chance, key=lambda n: chance_of_enough(n, needed, share, together)
        )
        return found if found < len(sizes) else None

    size, least, most = map(fewest, (ready.value, ready.upper, ready.lower))
    row: Row = {"needed": needed, "ready_share": ready.value}
    reason = f"Each is ready {percent(ready.value)} of the time"
    reason += f", if a repair takes {duration(assumed)} as assumed." if assumed else "."
    if size is None:
        return {FLEET_SIZES: [row | {"reason": f"No fleet of any likely size will do. {reason}"}]}
    span = f" ({least:,} {f'to {most:,}' if most else 'or more'})" * (least != most)
    lead = f"Own {counted(size, 'asset')}{span} to have {needed:,} ready"
    row |= dict(zip(bounded_names("size"), (size, least, most), strict=True))
    row["chance"] = chance_of_enough(size, needed, ready.value, together)
    row["reason"] = f"{lead} at least {level(facts.ready_chance)} of the time. {reason}"
    return {FLEET_SIZES: [row]}
