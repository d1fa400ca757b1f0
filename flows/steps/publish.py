"""The step that writes the report and the exports, and publishes them with the database."""

from datetime import UTC
from zoneinfo import ZoneInfo

from fleetlife.flows.contradictions import withhold_contradictions
from fleetlife.reports.asset_files import write_asset_files
from fleetlife.reports.exports.staging import stage_exports
from fleetlife.reports.nightly import render_report, reported_run
from fleetlife.schemas.tables.warnings_and_alerts import RANKED_WARNINGS
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.retention import prune_history, prune_reports
from fleetlife.warehouse.stored_macros import read_sql
from fleetlife.warehouse.workspace import asset_folder


def report_and_publish(build: Build) -> None:
    """Writing the report and publishing"""
    withhold_contradictions(build)
    build.save(RANKED_WARNINGS, build.warehouse.query(read_sql("models", "ranked_warnings")))
    retention = build.settings.retention
    page = render_report(build.warehouse)
    # Only now, as the page says what has changed since the run before.
    prune_history(build.warehouse, retention.runs)
    assets = build.staged(build.workspace.reports / asset_folder(build.run_id))
    write_asset_files(build.warehouse, reported_run(build.warehouse), assets)
    today = build.now.replace(tzinfo=UTC).astimezone(ZoneInfo(build.settings.timezone))
    dated = build.workspace.reports / f"{today:%Y-%m-%d}-run-{build.run_id}.html"
    for path in (dated, build.workspace.latest_report):
        build.staged(path).write_text(page, encoding="utf-8")
    stage_exports(build)
    build.publish()
    prune_reports(build.workspace, retention.reports)
