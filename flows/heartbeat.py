"""Tell a monitor that a run has published, so that it can raise the alarm when none does."""

import time

import httpx

from fleetlife.flows.delivery.dispatch import unlogged
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.secrets import Secret

RETRY_DELAYS_IN_SECONDS = (1.0, 5.0)
_TIMEOUT_IN_SECONDS = 10.0


def send_heartbeat(address: Secret) -> str | None:
    """GET the address, with retries and no redirects. Returns a warning if that failed."""
    try:
        url = httpx.URL(address.reveal())
    except (SettingsError, httpx.InvalidURL) as error:
        return f"No heartbeat was sent. {address.scrub(error)}"
    for delay in (0, *RETRY_DELAYS_IN_SECONDS):
        time.sleep(delay)
        try:
            with unlogged(url), httpx.stream("GET", url, timeout=_TIMEOUT_IN_SECONDS) as response:
                if response.is_success:
                    return None
                cause = f"status {response.status_code}"
        except httpx.HTTPError as error:
            cause = type(error).__name__
    # The rest of the address is often its password.
    return f"The monitor at {url.host} did not take the heartbeat ({cause})."
