"""Systems from their model files: one on request, or those of the settings each night."""

from pathlib import Path
from typing import TYPE_CHECKING

from fleetlife.analytics.systems.figures import System
from fleetlife.schemas.errors import DataError, FleetlifeError, InputError
from fleetlife.schemas.systems import SystemModel, load_model
from fleetlife.schemas.tables.notices import WARNINGS
from fleetlife.schemas.tables.systems import TABLES
from fleetlife.transforms.analyses.systems.assembly import assemble_system

if TYPE_CHECKING:  # DuckDB and Polars are loaded only for a model that names a fleet
    from fleetlife.transforms.analyses.systems.fleets import Fleets
    from fleetlife.warehouse.build import Build


def load_system(path: Path | str, workspace: Path | str = "workspace") -> System:
    """The workspace is opened only if a part names a fleet."""
    model = load_model(Path(path))
    try:
        return assemble_system(model, _published_fleets(Path(workspace)) if model.fleets else None)
    except DataError as error:
        raise InputError(f"{path}: {error}") from None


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


def _published_fleets(root: Path) -> "Fleets":
    from fleetlife.transforms.analyses.systems.fleets import Fleets
    from fleetlife.warehouse.workspace import Workspace

    with Workspace(root).read() as warehouse:
        [(confidence,)] = warehouse.rows("SELECT confidence FROM runs ORDER BY run_id DESC LIMIT 1")
        return Fleets(warehouse.table("fleet_summary"), warehouse.table("fits"), confidence)
