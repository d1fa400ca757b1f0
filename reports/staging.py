"""Write a run's report, asset files and exports where `Build.publish` will find them.

What has not changed since the run before is taken over from that run's files. A manifest in the
workspace describes them. It counts only if it is of that very run, and a file only if it is still
as it was written; anything else is made again from the warehouse.
"""

import copy
import json
import os
import shutil
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from fleetlife.reports.asset_files import cell_files, index_file
from fleetlife.reports.exports import EXPORTS, Export, restamp_export, write_export
from fleetlife.reports.fleet_pages import FleetPages, fleet_pages, stored_tables
from fleetlife.reports.nightly import render_report, reported_run, run_stamp
from fleetlife.reports.workbook import write_workbook
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.database import Warehouse, available
from fleetlife.warehouse.spellings import find_twins
from fleetlife.warehouse.workspace import asset_folder

_MANIFEST, _NEW_PAGES = ".outputs.json", ".new-pages.jsonl"
# Each holds a batch of an export in memory.
_MAX_THREADS = 4
_EARLIER = "FROM runs WHERE status <> 'failed' ORDER BY run_id DESC LIMIT 1 OFFSET 1"
_CLOSED = "SELECT DISTINCT report FROM closed_periods WHERE run_id = ?"
_PROVISIONAL = "SELECT fleet FROM fleet_summary WHERE provisional ORDER BY fleet"
# What the files of cells depend on, besides the fleets' own rows.
_SOURCES = """
    SELECT (SELECT sum(hash(load_id, run_id, status)) FROM loads),
           (SELECT sum(hash(corrections)) FROM corrections)
"""


@dataclass
class _Manifest:
    """A run's outputs. `files` has each one's size and time of writing, by its place."""

    run_id: int = 0
    stamp: str = ""
    pages: list[dict[str, Any]] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    files: dict[str, list[int]] = field(default_factory=dict)
    # What the cells and the exports depend on, besides their tables.
    cells_key: str = ""
    exports_key: str = ""


def stage_fleet_pages(build: Build, pages: Iterable[FleetPages]) -> None:
    """Write the asset files of fleets whose jobs have ended, and keep their views for the page."""
    with (build.workspace.staging / _NEW_PAGES).open("a", encoding="utf-8") as file:
        for each in pages:
            for name, content in each.contents.items():
                build.staged(_asset_file(build, name)).write_bytes(content)
            print(json.dumps(vars(replace(each, contents={}))), file=file)


class Outputs:
    """The files of one run.

    Args:
        kept_fleets: The fleets whose rows this run has left as they were.
        kept_tables: The tables that it has left as they were.
    """

    def __init__(
        self, build: Build, kept_fleets: Collection[str], kept_tables: Collection[str]
    ) -> None:
        self._build, self._kept_fleets, self._kept_tables = build, kept_fleets, kept_tables
        self._root, warehouse = build.workspace.root, build.warehouse
        self._earlier = _earlier_manifest(build)
        self._twins = find_twins(warehouse)
        options = (self._twins, version("fleetlife"), build.settings.csv_for_excel)
        self._manifest = _Manifest(
            build.run_id,
            run_stamp(reported_run(warehouse)),
            cells_key=repr(warehouse.rows(_SOURCES)),
            exports_key=repr((options, warehouse.rows(_PROVISIONAL))),
        )

    def stage(self) -> None:
        """Write them all. The page must come before `history` is pruned, as it says what is new."""
        build, manifest = self._build, self._manifest
        workbook = build.staged(self._root / "exports" / "fleetlife.xlsx")
        tasks: list[Callable[[Warehouse], None]] = [
            self._stage_cells,
            *(partial(self._stage_export, e.keeping_apart(self._twins)) for e in reversed(EXPORTS)),
            partial(write_workbook, path=workbook),
        ]
        pool = ThreadPoolExecutor(min(available().duckdb_threads, _MAX_THREADS))
        try:
            ending = [pool.submit(_on_own_connection, build.warehouse, task) for task in tasks]
            pages = self._fleet_pages()
            self._stage_page(render_report(build.warehouse, pages).encode())
            for each in ending:
                each.result()
        finally:
            pool.shutdown(cancel_futures=True)
        assets = {each.fleet: each.assets for each in pages}
        index = index_file(build.warehouse, manifest.stamp, assets, manifest.cells[-1])
        build.staged(_asset_file(build, index.name)).write_bytes(index.content)
        manifest.pages = [vars(each) for each in pages]
        staging = build.workspace.staging
        for folder in (staging / "exports", staging / "reports" / asset_folder(build.run_id)):
            for path in folder.iterdir():
                manifest.files[path.relative_to(staging).as_posix()] = _state(path)
        (staging / _MANIFEST).write_text(json.dumps(vars(manifest)), encoding="utf-8")

    def _stage_page(self, page: bytes) -> None:
        build = self._build
        today = build.now.replace(tzinfo=UTC).astimezone(ZoneInfo(build.settings.timezone))
        dated = build.workspace.reports / f"{today:%Y-%m-%d}-run-{build.run_id}.html"
        closed = build.warehouse.rows(_CLOSED, [build.run_id])
        kept = (build.workspace.reports / name for (name,) in closed)
        for path in (dated, build.workspace.latest_report, *kept):
            build.staged(path).write_bytes(page)

    def _fleet_pages(self) -> list[FleetPages]:
        """Each fleet's pages: from its job, from the run before, or else from the warehouse."""
        build, settings = self._build, self._build.settings
        new = build.workspace.staging / _NEW_PAGES

        def from_jobs() -> dict[str, FleetPages]:
            stage_fleet_pages(build, [])
            lines = new.read_text(encoding="utf-8").splitlines()
            return {each["fleet"]: FleetPages(**each) for each in map(json.loads, lines)}

        kept = {
            each["fleet"]: FleetPages(**each)
            for each in self._earlier.pages
            if each["fleet"] in self._kept_fleets and self._take_over(each["assets"])
        }
        for tables in stored_tables(build.warehouse, kept | from_jobs()):
            stage_fleet_pages(build, fleet_pages(tables, settings.timezone, settings.confidence))
        pages = kept | from_jobs()
        new.unlink()
        return list(pages.values())

    def _stage_cells(self, warehouse: Warehouse) -> None:
        earlier, manifest = self._earlier, self._manifest
        sources = ("outages", "outage_links", "work_orders", "lifetimes")
        is_kept = earlier.cells_key == manifest.cells_key and all(
            table in self._kept_tables for table in sources
        )
        if is_kept and self._take_over(earlier.cells):
            manifest.cells = earlier.cells
            return
        for name, content in cell_files(warehouse):
            self._build.staged(_asset_file(self._build, name)).write_bytes(content)
            manifest.cells.append(name)

    def _take_over(self, names: Collection[str]) -> bool:
        """Stage these asset files of the run before, if it still has them all."""
        folder = self._build.workspace.reports / asset_folder(self._earlier.run_id)
        paths = [folder / f"{name}.js" for name in names]
        if not all(map(self._is_intact, paths)):
            return False
        for path in paths:
            staged = self._build.staged(_asset_file(self._build, path.stem))
            try:
                os.link(path, staged)
            except FileExistsError:
                pass  # Two fleets' files may be alike.
            except OSError:
                shutil.copyfile(path, staged)
        return True

    def _stage_export(self, export: Export, warehouse: Warehouse) -> None:
        build, earlier = self._build, self._earlier
        published = export.files(self._root / "exports")
        folder = build.staged(published[0]).parent
        is_kept = (
            export.table.name in self._kept_tables
            and earlier.exports_key == self._manifest.exports_key
            and all(map(self._is_intact, published))
        )
        with suppress(OSError):  # as when a spreadsheet has locked the file
            if is_kept and restamp_export(published, folder, earlier.run_id, build.run_id):
                return
        write_export(warehouse, export, folder, build.run_id, build.settings.csv_for_excel)

    def _is_intact(self, path: Path) -> bool:
        with suppress(OSError):
            return self._earlier.files.get(path.relative_to(self._root).as_posix()) == _state(path)
        return False


def _earlier_manifest(build: Build) -> _Manifest:
    """That of the run whose results this one began with, or else an empty one."""
    with suppress(OSError, ValueError, TypeError):
        manifest = _Manifest(**json.loads((build.workspace.root / _MANIFEST).read_bytes()))
        if [manifest.stamp] == list(map(run_stamp, build.warehouse.records(_EARLIER))):
            return manifest
    return _Manifest()


def _state(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _asset_file(build: Build, name: str) -> Path:
    return build.workspace.reports / asset_folder(build.run_id) / f"{name}.js"


def _on_own_connection(warehouse: Warehouse, task: Callable[[Warehouse], None]) -> None:
    """Threads must not share a DuckDB connection."""
    own = copy.copy(warehouse)
    own.connection = warehouse.cursor()
    with own:
        task(own)
