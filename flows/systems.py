"""The nightly step for the systems that the settings list."""

from pathlib import Path
from typing import TYPE_CHECKING

from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.systems import SystemModel, load_model
from fleetlife.schemas.tables.notices import WARNINGS
from fleetlife.schemas.tables.systems import TABLES

if TYPE_CHECKING:
    from fleetlife.warehouse.build import Build


def refresh_systems(build: "Build") -> None:
    """Assessing the systems"""
    from fleetlife.transforms.analyses.systems.nightly import assess_systems

    settings, table_named = build.settings, build.warehouse.table
    models = {file: _model_or_error(settings.folder / file) for file in settings.systems}
    frames = assess_systems(models, table_named("fleet_summary"), table_named("fits"), settings)
    for table in TABLES:
        build.save(table, getattr(frames, table.name))
    build.add(WARNINGS, frames.warnings)


def _model_or_error(path: Path) -> SystemModel | FleetlifeError:
    try:
        return load_model(path)
    except FleetlifeError as error:
        return error
