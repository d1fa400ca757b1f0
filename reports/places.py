"""The report's parts on the hierarchy of locations, and on the units with serial numbers."""

from dataclasses import dataclass

from fleetlife.reports.phrases import Row
from fleetlife.warehouse.database import Warehouse

# Each takes a few hundred bytes of the page.
_MOST_LOCATIONS, _MOST_UNITS, _LAST_STINTS = 3000, 500, 12

# Whole levels from the top, and then the worst of the next. So each row's parent is there too.
_LOCATIONS = f"""
    SELECT *, count(*) OVER () AS total FROM location_summary
    ORDER BY level, down_hours DESC NULLS LAST, failures DESC NULLS LAST, location
    LIMIT {_MOST_LOCATIONS}
"""
_UNITS = f"""
    SELECT *, count(*) OVER () AS total, (
        SELECT list(stints ORDER BY installed_at DESC)[:{_LAST_STINTS}]
        FROM serial_stints AS stints WHERE stints.serial = units.serial
    ) AS moves
    FROM serial_summary AS units
    ORDER BY state, age DESC NULLS LAST, serial LIMIT {_MOST_UNITS}
"""


@dataclass(frozen=True)
class Places:
    """Rows of `location_summary`, `serial_summary` and `serial_laws`."""

    locations: list[Row]
    units: list[Row]
    laws: list[Row]


def places(warehouse: Warehouse) -> Places:
    """Each location has the rows `below` it, and the `trail` from the top down to itself."""
    locations = warehouse.records(_LOCATIONS)
    by_id: dict[str | None, Row] = {None: {"below": [], "trail": []}}
    for row in locations:
        parent = by_id[row["parent"]]
        row["below"], row["trail"] = [], [*parent["trail"], row]
        parent["below"].append(row)
        by_id[row["location"]] = row
    return Places(locations, *map(warehouse.records, (_UNITS, "FROM serial_laws")))
