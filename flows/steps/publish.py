"""The step that writes the report and the exports, and publishes them with the database."""

from fleetlife.flows.contradictions import withhold_contradictions
from fleetlife.reports.staging import Outputs
from fleetlife.schemas.tables.warnings_and_alerts import RANKED_WARNINGS
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.retention import prune_history, prune_reports
from fleetlife.warehouse.stored_macros import read_sql


def report_and_publish(build: Build) -> None:
    """Writing the report and publishing"""
    withhold_contradictions(build)
    build.save(RANKED_WARNINGS, build.warehouse.query(read_sql("models", "ranked_warnings")))
    retention = build.settings.retention
    Outputs(build, kept_fleets=(), kept_tables=()).stage()
    prune_history(build.warehouse, retention.runs)
    build.publish()
    prune_reports(build.workspace, retention.reports)
