"""One fault-finding tree, from its file or from arguments."""

from pathlib import Path
from typing import Any

from fleetlife.schemas.errors import DataError
from fleetlife.schemas.trees import load_tree
from fleetlife.transforms.analyses.diagnosis.assessment import Diagnosis, judge_tree

_FLEETS_QUERY = (
    "SELECT fleet, availability_target, life_per_up_hour, mtbf, mtbf_lower, mtbf_upper "
    "FROM fleet_summary"
)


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
