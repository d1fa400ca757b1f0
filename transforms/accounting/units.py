"""Names of life units."""

from fleetlife.schemas.units import HOURS_IN, unit_named

__all__ = ["HOURS", "HOURS_IN", "usual_name"]

HOURS = "hours"


def usual_name(unit: str) -> str:
    """One spelling for each common unit; any other stays as it was written."""
    unit = unit.strip()
    # As a unit of life, m may be metres, miles or months.
    return unit if unit.lower() == "m" else unit_named(unit) or unit
