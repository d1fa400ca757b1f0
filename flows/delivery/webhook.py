"""Post alerts and failed runs as JSON, for a program or a chat tool to read."""

import html
import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx

from fleetlife.flows.delivery.news import News, fitted
from fleetlife.schemas.errors import DeliveryError
from fleetlife.schemas.secrets import Secret
from fleetlife.warehouse.workspace import Workspace

# Short, since the run waits for them, and the next run sends again whatever was missed.
RETRY_DELAYS_IN_SECONDS = (1.0, 5.0)
LONGEST_WAIT_IN_SECONDS = 60.0
TIMEOUT_IN_SECONDS = 10.0
# Common web servers refuse a larger body unless told otherwise.
MAX_BYTES = 100_000
# These keep a chat message readable.
_MAX_LINES = 20
_MAX_CHARACTERS = 4_000


def post_news(address: Secret, workspace: Workspace, news: News) -> None:
    """Post the failed runs and alerts, if there are any, or raise a `DeliveryError`."""
    url = httpx.URL(address.reveal())
    if news.lines() and (cause := _post(url, _body(workspace, news))):
        # The rest of the address is often its password.
        raise DeliveryError(f"The webhook at {url.host}", cause)


def _body(workspace: Workspace, news: News) -> bytes:
    """The JSON object. Its largest list is halved until it is within `MAX_BYTES`."""
    text = fitted(news.lines(), _MAX_CHARACTERS, _MAX_LINES)
    whole = {"failed_runs": news.failed_runs, "alerts": news.alerts, "questions": news.questions}
    lists = dict(whole)
    while True:
        body = {
            # Chat tools show this field, and would take <…> in a name for a link or a mention.
            "text": html.escape(f"fleetlife, {workspace.root.name}:\n{text}", quote=False),
            "run_id": news.run["run_id"],
            "status": news.run["status"],
            **lists,
            "omitted": {name: len(whole[name]) - len(lists[name]) for name in whole},
        }
        if len(encoded := _json(body)) <= MAX_BYTES:
            return encoded
        largest = max(lists, key=lambda name: len(_json(lists[name])))
        lists[largest] = lists[largest][: len(lists[largest]) // 2]


def _json(value: object) -> bytes:
    return json.dumps(value, default=lambda instant: f"{instant.isoformat()}Z").encode()


def _post(url: httpx.URL, body: bytes) -> str | None:
    """POST with retries. Returns the cause of failure, or None on success.

    A redirect is not followed, since it may lead to a host that the user has not named.
    """
    headers, asked = {"Content-Type": "application/json"}, 0.0
    for delay in (0, *RETRY_DELAYS_IN_SECONDS):
        time.sleep(max(delay, asked))
        try:
            with (
                unlogged(url),
                httpx.stream(
                    "POST", url, content=body, headers=headers, timeout=TIMEOUT_IN_SECONDS
                ) as response,
            ):
                code, asked = response.status_code, _retry_after(response.headers)
        except httpx.HTTPError as error:
            cause, asked = type(error).__name__, 0.0
            continue
        if httpx.codes.is_success(code):
            return None
        cause = f"status {code}"
        if code < 500 and code != httpx.codes.TOO_MANY_REQUESTS:
            break
        if asked > LONGEST_WAIT_IN_SECONDS:
            return f"{cause}, with a wait of {asked:,.0f} s"
    return cause


def _retry_after(headers: httpx.Headers) -> float:
    """The seconds that the server asks for, as a number or a date (RFC 9110, 10.2.3), or 0."""
    value = headers.get("Retry-After", "").strip()
    if value.isdecimal():
        return float(value)
    with suppress(ValueError):
        then = parsedate_to_datetime(value)
        return (then.replace(tzinfo=then.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return 0.0


@contextmanager
def unlogged(url: httpx.URL) -> Iterator[None]:
    """httpx logs each request's whole address, wherever the user's logging sends INFO."""

    def is_of_another(record: logging.LogRecord) -> bool:
        return url not in (record.args or ())

    logging.getLogger("httpx").addFilter(is_of_another)
    try:
        yield
    finally:
        logging.getLogger("httpx").removeFilter(is_of_another)
