"""The steps that publish the database, the report and the exports, and copy them to a mirror."""

from collections.abc import Collection

from fleetlife.flows.databases.mirror import mirror_run
from fleetlife.flows.steps.closing import restate_closed_periods
from fleetlife.reports.staging import Outputs
from fleetlife.schemas.tables.catalogue import RESULTS
from fleetlife.schemas.tables.warnings_and_alerts import RANKED_WARNINGS
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.retention import prune_history, prune_reports
from fleetlife.warehouse.stored_macros import read_sql


def report_and_publish(build: Build, kept_fleets: Collection[str] = ()) -> None:
    """Writing the report and publishing

    `kept_fleets` are those whose results this run has left as they were.
    """
    build.save(RANKED_WARNINGS, build.warehouse.query(read_sql("models", "ranked_warnings")))
    restate_closed_periods(build)
    retention = build.settings.retention
    Outputs(build, kept_fleets, {table.name for table in RESULTS} - build.changed).stage()
    prune_history(build.warehouse, retention.runs)
    build.publish()
    prune_reports(build.workspace, retention.reports)


def publish_mirror(build: Build) -> None:
    """Publishing to the mirror"""
    assert build.settings.mirror
    with build.workspace.read() as warehouse:
        mirror_run(warehouse, build.run_id, build.settings.mirror, build.settings.folder)
