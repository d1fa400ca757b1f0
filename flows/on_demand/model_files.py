"""One system, from its model file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fleetlife.analytics.systems.figures import System
from fleetlife.schemas.errors import DataError, InputError
from fleetlife.schemas.systems import load_model
from fleetlife.schemas.trees import load_tree
from fleetlife.transforms.analyses.systems.assessment import assemble_system
from fleetlife.transforms.analyses.systems.diagnosis import Diagnosis, judge_tree

if TYPE_CHECKING:  # DuckDB and Polars are loaded only for a model that names a fleet
    from fleetlife.transforms.analyses.systems.fleets import FleetFits

_FLEETS_QUERY = (
    "SELECT fleet, availability_target, life_per_up_hour, mtbf, mtbf_lower, mtbf_upper "
    "FROM fleet_summary"
)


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


def diagnose(
    file: str | Path | None = None, *, workspace: str | Path = "workspace", **keys: Any
) -> Diagnosis:
    """Find how accurate each reading of a fault-finding tree must be.

    Args:
        file: A tree file in TOML; None if `keys` describe the tree.
        workspace: The folder that holds the fleet's MTBF. It is read only if a fleet is named.
        **keys: Those of a tree file, which override the file's: `name`, `tree` or `depths`,
            `outcomes`, `group`, the minutes `check` and `fix`, the minutes `allowed` or a
            `fleet`, `probability` and `instrument`.

    Returns:
        `summary` and `curve`, as dictionaries like the rows of the tables `diagnoses` and
        `diagnosis_curves`; `instruments`, cheapest first; and `warnings`, by code.

    Example:
        >>> from fleetlife.api import diagnose
        >>> tree = [["fuse", "relay"], ["motor", "pump"]]
        >>> summary = diagnose(tree=tree, check=10, fix=20, allowed=50).summary
        >>> round(summary["required_probability"], 3), summary["set_by"]
        (0.894, 'time')
    """
    given = load_tree(Path(file) if file else None, keys)
    fleets, is_provisional = [], False
    if given.fleet:
        from fleetlife.warehouse.status import provisional_fleets
        from fleetlife.warehouse.workspace import Workspace  # DuckDB is slow to import

        with Workspace(Path(workspace)).read() as warehouse:
            fleets = warehouse.records(_FLEETS_QUERY)
            is_provisional = given.fleet in provisional_fleets(warehouse)
    try:
        found = judge_tree(given, fleets, str(file) if file else None)
    except DataError as error:
        raise DataError(f"{file}: {error}" if file else str(error)) from None
    if is_provisional:
        found.warnings["provisional"] = (
            f'The fleet "{given.fleet}" is provisional, and so is the time allowed. '
            "`fleetlife status` gives the open question."
        )
    return found
