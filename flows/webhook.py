"""Post new alerts and failed runs to the address that the settings name."""

import html
import json
import time
from contextlib import suppress
from typing import Any

import httpx

from fleetlife.reports.questions import alert_text
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.status import Rows, read_status
from fleetlife.warehouse.workspace import Workspace

# Short, since the run waits for them, and the next run sends again whatever was missed.
RETRY_DELAYS_IN_SECONDS = (1.0, 5.0)
TIMEOUT_IN_SECONDS = 10.0
# These keep a chat message readable.
_MAX_LINES = 20
_MAX_FAILED_RUNS = 10


def post_notifications(workspace: Workspace, address: str | None) -> str | None:
    """Post the alerts and failed runs that have not been delivered yet.

    Returns a warning if delivery failed, and otherwise None. It never raises, so a broken webhook
    cannot fail a run.
    """
    if address is None:
        return None
    try:
        status = read_status(workspace)
    except FleetlifeError:
        return None
    delivered = _last_delivered(workspace)
    ended = [run for run in status.runs if run["run_id"] > delivered and run["status"] != "running"]
    failed = [run for run in ended if run["status"] != "ok"][:_MAX_FAILED_RUNS]
    alerts = [alert for alert in status.alerts if alert["first_run_id"] > delivered]
    if not ended:
        return None
    if (failed or alerts) and (
        cause := _post(address, _message(workspace, ended[0], failed, alerts, status.questions))
    ):
        # The rest of the address is often its password.
        return (
            f"The webhook at {httpx.URL(address).host} did not take the alerts ({cause}). "
            "The next run will send them again."
        )
    with suppress(OSError):
        write_atomically(workspace.webhook_mark, str(ended[0]["run_id"]).encode())
    return None


def _last_delivered(workspace: Workspace) -> int:
    try:
        return int(workspace.webhook_mark.read_text())
    except (OSError, ValueError):
        return 0


def _message(
    workspace: Workspace, run: dict[str, Any], failed: Rows, alerts: Rows, questions: Rows
) -> bytes:
    lines = [f"Run {each['run_id']} failed: {each['error']}" for each in failed]
    lines += map(alert_text, alerts)
    if len(lines) > _MAX_LINES:
        lines[_MAX_LINES:] = [f"… and {len(lines) - _MAX_LINES:,} more."]
    body = {
        # Chat tools show this field, and would take <…> in a name for a link or a mention.
        "text": html.escape("\n".join([f"fleetlife, {workspace.root.name}:", *lines]), quote=False),
        "run_id": run["run_id"],
        "status": run["status"],
        "failed_runs": failed,
        "alerts": alerts,
        "questions": questions,
    }
    return json.dumps(body, default=lambda instant: f"{instant.isoformat()}Z").encode()


def _post(address: str, body: bytes) -> str | None:
    """POST with retries. Returns the cause of failure, or None on success.

    A redirect is not followed, since it may lead to a host that the user has not named.
    """
    for delay in (0, *RETRY_DELAYS_IN_SECONDS):
        time.sleep(delay)
        try:
            headers = {"Content-Type": "application/json"}
            with httpx.stream(
                "POST", address, content=body, headers=headers, timeout=TIMEOUT_IN_SECONDS
            ) as response:
                code = response.status_code
        except httpx.HTTPError as error:
            cause = type(error).__name__
            continue
        if httpx.codes.is_success(code):
            return None
        cause = f"status {code}"
        if code < 500 and code != httpx.codes.TOO_MANY_REQUESTS:
            break
    return cause
