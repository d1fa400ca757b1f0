"""Find the user's Prefect server, and point Prefect's client at a server that answers.

Prefect is imported late here, since a slip in its own settings makes the import fail.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx

from fleetlife.flows.privacy import disable_telemetry
from fleetlife.schemas.errors import OrchestrationError

_SECONDS_TO_FLUSH = 20


def prefect_settings() -> Any:
    """Prefect's own settings, from the environment, `.env`, `prefect.toml` and the profile."""
    disable_telemetry()
    try:
        from prefect.settings import get_current_settings

        return get_current_settings()
    except Exception as error:
        # Later lines may quote a value, and that may be a password.
        cause = " ".join(str(error).splitlines()[:2])
        raise OrchestrationError(
            f"Prefect cannot read its settings: {cause}. Check prefect.toml, its profile and the "
            "PREFECT_ variables, or run with --direct."
        ) from None


@contextmanager
def connected_to(address: str, auth_string: str | None = None) -> Iterator[None]:
    """Send the block's flows to the server at `address`, or raise if it does not let us in.

    Without an `auth_string`, the one in Prefect's settings is used.
    """
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import temporary_settings

    updates: dict[Any, Any] = {"api.url": address}
    if auth_string:
        updates["api.auth_string"] = auth_string
    _keep_loopback_off_the_proxy()
    with temporary_settings(updates):
        _require_answer(address)
        try:
            yield
        finally:
            # The tasks' states and logs are sent in the background, and the server may stop next.
            EventsWorker.drain_all(_SECONDS_TO_FLUSH)
            APILogWorker.drain_all(_SECONDS_TO_FLUSH)


def shown(address: str) -> str:
    """The address of a server's pages, without any password."""
    scheme, separator, rest = address.rpartition("://")
    return scheme + separator + rest.rpartition("@")[2].rstrip("/").removesuffix("/api")


def cause_of(error: BaseException) -> str:
    """Why a call to a server failed, in a few words that hold no address."""
    if isinstance(error, BaseExceptionGroup):
        return cause_of(error.exceptions[0])
    if isinstance(error, httpx.HTTPStatusError):
        return f"status {error.response.status_code}"
    if type(error) is RuntimeError and error.__cause__:
        return cause_of(error.__cause__)
    return type(error).__name__


def _keep_loopback_off_the_proxy() -> None:
    """A proxy cannot reach this machine's loopback address."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if exempt != "*":
        hosts = dict.fromkeys([*filter(None, exempt.split(",")), "127.0.0.1", "localhost"])
        os.environ.update(dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join(hosts)))


def _require_answer(address: str) -> None:
    from prefect import get_client
    from prefect.settings import temporary_settings

    # Prefect's five retries would wait six minutes for a server that hangs.
    brief: dict[Any, Any] = {"client.max_retries": min(1, prefect_settings().client.max_retries)}
    try:
        with temporary_settings(brief), get_client(sync_client=True) as client:
            # Unlike the health check, this needs the password.
            client.hello()
    except Exception as error:
        cause = cause_of(error)
        if cause in ("status 401", "status 403"):
            problem = f"refuses the run ({cause}). Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY"
        else:
            problem = (
                f"cannot be reached ({cause}). Start it, mend its address (in PREFECT_API_URL, "
                "prefect.toml or Prefect's profile), check any proxy"
            )
        raise OrchestrationError(
            f"The Prefect server at {shown(address)} {problem}, or run with --direct."
        ) from None
