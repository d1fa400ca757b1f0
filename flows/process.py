"""Settings for a process of our own: no telemetry, and few searches for garbage."""

import atexit
import gc
import os
from functools import cache

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_API_HOST": "127.0.0.1",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def disable_telemetry() -> None:
    """Opt out of telemetry and bind Prefect to loopback, unless the user has set otherwise."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


# New objects between searches; Python's default is 700 to 2,000. Imports make millions.
_THRESHOLD = 200_000


@cache
def collect_seldom() -> None:
    """Search for reference cycles less often, and not at all on the way out."""
    gc.set_threshold(_THRESHOLD)
    atexit.register(gc.freeze)
