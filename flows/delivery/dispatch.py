"""Send each recipient what it has not had yet, and remember what it took."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fleetlife.flows.delivery.news import News, key_of, read_news
from fleetlife.flows.delivery.webhook import post_news
from fleetlife.schemas.errors import FleetlifeError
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
