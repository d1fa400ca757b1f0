"""The steps of a run. Each reads from the build, calls the transforms, and saves its tables.

A step's docstring is its label in the progress display and in Prefect.
"""

from datetime import UTC
from zoneinfo import ZoneInfo

import polars as pl

from fleetlife.flows.diagnosis import refresh_trees
from fleetlife.flows.request import RunRequest
from fleetlife.flows.sources.ingest import load_files
from fleetlife.flows.systems import refresh_systems
from fleetlife.reports.exports.staging import stage_exports
from fleetlife.reports.nightly import render_report
from fleetlife.schemas.tables.ledger import EXPECTATIONS
from fleetlife.schemas.tables.notices import ALERTS, WARNINGS, Alert
from fleetlife.transforms.analyses.alerts.raising import raise_alerts
from fleetlife.transforms.frames import notices_frame
from fleetlife.transforms.normalize.batches import check_batches
from fleetlife.transforms.normalize.expectations import start_importing
from fleetlife.transforms.normalize.reading import TALLIED_WARNINGS
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.loads import CURRENT_LOADS, load_warnings, row_expectations
from fleetlife.warehouse.retention import prune_history, prune_reports


def load_and_validate(build: Build, request: RunRequest) -> None:
    """Loading and validating the files"""
    query = build.warehouse.query
    start_importing()
    previous_loads = query(CURRENT_LOADS)
    notices = load_files(build, request)
    batch_results = check_batches(query(CURRENT_LOADS), previous_loads, build.settings, build.now)
    build.save(EXPECTATIONS, pl.concat([batch_results, row_expectations(build.warehouse)]))
    warnings = load_warnings(build.warehouse, TALLIED_WARNINGS)
    build.save(WARNINGS, pl.concat([notices_frame(notices), warnings]))


def assess_designs(build: Build) -> None:
    """Assessing systems and fault-finding trees"""
    refresh_systems(build)
    refresh_trees(build)


def check_for_alerts(build: Build, from_accounts: list[Alert]) -> None:
    """Checking for alerts"""
    found = raise_alerts(
        from_accounts, build.warehouse.query, build.settings, build.run_id, build.now
    )
    build.save(ALERTS, found)


def report_and_publish(build: Build) -> None:
    """Writing the report and publishing"""
    retention = build.settings.retention
    prune_history(build.warehouse, retention.runs)
    page = render_report(build.warehouse)
    today = build.now.replace(tzinfo=UTC).astimezone(ZoneInfo(build.settings.timezone))
    dated = build.workspace.reports / f"{today:%Y-%m-%d}-run-{build.run_id}.html"
    for path in (dated, build.workspace.latest_report):
        build.staged(path).write_text(page, encoding="utf-8")
    stage_exports(build)
    build.publish()
    prune_reports(build.workspace, retention.reports)
