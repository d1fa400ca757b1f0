"""Switch off the libraries' telemetry. They read these variables when first imported."""

import os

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
