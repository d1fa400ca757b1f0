"""Units that move between hosts: their stints put in order, and what those add to the records.

A host's log and its stints tell of the same failures, so each removal is matched with its order.
"""

from datetime import timedelta

import polars as pl

from fleetlife.schemas.shapes import METERS
from fleetlife.schemas.wording import counted
from fleetlife.transforms.accounting.expressions import Findings, warning_at_first_row, with_files
from fleetlife.transforms.accounting.views import Views
from fleetlife.transforms.normalize.shapes.common import PLACE, as_outages, as_register, completed

_SLOT = ("fleet", "asset", "part_mode")
_INSTALLED, _REMOVED = pl.col("installed_at"), pl.col("removed_at")
# Two systems may date one job this far apart, as over a weekend.
_SLACK = timedelta(days=3)
# Slips make a few stints overlap in one place. Where more do, a place holds several units.
_MOST_OVERLAPS = 0.2
# A log may have been kept for this many usual gaps between failures before its first record: a
# longer quiet has a chance of 5%.
_QUIET_GAPS = 3


def settle_moves(
    views: Views,
    given: dict[str, str],
    tree: pl.DataFrame | None,
    files: pl.DataFrame,
    found: Findings,
) -> pl.DataFrame:
    """The stints, each on its host `asset`. Adds to the views that are `given`, in place.

    `part_mode` is the mode that a stint's position has in the host's accounts; NULL if the unit is
    the whole asset. `is_alone` says that the position holds one unit at a time.
    """
    moves = _on_hosts(with_files(views.query(f"FROM {given['moves']}"), files), tree)
    moves = _without_overlaps(moves, found)
    log = views.query(
        f"FROM {given['outages']} SEMI JOIN {views.holding(moves.select('asset'))} USING (asset) "
        "WHERE kind <> 'ignored'"
    )
    moves = _with_orders(moves, log)
    fitted = moves.filter(~pl.col("on_shelf"))
    matched = fitted.filter("failed").select(
        *(pl.col(f"order_{name}").alias(name) for name in PLACE), "asset", "part", "side"
    )
    given["outages"] = views.view(
        "SELECT log.* REPLACE (coalesce(component, part) AS component, "
        f'coalesce("position", side) AS "position") FROM {given["outages"]} AS log LEFT JOIN '
        f"{views.holding(matched.sort(pl.all()).unique([*PLACE, 'asset'], keep='first'))} "
        f"USING ({', '.join(PLACE)}, asset)"
    )
    added = {"outages": _own_records(fitted, log), "meters": _readings(fitted)}
    if log.is_empty():
        added["assets"] = _hosts(fitted, views, given.get("assets"))
    for name, rows in added.items():
        if rows.height:
            parts = filter(None, (given.get(name), views.holding(rows)))
            given[name] = views.view(" UNION ALL BY NAME ".join(f"FROM {each}" for each in parts))
    return moves


def _on_hosts(moves: pl.DataFrame, tree: pl.DataFrame | None) -> pl.DataFrame:
    """In a hierarchy, a stint's place may be a component of its host."""
    names = {"asset": "location", "host": "asset", "part": "component", "side": "position"}
    places = pl.DataFrame(schema=dict.fromkeys(names, pl.String))
    moves = moves.join(places if tree is None else tree.select(**names), "asset", "left")
    part, side = pl.col("part"), pl.col("side")
    return moves.with_columns(
        pl.coalesce("component", part),
        location=pl.concat_str("asset", "position", separator=" ", ignore_nulls=True),
        place="asset",
        asset=pl.coalesce("host", "asset"),
        part=pl.coalesce(part, "component", "position"),
        side=pl.coalesce(
            side, pl.when(pl.coalesce(part, "component").is_not_null()).then("position")
        ),
    ).with_columns(part_mode=pl.coalesce(pl.format("{} ({})", part, side), part))


def _without_overlaps(moves: pl.DataFrame, found: Findings) -> pl.DataFrame:
    """End each stint when its unit is next installed, or another unit takes its place."""
    following = _INSTALLED.shift(-1)
    moves = moves.sort(_INSTALLED, _REMOVED, *PLACE, nulls_last=True).with_columns(
        moved_at=following.over("serial"),
        ousted_at=pl.when(~pl.col("on_shelf")).then(following.over(_SLOT)),
    )

    def outlasts(end: str) -> pl.Expr:
        return pl.col(end).is_not_null() & (pl.col(end) < _REMOVED).fill_null(True)

    # A table with no dates of removal is in order all the same: each unit ousts the one before.
    is_crowded = outlasts("ousted_at") & (
        (_REMOVED.count() > 0) | (pl.col("ousted_at") == _INSTALLED)
    )
    crowded = (is_crowded.mean() > _MOST_OVERLAPS) & (is_crowded.sum() > 1)
    moves = moves.with_columns(is_alone=~crowded.over("component")).with_columns(
        end=pl.min_horizontal("moved_at", pl.when("is_alone").then("ousted_at"))
    )
    cut = moves.filter(outlasts("end"), ~pl.col("on_shelf"))
    if cut.height:
        first = cut.sort(PLACE).row(0, named=True)
        message = (
            f"{counted(cut.height, 'stint')} had not ended when the unit was next installed, or "
            f"another took its place, as with {first['serial']} in {first['location']}. Each is "
            "ended then. Check its dates and its serial number."
        )
        found.warnings.append(
            warning_at_first_row("stints_overlap", message, None, cut, cut.height)
        )
    return moves.with_columns(
        removed_at=pl.when(outlasts("end")).then("end").otherwise(_REMOVED),
        meter_off=pl.when(~outlasts("end")).then("meter_off"),
    )


def _with_orders(moves: pl.DataFrame, log: pl.DataFrame) -> pl.DataFrame:
    """Find the order of each failure and overhaul, and date the removal by it.

    Or else a unit that was fitted on the day of a failure might seem to be the one that failed.
    """
    kind = pl.when("failed").then(pl.lit("corrective")).when("overhauled").then(pl.lit("planned"))
    moves = moves.with_columns(kind=kind).with_row_index("stint")
    start = pl.col("order_started_at")
    end = pl.coalesce("order_ended_at", start)
    is_other = pl.col("order_component").str.to_lowercase() != pl.col("part").str.to_lowercase()
    is_in_tree = pl.col("place") != pl.col("asset")
    elsewhere = (pl.col("order_position") != pl.col("side")) | (is_other & is_in_tree)
    # The work may wait for a spare, so it may begin at any time while the position is empty.
    refitted = pl.when("is_alone", "failed").then("ousted_at")
    is_in_time = (start <= pl.max_horizontal(_REMOVED, refitted) + _SLACK) | (
        pl.col("failed") & refitted.is_null() & ~is_other
    )
    place = [f"order_{name}" for name in PLACE]
    named = log.lazy().select(pl.all().name.prefix("order_"), "asset", "kind")
    orders = (
        moves.lazy()
        .join(named, ["asset", "kind"])
        .filter(is_in_time, start >= _INSTALLED, end + _SLACK >= _REMOVED)
        .filter(~elsewhere.fill_null(False))
        .sort(is_other.fill_null(False), (start - _REMOVED).abs(), *place)
        .unique("stint", keep="first")
        .select("stint", start, *place)
        .collect(engine="streaming")
    )
    dated = moves.join(orders, "stint", "left", maintain_order="left").with_columns(
        removed_at=pl.coalesce(start, _REMOVED)
    )
    vacated = pl.when("is_alone", ~pl.col("on_shelf")).then(_REMOVED.shift().over(_SLOT))
    return dated.with_columns(
        installed_at=pl.min_horizontal(pl.max_horizontal(_INSTALLED, vacated), _REMOVED)
    )


def _own_records(moves: pl.DataFrame, log: pl.DataFrame) -> pl.DataFrame:
    """The failures and overhauls that no order has, and spans that show how far the log runs.

    Stints often reach back further than the orders. That time is not observed, since the hosts'
    other failures in it are not known.
    """
    first, last = pl.lit(log["started_at"]).min(), pl.lit(log["started_at"]).max()
    # However few the failures, the margin is at most a tenth of the log.
    gaps = max(log.filter(kind="corrective").height, 10 * _QUIET_GAPS)
    margin = (last - first) * _QUIET_GAPS / gaps

    def if_logged(at: pl.Expr) -> pl.Expr:
        if log.is_empty():
            return at
        return pl.when(at.is_between(first - margin, last + margin)).then(at)

    installed, removed = if_logged(_INSTALLED), if_logged(_REMOVED)
    # A host with no order is an asset all the same, if it had a unit while the log was kept.
    within = _INSTALLED.clip(first, last)
    seen = pl.when((within <= _REMOVED).fill_null(True), within >= _INSTALLED).then(within)
    moves = moves.with_columns(component="part", position="side", location="place")
    jobs = moves.filter(pl.col("kind").is_not_null(), pl.col("order_started_at").is_null())
    parts = (
        jobs.with_columns(
            started_at=removed, mode=pl.coalesce("part_mode", pl.when("failed").then("mode"))
        ),
        moves.drop("date_only", "mode", "component", "position").with_columns(
            started_at=pl.coalesce(installed, removed, seen),
            ended_at=pl.coalesce(removed, installed, seen),
            kind=pl.lit("ignored"),
        ),
    )
    records = pl.concat(as_outages(rows).with_columns(rows["location"]) for rows in parts)
    return records.drop_nulls("started_at").with_columns(is_outlier=False)


def _readings(moves: pl.DataFrame) -> pl.DataFrame:
    """The host's meter at each end of a stint."""
    ends = (("installed_at", "meter_on"), ("removed_at", "meter_off"))
    readings = pl.concat(moves.with_columns(at=at, meter=meter) for at, meter in ends)
    return completed(readings, METERS.table).drop_nulls(["at", "meter"])


def _hosts(moves: pl.DataFrame, views: Views, register: str | None) -> pl.DataFrame:
    """A host that nothing else tells of is in service from its first unit to its last."""
    if register:
        moves = moves.join(views.query(f"SELECT DISTINCT asset FROM {register}"), "asset", "anti")
    spans = moves.group_by("fleet", "asset").agg(
        pl.col(PLACE).first(),
        in_service_at=_INSTALLED.min(),
        retired_at=pl.when(~_REMOVED.has_nulls()).then(_REMOVED.max()),
    )
    return as_register(spans)
