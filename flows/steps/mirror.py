"""The step that copies a published run to the team's PostgreSQL."""

from fleetlife.flows.databases.mirror import mirror_run
from fleetlife.warehouse.build import Build


def publish_mirror(build: Build) -> None:
    """Publishing to the mirror"""
    assert build.settings.mirror
    with build.workspace.read() as warehouse:
        mirror_run(warehouse, build.run_id, build.settings.mirror, build.settings.folder)
