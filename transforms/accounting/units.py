"""Names of life units."""

HOURS = "hours"
HOURS_IN = {"seconds": 1 / 3600, "minutes": 1 / 60, HOURS: 1, "days": 24, "weeks": 168}
HOURS_IN |= {"months": 730.5, "years": 8766}

_SPELLINGS = {
    "seconds": ("s", "sec", "second"),
    "minutes": ("min", "minute"),
    HOURS: ("h", "hr", "hrs", "hour"),
    "days": ("d", "day"),
    "weeks": ("week",),
    "months": ("month",),
    "years": ("y", "yr", "year"),
    "km": ("kms", "kilometres", "kilometers"),
    "miles": ("mi", "mile"),
    "cycles": ("cycle",),
}
_USUAL = {other: name for name, others in _SPELLINGS.items() for other in (name, *others)}


def usual_name(unit: str) -> str:
    """One spelling for each common unit; any other stays as it was written."""
    return _USUAL.get(unit.strip().lower(), unit.strip())
