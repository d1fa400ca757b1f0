"""Tell a monitor that a run has published, so that it can raise the alarm when none does."""

from fleetlife.flows.delivery.transport import call, web_address
from fleetlife.schemas.errors import FleetlifeError, SettingsError
from fleetlife.schemas.secrets import Secret


def send_heartbeat(address: Secret) -> str | None:
    """GET the address. Returns a warning if that failed."""
    try:
        url, host = web_address(address, "schedule.heartbeat")
        call(url)
    except SettingsError as error:
        return f"No heartbeat was sent. {error}"
    except FleetlifeError as cause:
        return f"The monitor at {host} did not take the heartbeat ({cause})."
    return None
