"""One system, from its model file."""

from pathlib import Path
from typing import TYPE_CHECKING

from fleetlife.analytics.systems.figures import System
from fleetlife.schemas.errors import DataError, InputError
from fleetlife.schemas.systems import load_model
from fleetlife.transforms.analyses.systems.assembly import assemble_system

if TYPE_CHECKING:  # DuckDB and Polars are loaded only for a model that names a fleet
    from fleetlife.transforms.analyses.systems.fleets import FleetFits


def load_system(path: Path | str, workspace: Path | str = "workspace") -> System:
    """Read a system's model file, for `assess_system`.

    Args:
        path: A TOML file with [parts] and [system].
        workspace: The folder whose fitted laws serve the parts that name a fleet. It is opened
            only if one does.

    Example:
        >>> from pathlib import Path
        >>> from fleetlife.api import load_system
        >>> _ = Path("pumps.toml").write_text('''
        ... parts.pump = { q = 0.1, count = 3 }
        ... system.works = "atleast(2, pump)"
        ... ''')
        >>> load_system("pumps.toml").structure.parts
        ('pump1', 'pump2', 'pump3')
    """
    model = load_model(Path(path))
    try:
        return assemble_system(model, _published_fleets(Path(workspace)) if model.fleets else None)
    except DataError as error:
        raise InputError(f"{path}: {error}") from None


def _published_fleets(root: Path) -> "FleetFits":
    from fleetlife.transforms.analyses.systems.fleets import FleetFits
    from fleetlife.warehouse.workspace import Workspace

    with Workspace(root).read() as warehouse:
        [(confidence,)] = warehouse.rows("SELECT confidence FROM runs ORDER BY run_id DESC LIMIT 1")
        return FleetFits(warehouse.table("fleet_summary"), warehouse.table("fits"), confidence)
