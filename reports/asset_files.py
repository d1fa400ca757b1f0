"""The files beside the report that hold each asset's figures, events and source rows.

They are scripts, as a page opened from disk can load nothing else. Each hands assets/asset_files.js
deflated JSON: some tables, in columns. There are three kinds:

- a fleet's files of events, which its job makes from its own rows;
- the files of the source rows' cells, which only the warehouse has, and a list of them;
- `index.js`, which names the run and says in which file an asset is.

All but the index are named by their content, so that a later run can take them over.
"""

import hashlib
from collections.abc import Iterator, Mapping
from io import BytesIO
from typing import NamedTuple

import polars as pl
import polars.selectors as cs

from fleetlife.reports.fleet.rows import YEARLY, Tables, local
from fleetlife.reports.page import packed
from fleetlife.warehouse.database import Warehouse

# Beyond these, a fleet's oldest events are left out, and the cells of the workspace's oldest rows.
MAX_EVENTS = 1_000_000
MAX_CELL_BYTES = 64_000_000
# A file of about this many events opens at once. An asset's figures weigh as much as a few.
_EVENTS_IN_A_FILE, _EVENTS_IN_AN_ASSET = 10_000, 5
_ASSET, _JOB = ["fleet", "asset"], ["fleet", "asset", "at"]
_LINEAGE = ["load_id", "sheet", "row_number"]

# The start of the day that holds the oldest of the newest $1 events; none if there are fewer.
_FIRST_DAY = """
    WITH days AS (
        SELECT date_trunc('day', started_at) AS day, sum(count(*)) OVER (ORDER BY day DESC) AS newer
        FROM (
            SELECT started_at FROM outages
            UNION ALL
            SELECT started_at FROM work_orders WHERE kind = 'planned'
        ) WHERE started_at IS NOT NULL GROUP BY day
    )
    SELECT max(day) FROM days WHERE newer >= $1
"""
# `is_recent` keeps the joins as small for any log. The order only brings an asset's rows together.
_CELLS = """
    WITH newest AS (
        SELECT fleet, asset, load_id, sheet, row_number FROM (
            SELECT fleet, asset, started_at, load_id, sheet, row_number
            FROM outages JOIN outage_links USING (outage_id)
            UNION ALL
            SELECT fleet, asset, started_at, load_id, sheet, row_number
            FROM work_orders WHERE kind = 'planned'
            UNION ALL
            SELECT fleet, asset, NULL, load_id, sheet, row_number
            FROM lifetimes WHERE asset IS NOT NULL AND load_id IS NOT NULL
        ) WHERE {is_recent} ORDER BY started_at DESC NULLS LAST, row_number DESC LIMIT {rows}
    )
    SELECT fleet, asset, load_id, sheet, row_number, cells, corrections
    FROM store.raw_cells JOIN newest USING (load_id, sheet, row_number)
    LEFT JOIN (
        SELECT load_id, sheet, row_number, list(
            concat(
                action, ' ' || field || ' to ' || value, ' by ' || made_by,
                ' (', correction_file, ', row ', correction_row, ')', ': ' || note
            )
            ORDER BY correction_file, correction_row
        ) AS corrections
        FROM corrections GROUP BY ALL
    ) USING (load_id, sheet, row_number)
    ORDER BY hash(fleet, asset)
"""
_FLEETS = """
    FROM fleet_summary
    LEFT JOIN (
        SELECT fleet, avg(failure_chance_30d) AS chance, count(failure_chance_30d) AS ranked
        FROM asset_risks GROUP BY fleet
    ) USING (fleet)
    LEFT JOIN (SELECT fleet, min(outage_id) AS first_outage FROM outages GROUP BY fleet)
        USING (fleet)
"""


class AssetFile(NamedTuple):
    """A file's name, without its ending, and its content."""

    name: str
    content: bytes


def event_files(tables: Tables, zone: str) -> Iterator[tuple[str, list[str], AssetFile]]:
    """The files of the fleets in `tables`, each after its fleet and the assets that it holds."""
    assets = _plain(_assets(tables), zone).collect(engine="in-memory")
    # Local minutes would not keep the events in order.
    events = _plain(_events(tables).with_columns(order=pl.col("at").dt.epoch()), zone)
    events = events.join(assets.lazy().select(*_ASSET, "number"), _ASSET).drop("asset")
    found = events.collect(engine="in-memory")
    events_of = found.partition_by("fleet", as_dict=True, include_key=False)
    found = found.clear().drop("fleet")
    for key, own in assets.partition_by("fleet", as_dict=True, include_key=False).items():
        rows, limits = events_of.pop(key, found), pl.DataFrame()
        if rows.height > MAX_EVENTS:
            rows = rows.top_k(MAX_EVENTS, by=["order", "row_number"])
            limits = rows.select(events=pl.len(), events_from=pl.col("at").min())
        for group, part in _in_files(own, rows):
            file = _named(_json(assets=group, events=part, limits=limits))
            yield key[0], group["asset"].to_list(), file


def cell_files(warehouse: Warehouse) -> Iterator[AssetFile]:
    """The files of the newest events' cells, and last the file that says which hold each asset's.

    Undated rows have their cells only if there is room after the dated.
    """
    [(row_bytes,)] = warehouse.rows("SELECT coalesce(avg(strlen(cells)), 1) FROM store.raw_cells")
    most = int(MAX_CELL_BYTES / row_bytes)
    [(day,)] = warehouse.rows(_FIRST_DAY, [most])
    query = _CELLS.format(rows=most, is_recent=f"started_at >= '{day}'" if day else "true")
    listed, count = [pl.DataFrame(schema=dict.fromkeys([*_ASSET, "file"], pl.String))], 0
    for rows in map(
        pl.DataFrame, warehouse.connection.sql(query).to_arrow_reader(_EVENTS_IN_A_FILE)
    ):
        # The cells are JSON already.
        cells = rows["cells"].str.join(",").cast(pl.Binary)[0]
        head = _json(rows=rows.drop(*_ASSET, "cells")).rstrip(b"}\n")
        yield (file := _named(b'%b,"cells":[%b]}}' % (head, cells)))
        listed.append(rows.select(_ASSET).unique().with_columns(file=pl.lit(file.name)))
        count += rows.height
    yield _named(_json(assets=pl.concat(listed), limits=pl.DataFrame({"cells": [count]})))


def index_file(
    warehouse: Warehouse, stamp: str, assets: Mapping[str, Mapping[str, list[str]]], cells: str
) -> AssetFile:
    """The index of the run of that `stamp`.

    Args:
        assets: For each fleet, the assets in each of its files.
        cells: The name of the last of `cell_files`.
    """
    files = [(fleet, *each) for fleet, own in sorted(assets.items()) for each in own.items()]
    schema = pl.Schema({"fleet": pl.String(), "file": pl.String(), "assets": pl.List(pl.String)})
    fleets = warehouse.query(_FLEETS).select(
        pl.col("fleet", "currency", "life_unit", "provisional", "repairable", "first_outage"),
        pl.col("chance", "ranked"),
        *_figures(),
    )
    content = _json(
        run=pl.DataFrame({"stamp": [stamp], "cells": [cells]}),
        files=pl.DataFrame(files, schema, orient="row"),
        fleets=_plain(fleets.lazy(), "UTC").collect(),
        loads=warehouse.query("SELECT load_id, file, header FROM loads"),
    )
    return _named(content, "index")


def _figures() -> list[pl.Expr]:
    """The same figures for an asset and for its fleet, so that they can stand side by side."""
    return [pl.col("failures", "availability", "mttr_hours", "orders", "costed_orders"), *YEARLY]


def _table_rows(tables: Tables) -> pl.LazyFrame:
    """The lifetimes that are rows of a life table or a recurrence table."""
    return tables["lifetimes"].drop_nulls("load_id").drop_nulls("asset").lazy()


def _assets(tables: Tables) -> pl.LazyFrame:
    """Each asset's figures and `number` in its fleet. A life table's units may have no figures."""
    summary, risks, actors, attributes = (
        tables[name].lazy()
        for name in ("asset_summary", "asset_risks", "bad_actors", "asset_attributes")
    )
    assets = summary.select(*_ASSET, "since", "as_of", "state", *_figures())
    assets = assets.join(_table_rows(tables).select(_ASSET).unique(), _ASSET, "full", coalesce=True)
    described = pl.format("{}: {}", "attribute", "value").sort_by("attribute")
    for more in (
        risks.select(*_ASSET, "rank", "reason", chance="failure_chance_30d"),
        actors.select(*_ASSET, "is_bad_actor", "expected_failures", seen_failures="failures"),
        attributes.group_by(_ASSET).agg(attributes=described),
    ):
        assets = assets.join(more, _ASSET, "left")
    assets = assets.drop_nulls("asset").sort(_ASSET)
    return assets.with_columns(number=pl.int_range(pl.len()).over("fleet"))


def _events(tables: Tables) -> pl.LazyFrame:
    """One row for each source row of an outage, each planned job, and each row of a table of lives.

    An `outage` is numbered from its fleet's first, which the index gives.
    """

    def newest(rows: pl.LazyFrame, table: str, order: str = "at") -> pl.LazyFrame:
        """Enough rows to tell that a fleet has too many, which bounds the memory of the joins."""
        if tables[table].height <= MAX_EVENTS:
            return rows
        least = pl.col(order).top_k(MAX_EVENTS + 1).min().over("fleet")
        return rows.filter((pl.col(order) >= least).fill_null(True)).collect().lazy()

    def planned(table: str, at: str, *columns: str) -> pl.LazyFrame:
        rows = tables[table].lazy().filter(kind="planned").select(*_ASSET, *columns, at=at)
        return newest(rows, table)

    number = pl.col("outage_id")
    outages = tables["outages"].lazy().with_columns(outage=number - number.min().over("fleet"))
    outages = newest(outages, "outages", "started_at").select(
        *(*_ASSET, "outage_id", "mode", "cost", "outage"),
        at="started_at",
        hours="duration_hours",
        kind=pl.when("is_failure").then(pl.lit("failure")).otherwise(pl.lit("uncounted")),
        is_open=pl.col("state") == "open",
    )
    links = tables["outage_links"].lazy().select("outage_id", *_LINEAGE)
    if tables["outage_links"].height > MAX_EVENTS:
        links = links.join(outages, "outage_id", "semi")
    outages = outages.join(links, "outage_id", "left").drop("outage_id")
    jobs = planned("asset_events", "at", "mode").drop_nulls("at")
    modes = jobs.drop_nulls("mode").group_by(_JOB).agg(pl.col("mode").sort().str.join(", "))
    orders = planned("work_orders", "started_at", "cost", *_LINEAGE)
    costs = orders.drop_nulls("cost").group_by(_JOB).agg(pl.col("cost").sum())
    hours = planned("stoppages", "started_at", "hours").drop_nulls("hours").group_by(_JOB).sum()
    jobs = jobs.select(_JOB).unique().join(orders.drop("cost"), _JOB, "full", coalesce=True)
    for more in (modes, costs, hours):
        jobs = jobs.join(more, _JOB, "left", nulls_equal=True)
    lives = newest(_table_rows(tables), "lifetimes", "row_number").select(
        *(*_ASSET, "mode", *_LINEAGE),
        kind=pl.when("failed").then(pl.lit("failure")).otherwise(pl.lit("survived")),
        life="time",
    )
    return pl.concat([outages, jobs.with_columns(kind=pl.lit("planned")), lives], how="diagonal")


def _in_files(
    assets: pl.DataFrame, events: pl.DataFrame
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Each file's assets, and their events, by the assets' `number` and then newest first."""
    order = ("number", "order", "row_number", "outage")
    events = events.sort(order, descending=[False, True, True, True]).drop("order")
    # Where each asset's events begin, and where the last one's end.
    starts = events["number"].search_sorted(pl.int_range(assets.height + 1, eager=True)).to_list()
    first = 0
    for end in range(1, assets.height + 1):
        weight = starts[end] - starts[first] + _EVENTS_IN_AN_ASSET * (end - first)
        if weight >= _EVENTS_IN_A_FILE or end == assets.height:
            yield assets[first:end], events[starts[first] : starts[end]]
            first = end


def _plain(rows: pl.LazyFrame, zone: str) -> pl.LazyFrame:
    """Instants as local minutes from 1970, and numbers to about seven digits."""
    return rows.with_columns(
        local(cs.datetime(), zone).dt.epoch("s") // 60, cs.float().cast(pl.Float32)
    )


def _json(**frames: pl.DataFrame) -> bytes:
    """An object of tables, each an object of columns."""
    tables = (b'"%b":%b' % (name.encode(), _columns(frame)) for name, frame in frames.items())
    return b"{%b}" % b",".join(tables)


def _columns(frame: pl.DataFrame) -> bytes:
    """Numbers that are not finite become null."""
    if not frame.width:
        return b"{}"
    lists = frame.lazy().select(pl.all().implode()).collect(engine="in-memory")
    lists.write_ndjson(text := BytesIO())
    return text.getvalue()


def _named(content: bytes, name: str | None = None) -> AssetFile:
    # The fastest level: the others take three times as long to save a fifth.
    text = packed(content, level=1)
    name = name or hashlib.sha256(text.encode()).hexdigest()[:20]
    return AssetFile(name, f'assetFile("{name}", "{text}");\n'.encode())
