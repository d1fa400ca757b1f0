"""Send each recipient what it has not had yet, remember what it took, and post to the webhook."""

import html
import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx

from fleetlife.flows.delivery.news import News, fitted, key_of, read_news
from fleetlife.schemas.errors import DeliveryError, FleetlifeError
from fleetlife.schemas.secrets import Secret
from fleetlife.schemas.settings import AlertsSection
from fleetlife.schemas.settings_file import read_recipients
from fleetlife.warehouse.notices import (
    Deliveries,
    last_run_marked,
    read_deliveries,
    write_deliveries,
)
from fleetlife.warehouse.workspace import Workspace

_WEBHOOK = "webhook"
# Keys of what no longer stands are kept, since a restored database can bring it back.
_PAST_KEYS = 1000
# Short, since the run waits for the webhook, and the next run sends again whatever was missed.
RETRY_DELAYS_IN_SECONDS = (1.0, 5.0)
LONGEST_WAIT_IN_SECONDS = 60.0
TIMEOUT_IN_SECONDS = 10.0
# Common web servers refuse a larger body unless told otherwise.
MAX_BYTES = 100_000
# These keep a chat message readable.
_MAX_LINES = 20
_MAX_CHARACTERS = 4_000


def deliver(
    workspace: Workspace, config: Path | None, error: Exception | None = None
) -> str | None:
    """Send the news to the addresses in the settings file. A broken one cannot fail a run.

    Args:
        config: The settings file, or None for ./fleetlife.toml.
        error: What has just stopped a run, if it failed.

    Returns:
        A warning with a line for each address that took nothing, or None.
    """
    recipients, before = read_recipients(config), read_deliveries(workspace)
    if not (recipients.has_addresses or before.problems):
        return None
    if (news := read_news(workspace, error)) is None:
        return None
    taken = {_WEBHOOK: _marked_keys(workspace, news)} | before.taken
    problems = []
    for setting, address in _addresses(recipients):
        try:
            _tell(workspace, news, setting, address, taken)
        except FleetlifeError as problem:
            problems.append(str(problem))
        except Exception as problem:
            # Its words could hold the address.
            problems.append(f"Sending to `alerts.{setting}` failed ({type(problem).__name__}).")
    if workspace.root.is_dir():
        with suppress(OSError, FleetlifeError):
            write_deliveries(workspace, Deliveries(taken, problems))
    return "\n".join(problems) or None


def _addresses(recipients: AlertsSection) -> Iterator[tuple[str, Secret]]:
    """Each address after its setting. One in both lists gets its alerts with the summary."""
    if recipients.webhook:
        yield _WEBHOOK, recipients.webhook
    yield from (("summary", address) for address in recipients.summary)
    yield from (("notify", a) for a in recipients.notify if a not in recipients.summary)


def _tell(
    workspace: Workspace, news: News, setting: str, address: Secret, taken: dict[str, list[str]]
) -> None:
    """Send one recipient its part of the news, and add that to `taken`."""
    if setting == _WEBHOOK:
        name = _WEBHOOK
        post_news(address, workspace, news.without(set(taken[name])))
    else:
        # Apprise takes a second to load.
        from fleetlife.flows.delivery.services import Service

        service = Service(address, setting)
        name = service.key
        service.send(workspace, news.without(set(taken.get(name, ()))))
    keys = dict.fromkeys(news.keys())
    past = [key for key in taken.get(name, ()) if key not in keys]
    taken[name] = [*keys, *past[:_PAST_KEYS]]


def _marked_keys(workspace: Workspace, news: News) -> list[str]:
    """What the first release had delivered. A mark from this run on is of a lost database."""
    mark = last_run_marked(workspace)
    if mark >= (news.run["run_id"] or 0):
        return []
    failed = [run for run in news.failed_runs if run["run_id"] <= mark]
    return list(map(key_of, failed + [a for a in news.alerts if a["first_run_id"] <= mark]))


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
