"""The rows of a fleet's section on components: its Pareto chart, and its parts' lives and costs."""

from collections.abc import Mapping

import polars as pl

from fleetlife.schemas.tables.codes import OTHER_WORK

_MAX_COMPONENTS, _MAX_ORDERS, _MAX_LIVES = 10, 5, 15
_KEY = ["fleet", "component"]
# The first of these that a fleet has ranks its components.
_MEASURES = ("cost", "down_hours", "orders")


def component_lists(tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.LazyFrame]:
    """By name, the rows that fleet/components.html.jinja reads."""
    component, size = pl.col("component"), pl.col("size")
    place = pl.int_range(pl.len()).over("fleet")
    measure = pl.coalesce(
        pl.when(pl.col(name).sum().over("fleet") > 0).then(pl.lit(name)) for name in _MEASURES
    )
    value = pl.coalesce(pl.when(measure=name).then(name) for name in _MEASURES[:2])
    ranked = (
        tables["component_summary"]
        .lazy()
        .with_columns(measure=measure)
        .with_columns(size=pl.when(measure="orders").then("orders").otherwise(value).fill_null(0))
        .sort(component.is_null(), -size, component)
        .with_columns(share=size / size.sum().over("fleet"), rank=place)
        .with_columns(cumulative=pl.col("share").cum_sum().over("fleet"))
    )
    shown = ranked.filter((pl.col("rank") < _MAX_COMPONENTS) | component.is_null())
    orders = tables["order_codes"].lazy().filter("is_counted")
    largest = (
        orders.join(shown.select(*_KEY, "measure"), _KEY, nulls_equal=True)
        .sort(value, "started_at", "asset", "row_number", descending=True, nulls_last=True)
        .filter(pl.int_range(pl.len()).over(_KEY) < _MAX_ORDERS)
    )
    # In the order of the alphabet, the coders also go from the surest to the least sure.
    modes = orders.group_by("fleet", "mode").agg(component.min(), pl.col("coded_by").max())
    lives = (
        tables["samples"]
        .lazy()
        .filter(~pl.col("mode").str.ends_with(OTHER_WORK), subject="life")
        .join(modes, ["fleet", "mode"])
        .join(tables["fleet_models"].lazy(), ["fleet", "mode"], "semi")
        .join(ranked.select(*_KEY, "rank"), _KEY)
        .sort("rank", "mode")
    )
    ahead = tables["component_forecasts"].lazy().sort(-pl.col("mean"), component)
    return {
        "components": shown,
        "component_totals": ranked.group_by("fleet")
        .agg(
            pl.sum("orders", "guessed_orders"),
            components=component.count(),
            uncoded=pl.col("orders").filter(component.is_null()).sum(),
        )
        .join(
            orders.group_by("fleet").agg(is_learned=(pl.col("coded_by") == "learned").any()),
            "fleet",
        ),
        "component_orders": largest,
        "component_lives": lives.filter(place < _MAX_LIVES),
        "component_forecasts": ahead.join(
            ranked.select(*_KEY, "coded_by"), _KEY, maintain_order="left"
        ).filter(place < _MAX_COMPONENTS),
    }
