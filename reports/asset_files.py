"""The files beside the report that hold each asset's figures, events and source rows.

They are scripts, as a page opened from disk can load nothing else. Each hands assets/asset.js its
run's stamp and deflated JSON, in columns. `index.js` says in which numbered file an asset is.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import polars as pl
import polars.selectors as cs

from fleetlife.reports.phrases import Row
from fleetlife.reports.views import packed
from fleetlife.warehouse.database import Warehouse

# The same figures for an asset and for its fleet, so that they can stand side by side.
_FIGURES = """
    failures, availability, mttr_hours,
    failures * 8766 / nullif(observed_hours, 0) AS failures_per_year,
    coalesce(corrective_cost + planned_cost, corrective_cost, planned_cost) AS cost,
    cost * 8766 / nullif(observed_hours, 0) AS cost_per_year
"""

FLEETS = f"""
    SELECT fleet, currency, life_unit, provisional, repairable, {_FIGURES}, chance, ranked
    FROM fleet_summary LEFT JOIN (
        SELECT fleet, avg(failure_chance_30d) AS chance, count(failure_chance_30d) AS ranked
        FROM asset_risks GROUP BY fleet
    ) USING (fleet)
"""

# The units of a life table or a recurrence table may have lifetimes and nothing else.
ASSETS = f"""
    FROM (SELECT fleet, asset, since, as_of, state, {_FIGURES} FROM asset_summary)
    FULL JOIN (
        SELECT DISTINCT fleet, asset FROM lifetimes WHERE asset IS NOT NULL AND load_id IS NOT NULL
    ) USING (fleet, asset)
    LEFT JOIN (
        SELECT fleet, asset, failure_chance_30d AS chance, rank, reason FROM asset_risks
    ) USING (fleet, asset)
    LEFT JOIN (
        SELECT fleet, asset, is_bad_actor, failures AS seen_failures, expected_failures
        FROM bad_actors
    ) USING (fleet, asset)
    LEFT JOIN (
        SELECT fleet, asset, list(attribute || ': ' || value ORDER BY attribute) AS attributes
        FROM asset_attributes GROUP BY ALL
    ) USING (fleet, asset)
    WHERE asset IS NOT NULL ORDER BY fleet, asset
"""

# One row for each source row of an outage, each planned job, and each row of a table of lives.
EVENTS = """
    SELECT fleet, asset, outage_id, started_at AS "at", mode, duration_hours AS hours, cost,
           if(is_failure, 'failure', 'uncounted') AS kind, state = 'open' AS is_open,
           load_id, sheet, row_number
    FROM outages LEFT JOIN outage_links USING (outage_id)
    UNION ALL BY NAME
    SELECT 'planned' AS kind, * FROM (
        SELECT fleet, asset, "at", string_agg(mode, ', ' ORDER BY mode) AS mode FROM asset_events
        WHERE kind = 'planned' AND "at" IS NOT NULL GROUP BY ALL
    )
    FULL JOIN (
        SELECT fleet, asset, started_at AS "at", load_id, sheet, row_number,
               sum(cost) OVER (PARTITION BY fleet, asset, started_at) AS cost
        FROM work_orders WHERE kind = 'planned'
    ) USING (fleet, asset, "at")
    LEFT JOIN (
        SELECT fleet, asset, started_at AS "at", sum(hours) AS hours FROM stoppages
        WHERE kind = 'planned' GROUP BY ALL
    ) USING (fleet, asset, "at")
    UNION ALL BY NAME
    SELECT fleet, asset, mode, if(failed, 'failure', 'survived') AS kind, time AS life,
           load_id, sheet, row_number
    FROM lifetimes WHERE asset IS NOT NULL AND load_id IS NOT NULL
"""

# `wanted` is a frame of the rows whose cells are kept.
CELLS = """
    SELECT load_id, sheet, row_number, json_extract_string(cells, '$.*') AS cells, corrections
    FROM store.raw_cells SEMI JOIN wanted USING (load_id, sheet, row_number)
    LEFT JOIN (
        SELECT load_id, sheet, row_number, list(
            concat(action, ' (', correction_file, ', row ', correction_row, ')', ': ' || note)
            ORDER BY correction_file, correction_row
        ) AS corrections
        FROM corrections GROUP BY ALL
    ) USING (load_id, sheet, row_number)
"""


# Beyond these, the oldest events are left out, and the cells of the oldest rows. Together they
# keep the files of any log under some tens of MB, and their writing to a few seconds.
MAX_EVENTS = 1_000_000
MAX_CELL_BYTES = 64_000_000
# A file of about this many events opens at once. An asset's figures weigh as much as a few.
_EVENTS_IN_A_FILE, _EVENTS_IN_AN_ASSET = 10_000, 5
_ASSET = ["fleet", "asset"]


def run_stamp(run: Row) -> str:
    """What tells this run's files from those of any other, in any workspace."""
    return f"{run['run_id']} {run['started_at']}"


def write_asset_files(warehouse: Warehouse, run: Row, folder: Path) -> None:
    """Write the files of `run`, a row of `runs`, into a new `folder`."""
    folder.mkdir(parents=True)
    for name, content in _contents(warehouse, run["timezone"]):
        # The fastest level: the others take three times as long to save a fifth.
        arguments = json.dumps([name, run_stamp(run), packed(content, level=1)])
        (folder / f"{name}.js").write_text(f"assetFile(...{arguments});\n", encoding="utf-8")


def _contents(warehouse: Warehouse, zone: str) -> Iterator[tuple[str, str]]:
    """Each file's name and JSON."""
    assets = warehouse.query(ASSETS).with_row_index("number")
    events, limits = _events(warehouse)
    events = events.join(assets.select("number", *_ASSET), _ASSET).drop(_ASSET)
    counts = events.group_by("number").len()
    weight = pl.col("len").fill_null(0) + _EVENTS_IN_AN_ASSET
    assets = assets.join(counts, "number", "left", maintain_order="left").with_columns(
        file=(weight.cum_sum() - weight) // _EVENTS_IN_A_FILE
    )
    index = {
        "assets": assets.select(*_ASSET, "file"),
        "fleets": warehouse.query(FLEETS),
        "loads": warehouse.query("SELECT load_id, file, header FROM loads"),
        "limits": limits,
    }
    yield "index", _json(index, zone)
    rows_of = events.join(assets.select("number", "file"), "number").partition_by(
        "file", as_dict=True, include_key=False
    )
    for key, group in assets.drop("len").partition_by("file", as_dict=True).items():
        rows = rows_of.pop(key, events.clear()).sort(
            "number", "at", "row_number", "outage_id", descending=[False, True, True, True]
        )
        yield str(key[0]), _json({"assets": group, "events": rows}, zone)


def _events(warehouse: Warehouse) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The events that are kept, with any cells; and one row that says what the limits left out."""
    # Events from before the first that is left out are not even read, which bounds the memory.
    every = f"FROM ({EVENTS})"
    [(cutoff,)] = warehouse.rows(
        f'SELECT (SELECT "at" {every} ORDER BY "at" DESC NULLS LAST LIMIT 1 OFFSET {MAX_EVENTS})'
    )
    events = (
        warehouse.query(f'{every} WHERE "at" >= ?', [cutoff]) if cutoff else warehouse.query(every)
    )
    [(row_bytes,)] = warehouse.rows("SELECT coalesce(avg(strlen(cells)), 1) FROM store.raw_cells")
    has_row = pl.col("row_number").is_not_null()
    # Undated rows come last, and have their cells only if there is room after the dated.
    newest = events.sort("at", "row_number", descending=True, nulls_last=True).head(MAX_EVENTS)
    with_cells = newest.filter(has_row).head(int(MAX_CELL_BYTES / row_bytes))
    lineage = ["load_id", "sheet", "row_number"]
    warehouse.connection.register("wanted", with_cells.select(lineage).to_arrow())
    cells = warehouse.query(CELLS)
    warehouse.connection.unregister("wanted")
    is_cut = events.height > MAX_EVENTS
    limits = {
        "events": MAX_EVENTS if is_cut else None,
        "events_from": newest["at"].min() if is_cut else None,
        "cells": with_cells.height,
    }
    return newest.join(cells, lineage, "left"), pl.DataFrame([limits])


def _json(frames: dict[str, pl.DataFrame], zone: str) -> str:
    """An object of tables, each an object of columns. Instants become local minutes from 1970."""
    local = cs.datetime().dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    plain = (
        local.dt.replace_time_zone(None).dt.epoch("s") // 60,
        pl.when(cs.float().is_finite()).then(cs.float().round_sig_figs(7)),
    )
    tables = (
        f'"{name}":{frame.with_columns(plain).select(pl.all().implode()).write_ndjson()}'
        for name, frame in frames.items()
    )
    return "{" + ",".join(tables) + "}"
