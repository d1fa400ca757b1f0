"""The one way to a web service, for the webhook, the heartbeat and Apprise alike.

It trusts the system's certificate authorities, tries again what may pass, and gives causes that
hold no part of the address, which is often its own password.
"""

import logging
import socket
import ssl
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

import requests
import truststore
from requests.adapters import HTTPAdapter

from fleetlife.flows.retries import LONGEST_WAIT_IN_SECONDS, with_retries
from fleetlife.schemas.errors import FleetlifeError, SettingsError, TransientError
from fleetlife.schemas.secrets import Secret

TIMEOUT_IN_SECONDS = 10.0
_OF_THE_SYSTEM = ssl.SSLError | ConnectionError | socket.gaierror
# The loggers and `requests` are the whole process's. Two runs' threads must not both change them.
_SENDING = threading.RLock()


class _Adapter(HTTPAdapter):
    """Raises a `FleetlifeError` if the server cannot be reached, or stays busy."""

    def build_connection_pool_key_attributes(self, *given: Any, **named: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*given, **named)
        if pool["cert_reqs"] != "CERT_NONE":
            # requests adds its own authorities to this. The default paths include SSL_CERT_FILE.
            pool["ssl_context"] = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            pool["ssl_context"].set_default_verify_paths()
        return host, pool

    def send(self, *given: Any, **named: Any) -> requests.Response:
        return with_retries(lambda: self._send_once(*given, **named))

    def _send_once(self, *given: Any, **named: Any) -> requests.Response:
        try:
            response = super().send(*given, **named)
        except (OSError, ValueError) as error:
            raise network_failure(error) from None
        if response.status_code < 500 and response.status_code != 429:
            return response
        response.close()
        wait = _retry_after(response.headers.get("Retry-After", "").strip())
        asked = f", with a wait of {wait:,.0f} s" * (wait > LONGEST_WAIT_IN_SECONDS)
        raise TransientError(f"status {response.status_code}{asked}", wait)


def web_address(address: Secret, setting: str) -> tuple[str, str]:
    """The URL with its variables filled in, and its host, which is all that may be shown."""
    url = address.reveal()
    with suppress(ValueError):
        parts = urlsplit(requests.Request("GET", url).prepare().url or "")
        if parts.scheme in ("http", "https") and parts.hostname:
            return url, parts.hostname
    raise SettingsError(f"`{setting}` is not a whole address, from http:// or https://.")


def call(url: str, json_body: bytes | None = None) -> None:
    """POST the body, or GET if there is none. Raises a `FleetlifeError` that gives only the cause.

    A redirect is not followed, since it may lead to a host that the user has not named.
    """
    method, kind = ("POST", "application/json") if json_body else ("GET", None)
    headers = {"User-Agent": "fleetlife"} | ({"Content-Type": kind} if kind else {})
    request = requests.Request(method, url, headers, data=json_body).prepare()
    proxies_and_trust = requests.Session().merge_environment_settings(url, {}, True, None, None)
    with (
        private_logging(),
        _Adapter().send(request, timeout=TIMEOUT_IN_SECONDS, **proxies_and_trust) as response,
    ):
        if response.status_code >= 300:
            raise FleetlifeError(f"status {response.status_code}")


@contextmanager
def carrying_requests() -> Iterator[None]:
    """Send this way whatever goes through `requests`. Apprise takes no session of its caller's."""
    sessions = vars(requests.sessions)
    before, sessions["HTTPAdapter"] = sessions["HTTPAdapter"], _Adapter
    try:
        yield
    finally:
        sessions["HTTPAdapter"] = before


def network_failure(error: Exception) -> FleetlifeError:
    """Why a connection failed, in the system's words. Those of a library would quote the URL."""
    cause: BaseException | None = error
    # The chain can run on into the error of the failed run that is being reported.
    while cause and not isinstance(cause, _OF_THE_SYSTEM | FleetlifeError):
        cause = cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return FleetlifeError(
            f"its certificate is not trusted: {cause.verify_message.rstrip('.')}. If your company "
            "has its own certificate authority, add that to this computer's trusted authorities, "
            "or give its PEM file in the environment variable SSL_CERT_FILE"
        )
    words = getattr(cause, "strerror", None)
    return TransientError(type(error).__name__ + f": {words}" * bool(words))


def _retry_after(value: str) -> float:
    """The seconds that the server asks for, as a number or a date (RFC 9110, 10.2.3), or 0."""
    # Discord's may have a fraction.
    if value.replace(".", "", 1).isdecimal():
        return float(value)
    with suppress(ValueError):
        then = parsedate_to_datetime(value)
        return (then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return 0.0


class Heard(logging.Handler):
    """What the libraries logged: their warnings, and the last exception that they had caught."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.error: BaseException | None = None
        self._callers_error = sys.exception()

    def emit(self, record: logging.LogRecord) -> None:
        """Apprise raises nothing, but it logs from within its `except` clauses."""
        if record.levelno >= logging.WARNING:
            self.warnings.append(record.getMessage().rstrip("."))
        if sys.exception() is not self._callers_error:
            self.error = sys.exception()


@contextmanager
def private_logging() -> Iterator[Heard]:
    """Hear all that the libraries log, and keep it from the user's logs: it holds addresses."""
    heard, loggers = Heard(), [logging.getLogger(name) for name in ("apprise", "urllib3")]
    with _SENDING:
        before = [(logger, logger.level, logger.propagate, logger.handlers) for logger in loggers]
        for logger in loggers:
            logger.setLevel(logging.DEBUG)
            logger.propagate, logger.handlers = False, [heard]
        try:
            yield heard
        finally:
            for logger, level, propagates, handlers in before:
                logger.setLevel(level)
                logger.propagate, logger.handlers = propagates, handlers
