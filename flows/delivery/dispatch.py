"""Send each recipient what it has not had yet, and remember what it took."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from fleetlife.flows.delivery.news import News, key_of, read_news, read_summary
from fleetlife.flows.delivery.webhook import Webhook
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

# Keys of what no longer stands are kept, since a restored database can bring it back.
_PAST_KEYS = 1000


class Recipient(Protocol):
    """A webhook, a mailbox or a channel. Earlier releases knew its address by `former_key`."""

    key: str
    former_key: str

    def send(self, workspace: Workspace, news: News) -> None: ...


def deliver(
    workspace: Workspace, config: Path | None, error: Exception | None = None
) -> str | None:
    """Send the news to the addresses in the settings file. A broken one cannot fail a run.

    Args:
        config: The settings file, or None for ./fleetlife.toml.
        error: What has just stopped a run, if it failed.

    Returns:
        A warning with a line for each recipient that took nothing, or None.
    """
    settings, record = read_recipients(config), read_deliveries(workspace)
    if not (settings.has_addresses or record.problems):
        return None
    if (news := read_news(workspace, error)) is None:
        return None
    if marked := _marked_keys(workspace, news):
        record.taken.setdefault(Webhook.former_key, marked)
    record.problems.clear()
    for setting, address in _addresses(settings):
        try:
            recipients = _recipients(address, setting)
            summary = _summary(workspace, news, recipients, record) if setting == "summary" else []
            _tell(workspace, replace(news, summary=summary), recipients, record)
        except FleetlifeError as problem:
            record.problems.append(str(problem))
        except Exception as problem:
            # Its words could hold the address.
            kind = type(problem).__name__
            record.problems.append(f"Sending to `alerts.{setting}` failed ({kind}).")
    if workspace.root.is_dir():
        with suppress(OSError, FleetlifeError):
            write_deliveries(workspace, record)
    return "\n".join(record.problems) or None


def _addresses(settings: AlertsSection) -> Iterator[tuple[str, Secret]]:
    """Each address after its setting. One in both lists gets its alerts with the summary."""
    if settings.webhook:
        yield "webhook", settings.webhook
    yield from (("summary", address) for address in settings.summary)
    yield from (("notify", a) for a in settings.notify if a not in settings.summary)


def _recipients(address: Secret, setting: str) -> Sequence[Recipient]:
    if setting == "webhook":
        return [Webhook(address)]
    # Apprise takes a second to load.
    from fleetlife.flows.delivery.services import recipients_at

    return recipients_at(address, setting)


def _summary(
    workspace: Workspace, news: News, recipients: Sequence[Recipient], record: Deliveries
) -> list[str]:
    """The summary, if the run has published. After a full run, each recipient is owed it."""
    if news.run["status"] != "ok":
        return []
    is_full_run, lines = read_summary(workspace)
    if is_full_run:
        record.owed_summary += (r.key for r in recipients if r.key not in record.owed_summary)
    return lines


def _tell(
    workspace: Workspace, news: News, recipients: Sequence[Recipient], record: Deliveries
) -> None:
    """Send each recipient of one address its part of the news, and note the outcome in `record`."""
    taken, keys = record.taken, dict.fromkeys(news.keys())
    former = taken.pop(recipients[0].former_key, [])
    taken |= {each.key: taken.get(each.key, former) for each in recipients}
    for each in recipients:
        summary = news.summary if each.key in record.owed_summary else []
        try:
            each.send(workspace, replace(news.without(set(taken[each.key])), summary=summary))
        except DeliveryError as problem:
            # A server that is down would keep each waiting, and refused logins can lock an account.
            if not problem.is_of_one_recipient:
                raise
            record.problems.append(str(problem))
            continue
        past = [key for key in taken[each.key] if key not in keys]
        taken[each.key] = [*keys, *past[:_PAST_KEYS]]
        if summary:
            record.owed_summary.remove(each.key)


def _marked_keys(workspace: Workspace, news: News) -> list[str]:
    """What the first release had delivered. A mark from this run on is of a lost database."""
    mark = last_run_marked(workspace)
    if mark >= (news.run["run_id"] or 0):
        return []
    failed = [run for run in news.failed_runs if run["run_id"] <= mark]
    return list(map(key_of, failed + [a for a in news.alerts if a["first_run_id"] <= mark]))
