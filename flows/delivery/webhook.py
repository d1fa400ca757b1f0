"""Post the news as one JSON object, for a program or for a chat tool that shows its `text`."""

import html
import json

from fleetlife.flows.delivery.news import News, fitted, inert, recipient_key
from fleetlife.flows.delivery.transport import call, web_address
from fleetlife.schemas.errors import DeliveryError, FleetlifeError
from fleetlife.schemas.secrets import Secret
from fleetlife.warehouse.workspace import Workspace

# Common web servers refuse a larger body unless told otherwise.
MAX_BYTES = 100_000
# These keep a chat message readable.
_MAX_LINES = 20
_MAX_CHARACTERS = 4_000


class Webhook:
    """The address of the setting `webhook`."""

    former_key = "webhook"

    def __init__(self, address: Secret) -> None:
        self._url, self._host = web_address(address, "alerts.webhook")
        self.key = recipient_key(self._url)

    def send(self, workspace: Workspace, news: News) -> None:
        """Post the failed runs and alerts, if there are any, or raise a `DeliveryError`."""
        try:
            if news.lines():
                call(self._url, _body(workspace, news))
        except FleetlifeError as cause:
            raise DeliveryError(f"The webhook at {self._host}", str(cause)) from None


def _body(workspace: Workspace, news: News) -> bytes:
    """The JSON object. Its largest list is halved until it is within `MAX_BYTES`."""
    lines = fitted(news.lines(), _MAX_CHARACTERS, _MAX_LINES)
    # Slack and its like take &, < and > for markup unless they are written as in HTML.
    text = inert(html.escape(f"fleetlife, {workspace.root.name}:\n{lines}", quote=False))
    whole = {"failed_runs": news.failed_runs, "alerts": news.alerts, "questions": news.questions}
    lists = dict(whole)
    while True:
        body = {
            "text": text,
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
