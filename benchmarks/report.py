"""Size up the report of each workspace, and time it in headless Chromium.

    python -m benchmarks.report WORKSPACE ... [--fleets 1000]

With `--fleets`, a workspace's fleets are first copied under new names until there are so many. The
workspaces are only read. Wall-clock times need an idle machine; the processor times do not.
"""

import argparse
import json
import math
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from fleetlife.reports.asset_files import cell_files, index_file
from fleetlife.reports.fleet_pages import fleet_pages, stored_tables
from fleetlife.reports.nightly import render_report, reported_run, run_stamp
from fleetlife.warehouse.database import Warehouse, quoted
from fleetlife.warehouse.workspace import Workspace, asset_folder
from tests.support.browser import DRAWN, chromium, watch

_TABLES_BY_FLEET = """
    SELECT table_name FROM duckdb_tables() JOIN duckdb_columns() USING (schema_name, table_name)
    WHERE schema_name = 'main' AND column_name = 'fleet'
"""
_WITHOUT_CHARTS = """async () => {
    const bare = [];
    for (const view of document.querySelectorAll(".view[id^='fleet/']")) {
        const packed = view.querySelector(":scope > script");
        const html = packed ? await unpacked(packed.textContent.split(" ")[0]) : view.innerHTML;
        if (!html.includes("data-chart")) bare.push(decodeURIComponent(view.id).slice(6));
    }
    return bare;
}"""


def multiply_fleets(warehouse: Warehouse, fleets: int) -> None:
    [(present,)] = warehouse.rows("SELECT count(*) FROM fleet_summary")
    for (table,) in warehouse.rows(_TABLES_BY_FLEET):
        warehouse.execute(
            f"INSERT INTO {quoted(table)} SELECT each.* REPLACE (fleet || ' ' || range AS fleet) "
            f"FROM {quoted(table)} AS each, range(1, ?) WHERE fleet IS NOT NULL",
            [math.ceil(fleets / present)],
        )


def write(warehouse: Warehouse, report: Path) -> dict[str, float]:
    began, run = time.process_time(), reported_run(warehouse)
    zone, confidence = run["timezone"], run["confidence"]
    pages = [p for rows in stored_tables(warehouse) for p in fleet_pages(rows, zone, confidence)]
    made = time.process_time()
    report.write_text(render_report(warehouse, pages), encoding="utf-8")
    cells, assets = list(cell_files(warehouse)), {each.fleet: each.assets for each in pages}
    index = index_file(warehouse, run_stamp(run), assets, cells[-1].name)
    folder = report.parent / asset_folder(run["run_id"])
    folder.mkdir(parents=True)
    for name, content in (index, *cells, *(file for p in pages for file in p.contents.items())):
        (folder / f"{name}.js").write_bytes(content)
    return {
        "processor s for the fleets' pages": made - began,
        "processor s for the page and the cells": time.process_time() - made,
        "page MB": report.stat().st_size / 1e6,
        "asset files MB": sum(path.stat().st_size for path in folder.iterdir()) / 1e6,
    }


def browse(report: Path) -> dict[str, Any]:
    """Open the overview, its first fleet, and an asset of that fleet."""
    found: dict[str, Any] = {}
    with chromium() as browser:
        page = browser.new_page(offline=True, viewport={"width": 1240, "height": 900})
        page.set_default_timeout(120_000)
        troubles, session = watch(page, report.parent), page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def clocks() -> tuple[float, float]:
            metrics = session.send("Performance.getMetrics")["metrics"]
            busy = next(each["value"] for each in metrics if each["name"] == "TaskDuration")
            return time.perf_counter(), busy

        def timed(name: str, action: Any, ready: str) -> None:
            wall, busy = clocks()
            action()
            page.wait_for_selector(ready)
            now = clocks()
            found[name] = {"s": now[0] - wall, "processor s of the page": now[1] - busy}

        timed("overview", lambda: page.goto(report.as_uri()), "#overview.shown")
        found["pixels"] = page.evaluate("document.documentElement.scrollHeight")
        timed("fleet, to its first chart", page.locator(".overview tbody a").first.click, DRAWN)
        if (assets := page.locator(".view.shown a[href^='#asset/']:visible")).count():
            timed("asset", assets.first.click, "#asset.shown")
        found["fleets"] = page.locator(".view[id^='fleet/']").count()
        return found | {"without charts": page.evaluate(_WITHOUT_CHARTS), "troubles": troubles}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspaces", nargs="+", type=Path)
    parser.add_argument("--fleets", type=int)
    arguments = parser.parse_args()
    for root in arguments.workspaces:
        with tempfile.TemporaryDirectory() as folder:
            report, copy = Path(folder, "latest.html"), Path(folder, "fleet.duckdb")
            shutil.copy(Workspace(root).database, copy)
            with Warehouse(copy, read_only=False) as warehouse:
                if arguments.fleets:
                    multiply_fleets(warehouse, arguments.fleets)
                found = {"workspace": str(root)} | write(warehouse, report)
            found |= browse(report)
        rounded = json.loads(json.dumps(found), parse_float=lambda text: round(float(text), 2))
        print(json.dumps(rounded, indent=1), flush=True)


if __name__ == "__main__":
    main()
