"""Fault-finding trees: one on request, and those of the settings each night."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fleetlife.schemas.errors import DataError
from fleetlife.schemas.tables.diagnosis import TABLES
from fleetlife.schemas.tables.notices import WARNINGS
from fleetlife.schemas.trees import load_tree
from fleetlife.transforms.analyses.diagnosis.verdict import Diagnosis, judge_tree

if TYPE_CHECKING:
    from fleetlife.warehouse.build import Build

_FLEETS = (
    "SELECT fleet, availability_target, life_per_up_hour, mtbf, mtbf_lower, mtbf_upper "
    "FROM fleet_summary"
)


def diagnose(
    file: str | Path | None = None, *, workspace: str | Path = "workspace", **keys: Any
) -> Diagnosis:
    """Judge a fault-finding tree. `keys` are those of a tree file, and override the file's.

    The workspace is read only if a fleet is named.
    """
    given = load_tree(Path(file) if file else None, keys)
    fleets = []
    if given.fleet:
        from fleetlife.warehouse.workspace import Workspace  # DuckDB is slow to import

        with Workspace(Path(workspace)).read() as warehouse:
            fleets = warehouse.records(_FLEETS)
    try:
        return judge_tree(given, fleets, str(file) if file else None)
    except DataError as error:
        raise DataError(f"{file}: {error}" if file else str(error)) from None


def refresh_trees(build: "Build") -> None:
    """Judging the fault-finding trees"""
    from fleetlife.transforms.analyses.diagnosis.tables import judge_files  # as is Polars

    settings = build.settings
    found = judge_files(settings.trees, settings.folder, build.warehouse.records(_FLEETS))
    for table in TABLES:
        build.save(table, getattr(found, table.name))
    build.add(WARNINGS, found.warnings)
