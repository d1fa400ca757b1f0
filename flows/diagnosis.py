"""The nightly step for the fault-finding trees that the settings list."""

from typing import TYPE_CHECKING

from fleetlife.flows.on_demand.diagnosis import FLEETS_QUERY
from fleetlife.schemas.tables.diagnosis import TABLES
from fleetlife.schemas.tables.notices import WARNINGS

if TYPE_CHECKING:
    from fleetlife.warehouse.build import Build


def refresh_trees(build: "Build") -> None:
    """Judging the fault-finding trees"""
    from fleetlife.transforms.analyses.diagnosis.tables import judge_files

    settings = build.settings
    found = judge_files(settings.trees, settings.folder, build.warehouse.records(FLEETS_QUERY))
    for table in TABLES:
        build.save(table, getattr(found, table.name))
    build.add(WARNINGS, found.warnings)
