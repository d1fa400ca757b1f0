import csv
import json
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from fleetlife.warehouse.database import Warehouse
from tests.reports.pages import MARKUP, report_of


def _outages(fleet, number, *, ends=True, kind="corrective"):
    for index in range(number):
        start = datetime(2024, 1, 10) + timedelta(hours=100 * index + index**2 % 37)
        end = start + timedelta(hours=5) if ends else ""
        yield [fleet, f"{MARKUP} {index % 3}", start, end, kind, f"{MARKUP} {index % 2}"]


@pytest.fixture(scope="session")
def awkward_workspace(tmp_path_factory):
    """One real run over fleets that each lack something, and one whose name is markup."""
    folder = tmp_path_factory.mktemp("awkward")
    header = ["fleet", "asset", "started_at", "ended_at", "kind", "mode"]
    with_ends = [
        *_outages(MARKUP, 60),
        *_outages("Serviced only", 3, kind="planned"),
        ["Unreadable", "unit 0", MARKUP, "", "corrective", ""],
    ]
    without_ends = [row[:3] for row in _outages("No ends", 30, ends=False)]
    for name, rows in {"a": [header, *with_ends], "b": [header[:3], *without_ends]}.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
    (folder / "fleetlife.toml").write_text(
        'timezone = "Europe/Kyiv"\nsince = 2024-01-01\nas_of = 2024-11-15\nconfidence = 0.95\n'
        '[[source]]\npath = "a.csv"\nshape = "outages"\n'
        '[[source]]\npath = "b.csv"\nshape = "outages"\n'
        f"[fleet.{json.dumps(MARKUP)}]\navailability_target = 0.999\n"
    )
    command = Path(sys.executable).with_name("fleetlife")
    subprocess.run([command, "run", "--direct"], cwd=folder, check=True)
    return folder / "workspace"


@pytest.fixture(scope="session")
def warehouse(awkward_workspace):
    with Warehouse(awkward_workspace / "fleet.duckdb", read_only=True) as opened:
        yield opened


@pytest.fixture(scope="session")
def html(warehouse):
    return report_of(warehouse)


@pytest.fixture(scope="session")
def demo(demo_workspace):
    with Warehouse(demo_workspace.database, read_only=True) as opened:
        yield opened


@pytest.fixture(scope="session")
def demo_html(demo):
    return report_of(demo)
