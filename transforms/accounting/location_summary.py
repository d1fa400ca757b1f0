"""The rows of `location_summary`: the fleets' accounts, added up the tree of locations.

A location may span fleets, so every run works this out afresh from what their jobs have stored.
"""

from collections.abc import Mapping

import polars as pl

from fleetlife.schemas.tables.accounting import OUTAGE_LINKS, OUTAGES, STOPPAGES
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.fleet_state import ASSET_WINDOWS
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.places import LOCATION_SUMMARY
from fleetlife.transforms.accounting.clock import hours, position
from fleetlife.transforms.accounting.costs import exact_total
from fleetlife.transforms.accounting.expressions import is_first_of, is_last_of, ratio
from fleetlife.transforms.accounting.locations import ancestry
from fleetlife.transforms.accounting.plan import Plan
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.normalize.shapes.common import PLACE

_RECORD = [*PLACE, "asset"]
# What a location can be at an instant. It is `down` if failures alone would have stopped it.
_STATES = ("observed", "stopped", "down")
_LOCATION, _AT = pl.col("location"), pl.col("at")


def summarise_locations(plan: Plan, tables: Mapping[Table, pl.DataFrame]) -> pl.DataFrame:
    """`tables` gives all fleets' rows of the accounts."""
    if plan.hierarchy is None:
        return empty(LOCATION_SUMMARY)
    tree, windows = plan.hierarchy.tree, tables[ASSET_WINDOWS]
    records = plan.views.query(
        f"SELECT {', '.join(_RECORD)}, min(placed.location) AS location, min(log.kind) AS kind, "
        "min(log.started_at) AS started_at, max(log.ended_at) AS ended_at "
        f"FROM {plan.inputs['log']} AS log JOIN {plan.hierarchy.placed} AS placed "
        f"USING ({', '.join(_RECORD)}) WHERE log.kind <> 'ignored' GROUP BY ALL"
    )
    # Above the assets, a location has accounts of its own if there is work on its level.
    own = tree.select("location", asset=pl.coalesce("asset", "location"))
    watched = own.join(windows, "asset")
    about = _about_fleets(tree, watched, tables[FLEET_INDICES], plan.fleets)
    changes = _changes(tree, _own_spans(watched, records, tables[STOPPAGES]))
    rows = tree
    for part in (about, _times(changes, about, plan.fleets), *_totals(tree, records, tables)):
        rows = rows.join(part, "location", "left", maintain_order="left")
    is_observed, is_timed = pl.col("observed_hours") > 0, pl.col("untimed").is_null()
    is_priced = pl.col("currencies") == 1
    reason = pl.concat_str(
        pl.when(~is_observed.fill_null(False)).then(pl.lit("No asset was observed here.")),
        pl.format('The downtime of the fleet "{}" is not known.', "untimed"),
        pl.when(pl.col("currencies") > 1).then(pl.lit("Its costs are in several currencies.")),
        separator=" ",
        ignore_nulls=True,
    )
    cost = pl.when(pl.col("orders").is_not_null()).then("cost").otherwise(0)
    timed = pl.col("function_losses", "down_hours", "planned_hours")
    rows = rows.with_columns(
        pl.when(is_observed, is_timed).then(timed),
        pl.when(is_observed).then(pl.col("failures").fill_null(0)),
        pl.when(is_priced).then(cost),
        pl.when(is_priced).then("currency"),
        pl.when(pl.col("asset").is_not_null()).then("fleet"),
        reason=reason.replace("", None),
    )
    availability = 1 - ratio(pl.col("down_hours"), pl.col("observed_hours"))
    return conform(rows.with_columns(availability=availability), LOCATION_SUMMARY)


def _about_fleets(
    tree: pl.DataFrame, watched: pl.DataFrame, indices: pl.DataFrame, rules: pl.DataFrame
) -> pl.DataFrame:
    """What the fleets under each location have in common. It has a `fleet_id` if a calendar is."""
    fleets = rules.select("fleet", "fleet_id", "calendar").join(indices, "fleet")
    has_costs = pl.col("costed_orders") > 0
    return (
        ancestry(tree)
        .join(watched.select("location", "fleet", "as_of"), "location")
        .sort("as_of", "fleet")
        .join(fleets.drop("as_of"), "fleet", maintain_order="left")
        .group_by(location="ancestor")
        .agg(
            pl.last("fleet"),
            pl.col("currency").filter(has_costs).max(),
            fleet_id=pl.when(pl.col("calendar").n_unique() == 1).then(pl.min("fleet_id")),
            untimed=pl.col("fleet").filter(pl.col("down_hours").is_null()).min(),
            currencies=pl.col("currency").filter(has_costs).n_unique(),
        )
    )


def _own_spans(
    watched: pl.DataFrame, records: pl.DataFrame, stoppages: pl.DataFrame
) -> pl.DataFrame:
    """Each location's own spans of time, with a column for each state that they put it in."""
    stops = stoppages.filter(pl.col("kind") != "away").sort("started_at")
    # An order with no end lasts as long as the stop in which it began.
    orders = (
        records.filter(pl.col("asset") != _LOCATION)
        .sort("started_at")
        .join_asof(
            stops.select("asset", "started_at", until="ended_at"),
            on="started_at",
            by="asset",
            check_sortedness=False,
        )
        .with_columns(pl.coalesce("ended_at", "until"))
        .filter(pl.col("ended_at") > pl.col("started_at"))
    )
    span, is_down = ("started_at", "ended_at"), pl.col("kind").is_in(["down", "corrective"])
    parts = (
        watched.select("location", started_at="since", ended_at="as_of", observed=True),
        stops.select(*span, location="asset", stopped=True, down=is_down),
        orders.select(*span, "location", stopped=True, down=is_down),
    )
    return pl.concat(parts, how="diagonal").with_columns(pl.col(_STATES).fill_null(False))


def _changes(tree: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """Each location's `_STATES` from each instant `at` on, worked out from the bottom up."""
    states = pl.col(_STATES).cast(pl.Int32)
    own = pl.concat(
        spans.select("location", (states * sign).name.prefix("own_"), at=edge)
        for edge, sign in (("started_at", 1), ("ended_at", -1))
    )
    watching = pl.col("observed")
    needed = pl.min_horizontal("needs", watching)
    is_observed = (pl.col("own_observed") > 0) | (watching > 0)

    def is_in(state: str) -> pl.Expr:
        return is_observed & ((pl.col(f"own_{state}") > 0) | (watching - pl.col(state) < needed))

    found, of_children = (
        [],
        own.clear().select("location", "at", *(pl.lit(0).alias(s) for s in _STATES)),
    )
    for _, level in sorted(tree.partition_by("level", as_dict=True).items(), reverse=True):
        steps = pl.concat([own.join(level, "location", "semi"), of_children], how="diagonal")
        rows = (
            steps.group_by("location", "at")
            .sum()
            .sort("location", "at")
            # Every span ends, so the running sums need no grouping.
            .with_columns(pl.exclude("location", "at").cum_sum())
            .join(
                level.select("location", "parent", "needs", "asset"),
                "location",
                maintain_order="left",
            )
            .with_columns(observed=is_observed, stopped=is_in("stopped"), down=is_in("down"))
        )
        found.append(rows.select("location", "at", *_STATES))
        # An asset's own accounts have its components' stops already.
        of_children = rows.filter(pl.col("parent").ne_missing(pl.col("asset"))).select(
            "at", states - states.shift(fill_value=0), location="parent"
        )
    return pl.concat(found)


def _times(changes: pl.DataFrame, about: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """Hours are those of the service calendar, where all of a location's fleets share one."""
    rows = changes.join(about.select("location", "fleet_id"), "location", maintain_order="left")
    clock = pl.coalesce(position(fleets, "at"), _AT.dt.epoch("us"))
    length, stopped = pl.col("length"), pl.col("stopped")
    return (
        rows.with_columns(length=pl.when(~is_last_of("location")).then(-clock.diff(-1)))
        .filter(length > 0)
        .with_columns(is_loss=stopped & (is_first_of("location") | ~stopped.shift()))
        .group_by("location")
        .agg(
            function_losses=pl.sum("is_loss"),
            observed_hours=hours((length * pl.col("observed")).sum()),
            down_hours=hours((length * stopped).sum()),
            planned_hours=hours((length * (stopped & ~pl.col("down"))).sum()),
        )
    )


def _totals(
    tree: pl.DataFrame, records: pl.DataFrame, tables: Mapping[Table, pl.DataFrame]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The failures and the costs at or below each location."""
    placed = records.select(*_RECORD, "location")

    def under(rows: pl.DataFrame) -> pl.dataframe.group_by.GroupBy:
        located = rows.join(placed, _RECORD, nulls_equal=True).join(ancestry(tree), "location")
        return located.group_by(location="ancestor")

    failures = tables[OUTAGES].filter("is_failure").select("outage_id", "asset")
    orders, cost = tables[WORK_ORDERS].filter("is_counted").select(*_RECORD, "cost"), pl.col("cost")
    return (
        under(failures.join(tables[OUTAGE_LINKS], "outage_id")).agg(
            failures=pl.col("outage_id").n_unique()
        ),
        under(orders).agg(
            cost=pl.when(cost.count() > 0).then(exact_total(cost).round(6)), orders=pl.len()
        ),
    )
