"""Prefect's settings. It reads them when first imported, so they are made before that."""

import os
from pathlib import Path

from fleetlife.flows.privacy import disable_telemetry


def configure_prefect() -> None:
    """Set Prefect's environment variables, leaving alone any that the user has set."""
    disable_telemetry()
    defaults = {
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
        # The terminal gets one message for a failure; the server still gets the whole log.
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    }
    if not os.environ.get("PREFECT_API_URL"):
        # A home of its own keeps the embedded server from migrating another Prefect's database.
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        defaults["PREFECT_HOME"] = str(cache / "fleetlife" / "prefect")
        defaults["PREFECT_SERVER_EPHEMERAL_ENABLED"] = "true"
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
    if "PREFECT_HOME" in os.environ:
        Path(os.environ["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)
