"""A period's figures; and, once it is closed, which of them have moved and why."""

from collections import defaultdict
from typing import Any

import polars as pl

from fleetlife.analytics.intervals import availability_f_bounds, mtbf_bounds, rate_bounds
from fleetlife.schemas.indices import INDICES
from fleetlife.schemas.periods import Period
from fleetlife.schemas.tables.closing import FIGURES, RESTATEMENTS
from fleetlife.schemas.tables.model import FLEET
from fleetlife.schemas.wording import counted
from fleetlife.transforms.accounting.expressions import ratio
from fleetlife.transforms.accounting.indices import bound_columns
from fleetlife.transforms.frames import conform, from_rows

_ALL = frozenset(column.name for column in FIGURES)
_SPENT = ("corrective_cost", "planned_cost")
_READINESS = {"observed_readiness", "judged_hours", "ready_hours", "point_readiness"}
# The figures that a fact of each scope can move. One with no scope can move them all.
_SCOPES = {
    "money": {*_SPENT, "orders", "costed_orders", "costed_share", "cost_per_life"},
    "time": _ALL - {*_SPENT, "costed_orders"},
    "price": {"downtime_cost"},
    "readiness": _READINESS,
    "ending": {*_READINESS, "repairs", "repair_hours", "mttr_hours"},
    "bounds": {name for name in _ALL if name.endswith(("_lower", "_upper"))},
    "nothing": set[str](),
}
# A share of the figure. Sums taken in another order differ by far less.
_ROUNDING = 1e-9
_CAUSES = ("amendments", "late_rows", "settings", "observation", "release")
_MOST_NAMED = 5
_UNKNOWN = (
    "The cause cannot be told: the period's own records, corrections and settings are as they "
    "were. Records outside it may be the cause, such as a later row of the same work order."
)


def period_figures(periods: pl.DataFrame, period: Period, confidence: float) -> pl.DataFrame:
    """Each fleet's FIGURES, from the rows of `fleet_periods` that make up the period."""
    if "Q" not in period.name:
        return conform(periods, (FLEET, *FIGURES))
    # No grain is a quarter, so its months are added up, and the ratios taken again.
    every, points = pl.col(sorted(_ALL)), "^point_.*$"
    sums = periods.group_by("fleet").agg(pl.when(every.count() > 0).then(every.sum()))
    has_gap = periods.group_by("fleet").agg(pl.col(_SPENT).has_nulls().name.suffix("_lacks"))
    first = periods.filter(period_start=period.first_day).select("fleet", points)
    rows = sums.drop(points).join(first, "fleet", "left").join(has_gap, "fleet")
    rows = rows.with_columns(
        # A figure that no month can give, the quarter cannot either.
        *(pl.when(pl.col(i.name).is_not_null()).then(i.expr()).alias(i.name) for i in INDICES),
        *(pl.when((pl.col(c) != 0) | ~pl.col(f"{c}_lacks")).then(c) for c in _SPENT),
        costed_share=ratio(pl.col("costed_orders"), pl.col("orders")),
        cost_per_life=pl.when((pl.col("costed_orders") > 0) | (pl.col("orders") == 0)).then(
            ratio(pl.sum_horizontal(_SPENT) + 0 * pl.col("cost_per_life"), pl.col("exposure"))
        ),
    ).with_columns(mtbf=INDICES[0].expr())
    timed = pl.when(pl.col("availability").is_not_null()).then("down_hours")
    used = rows.select(pl.col("failures").cast(pl.Float64), "exposure", "up_hours", timed)
    failures, exposure, up, down = (column.to_numpy() for column in used)
    bounds = bound_columns(
        mtbf=mtbf_bounds(failures, exposure, confidence),
        failure_rate=rate_bounds(failures, exposure, confidence),
        availability=availability_f_bounds(failures, up, down, confidence),
    )
    return conform(rows.with_columns(bounds), (FLEET, *FIGURES)).sort("fleet")


def moved_figures(reported: pl.DataFrame, restated: pl.DataFrame) -> pl.DataFrame:
    """The `fleet`, `figure`, `reported` and `restated` of each figure that differs."""
    was, now = (
        rows.select("fleet", *(pl.col(c.name).cast(pl.Float64) for c in FIGURES)).unpivot(
            index="fleet", variable_name="figure", value_name=name
        )
        for name, rows in (("reported", reported), ("restated", restated))
    )
    old, new = pl.col("reported"), pl.col("restated")
    differs = ((old - new).abs() > _ROUNDING * old.abs()).fill_null(old.ne_missing(new))
    both = was.join(now, ["fleet", "figure"], "full", coalesce=True, maintain_order="left_right")
    return both.filter(differs).sort("fleet", maintain_order=True)


def traced(moved: pl.DataFrame, then: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """Rows of `restatements`, given one period's `closing_facts` as they were and as they are."""
    by_fleet = defaultdict(list)
    for change in _changes(then, now).to_dicts():
        by_fleet[change["fleet"]].append(change)
    rows = []
    for row in moved.to_dicts():
        bearing = [
            each
            for each in (*by_fleet[row["fleet"]], *by_fleet[None])
            if row["figure"] in _SCOPES.get(each["scope"], _ALL)
        ]
        bearing.sort(key=lambda each: _CAUSES.index(each["cause"]))
        rows.append(
            row
            | {
                "period": then["period"][0],
                "causes": ", ".join(dict.fromkeys(x["cause"] for x in bearing)) or "unknown",
                "made_by": ", ".join(sorted({n for x in bearing for n in x["made_by"]})) or None,
                "reason": "\n".join(map(_sentence, bearing)) or _UNKNOWN,
            }
        )
    return from_rows(rows, RESTATEMENTS)


def _changes(then: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """The facts that differ, in groups that each make one sentence."""
    is_record, value, was = pl.col("cause") == "late_rows", pl.col("value"), pl.col("value_was")
    retimed, repriced = value.ne_missing(was), pl.col("cost").ne_missing(pl.col("cost_was"))
    # A record stays itself when the register moves its asset to another fleet.
    then, now = (f.with_columns(owner=pl.when(~is_record).then("fleet")) for f in (then, now))
    keys = ["cause", "key", "owner"]
    how = pl.when(was.is_null()).then(pl.lit("added")).when(value.is_null()).then(pl.lit("removed"))
    one_scope = pl.when(~repriced).then(pl.lit("time")).when(~retimed).then(pl.lit("money"))
    is_counted = is_record | pl.col("key").str.starts_with("asset ")
    return (
        now.join(then, keys, "full", suffix="_was", coalesce=True, nulls_equal=True)
        .filter(retimed | repriced)
        .with_columns(
            pl.coalesce("label", "label_was"),
            scope=pl.coalesce("scope_was", "scope"),
            fleet=pl.concat_list("fleet", "fleet_was").list.drop_nulls().list.unique(),
            how=how.otherwise(pl.lit("changed")),
        )
        .explode("fleet", empty_as_null=True)
        # A new source or fleet brings settings, but it is its rows that move the figures.
        .filter(is_counted | (pl.col("cause") == "amendments") | (pl.col("how") == "changed"))
        .with_columns(
            scope=pl.when(is_record).then(one_scope).otherwise("scope"),
            key=pl.when(~is_counted).then("key"),
        )
        .sort(pl.col("label").str.len_bytes(), "label")
        .group_by("fleet", "cause", "key", "how", "scope")
        .agg(
            pl.col("label").head(_MOST_NAMED),
            pl.col("value", "value_was").first(),
            pl.col("made_by").drop_nulls().unique(),
            count=pl.len(),
        )
        .sort("key", "how", "scope")
    )


def _sentence(change: dict[str, Any]) -> str:
    cause, key, how, count = (change[name] for name in ("cause", "key", "how", "count"))
    labels, was, value = change["label"], change["value_was"], change["value"]
    if cause == "amendments":
        return f"{'Correction' if how == 'added' else 'No longer applied'}: {key}{labels[0]}."
    if cause == "late_rows":
        event = {"added": "came late", "removed": "left the exports", "changed": "changed"}[how]
        more = f"; and {count - len(labels):,} more" * (count > len(labels))
        return f"{counted(count, 'row')} {event}: {'; '.join(labels)}{more}."
    if cause == "release":
        return f"The release of fleetlife was {was}, and is now {value}."
    if cause == "settings" and labels[0]:
        return f'The settings of the source "{labels[0]}" have changed, and so may its rows.'
    if cause == "settings":
        return f"The setting `{key}` was {was}, and is now {value}."
    if key:
        return f"Observation ended at {was}, and now ends at {value}."
    state = {"added": "newly", "removed": "no longer", "changed": "differently"}[how]
    more = f" and {count - len(labels):,} more" * (count > len(labels))
    return f"{counted(count, 'asset')} {state} observed in the period: {', '.join(labels)}{more}."
