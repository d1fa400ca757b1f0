"""Next year's cost by component: the fleet's forecast, divided by those of its modes."""

from datetime import timedelta
from typing import Any

import polars as pl

from fleetlife.analytics.forecast.costs import share_out
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.codes import COMPONENT_FORECASTS, ORDER_CODES
from fleetlife.schemas.tables.forecasts import FORECASTS, SPARES
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.frames import from_rows

_YEAR = timedelta(days=365)


def component_forecasts(
    orders: pl.DataFrame, spares: pl.DataFrame, forecast: dict[str, Any], fleet: dict[str, Any]
) -> list[dict[str, Any]]:
    """One fleet's rows, from its `order_codes`, its `spares` and its row of cost in `forecasts`.

    Each past order is expected to recur: a repair as often as its mode is forecast to fail, and
    a planned job as often as in the last year.
    """
    recurs = pl.col("expected_failures") / pl.col("past_failures")
    by_mode = dict(spares.select("mode", recurs).rows())
    rest, memory = by_mode.pop(None, 0.0), min(_YEAR, fleet["as_of"] - fleet["since"])
    is_recent = pl.col("started_at") >= fleet["as_of"] - memory
    rate = (
        pl.when(kind="planned")
        .then(is_recent * (timedelta(days=forecast["horizon_days"]) / memory))
        .otherwise(pl.col("mode").replace_strict(by_mode, default=rest, return_dtype=pl.Float64))
    )
    costed = orders.filter("is_counted", pl.col("cost") != 0).with_columns(
        rate=rate.fill_null(rest)
    )
    names = costed["component"].unique().sort(nulls_last=True)
    places = costed.join(
        names.to_frame().with_row_index(), "component", nulls_equal=True, maintain_order="left"
    )
    spends = share_out(forecast["mean"], *(places[c].to_numpy() for c in ("index", "cost", "rate")))
    key = {name: forecast[name] for name in ("fleet", "horizon_days")}
    return [
        key
        | {"component": name, "mean": spend.mean}
        | dict(zip(("p10", "p50", "p90"), spend.band(), strict=True))
        for name, spend in zip(names, spends, strict=False)
    ]


def _compute(inputs: Inputs) -> Frames:
    rows, distance = [], (pl.col("horizon_days") - _YEAR.days).abs()
    for fleet in inputs[FLEET_INDICES].to_dicts():
        if inputs.settings.analysed_by(name := fleet["fleet"]) != "component":
            continue
        ahead = inputs[FORECASTS].filter(fleet=name, metric="cost").sort(distance, "horizon_days")
        for forecast in ahead.head(1).drop_nulls("mean").to_dicts():
            spares = inputs[SPARES].filter(fleet=name, horizon_days=forecast["horizon_days"])
            orders = inputs[ORDER_CODES].filter(fleet=name)
            rows += component_forecasts(orders, spares, forecast, fleet)
    return {COMPONENT_FORECASTS: from_rows(rows, COMPONENT_FORECASTS)}


COMPONENT_COSTS = Analysis(
    _compute, reads=(FLEET_INDICES, ORDER_CODES, FORECASTS, SPARES), writes=(COMPONENT_FORECASTS,)
)
