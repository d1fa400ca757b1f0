"""Send to chat and e-mail through Apprise, which knows each service's format."""

import hashlib
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from apprise import Apprise, AppriseAsset, AppriseAttachment, NotifyFormat, NotifyType
from apprise.conversion import convert_between
from apprise.plugins.email import NotifyEmail

from fleetlife.flows.delivery.news import News, fitted, summary_lines
from fleetlife.schemas.errors import DeliveryError, SettingsError
from fleetlife.schemas.secrets import Secret
from fleetlife.schemas.wording import counted
from fleetlife.warehouse.workspace import Workspace

# Encoded for mail it grows by a third, and many servers take no message over 20 MB.
MAX_REPORT_BYTES = 14_000_000
_MAX_ALERT_LINES = 20
# With no pictures or redirects, neither fleetlife nor a reader calls a host that was not named.
_ASSET = AppriseAsset(
    app_id="fleetlife",
    app_desc="fleetlife",
    app_url="",
    image_url_mask="",
    image_url_logo="",
    image_path_mask="",
    http_redirects=False,
    async_mode=False,
)
# Apprise gives a server's own words, such as why a password was refused, only as a debug message.
_DETAIL = "Socket Exception: "
# After these, chat tools would read a name as a mention (@everyone, <!here>) or a link.
_MARKUP = re.compile(r"@|<|\](?=\()")


class Service:
    """One address of the setting `notify` or `summary`."""

    def __init__(self, address: Secret, setting: str) -> None:
        self._address, self._wants_summary = address, setting == "summary"
        url = address.reveal()
        with _private_logging():
            plugin = Apprise.instantiate(url, asset=_ASSET)
        if plugin is None:
            scheme = re.match(r"\w+://|", url)
            raise SettingsError(
                f"The address {scheme and scheme[0]}… in `alerts.{setting}` is not one that "
                "Apprise can use, so nothing is sent to it. Check it against the guide to alerts."
            )
        self._plugin, self._is_mail = plugin, isinstance(plugin, NotifyEmail)

    @property
    def key(self) -> str:
        """What tells this recipient from others. No password goes into it."""
        return hashlib.sha256(self._plugin.url(privacy=True).encode()).hexdigest()[:16]

    def send(self, workspace: Workspace, news: News) -> None:
        """Send one message, if there is anything to say, or raise a `DeliveryError`."""
        is_published, summary = news.run["status"] == "ok", []
        if self._wants_summary and is_published:
            with workspace.read() as warehouse:
                summary = summary_lines(warehouse)
        if not (summary or news.lines()):
            return
        title = f"fleetlife, {workspace.root.name}: {_subject(news, bool(summary))}"
        kind = NotifyType.WARNING if news.lines() else NotifyType.INFO
        kind = kind if is_published else NotifyType.FAILURE
        if self._is_mail and is_published and (report := _report(workspace, news)):
            is_small = report.stat().st_size <= MAX_REPORT_BYTES
            if is_small and self._notify(title, news.lines(), summary, kind, report) is None:
                return
            # The server may have a lower limit, and the words matter more than the file.
            summary += ["", f"The report could not be attached. It is {report}"]
        if cause := self._notify(title, news.lines(), summary, kind):
            raise DeliveryError(self._name(), cause)

    def _notify(
        self,
        title: str,
        alerts: list[str],
        rest: list[str],
        kind: NotifyType,
        report: Path | None = None,
    ) -> str | None:
        """Returns the cause of failure, or None on success."""
        body = self._body(alerts, rest, self._plugin.body_maxlen - len(title) - 2)
        attachment = AppriseAttachment(report.absolute().as_uri()) if report else None
        sender = Apprise(self._plugin, asset=_ASSET)
        with (
            _private_logging(),
            sender.notify(
                body, title, kind, NotifyFormat.TEXT, attach=attachment, log_level=logging.DEBUG
            ) as result,
        ):
            if result:
                return None
            said = "; ".join(
                entry.message.removeprefix(_DETAIL).rstrip(".")
                for entry in result.logs()
                if entry.level in ("WARNING", "ERROR") or entry.message.startswith(_DETAIL)
            )
        # Tokens are the long words of an address.
        parts = re.findall(r"[\w.~%-]{12,}", self._address.reveal())
        said = self._address.scrub(said, [*parts, self._plugin.password or ""])
        return said[:400] or "no cause given"

    def _body(self, alerts: list[str], rest: list[str], limit: int) -> str:
        """The alerts, then the rest, within `limit` characters in the service's own format."""
        if not self._is_mail:
            alerts, rest = ([_MARKUP.sub("\\g<0>\u200b", x) for x in xs] for xs in (alerts, rest))
        form, room = self._plugin.resolve_format(NotifyFormat.TEXT), limit
        while True:
            first = fitted(alerts, room // 2 if rest else room, _MAX_ALERT_LINES)
            body = f"{first}\n\n{fitted(rest, room - len(first) - 2)}".strip()
            if room < 100 or len(convert_between(NotifyFormat.TEXT, form, body)) <= limit:
                return body
            room = room * 9 // 10

    def _name(self) -> str:
        if isinstance(self._plugin, NotifyEmail):
            return f"The mail server {self._plugin.smtp_host}"
        return str(self._plugin.service_name)


@contextmanager
def _private_logging() -> Iterator[None]:
    """Let Apprise make debug messages, but keep them from the user's logs: they hold addresses."""
    apprise, urllib3 = map(logging.getLogger, ("apprise", "urllib3"))
    before = [(logger, logger.level, logger.propagate) for logger in (apprise, urllib3)]
    apprise.setLevel(logging.DEBUG)
    apprise.propagate = urllib3.propagate = False
    try:
        yield
    finally:
        for logger, level, propagates in before:
            logger.setLevel(level)
            logger.propagate = propagates


def _subject(news: News, has_summary: bool) -> str:
    if news.run["status"] != "ok":
        return "the run failed"
    parts = ["summary"] * has_summary
    for items, noun in ((news.alerts, "new alert"), (news.failed_runs, "failed run")):
        parts += [counted(len(items), noun)] * bool(items)
    return ", ".join(parts)


def _report(workspace: Workspace, news: News) -> Path | None:
    """The run's dated report; `latest.html` may have been held open, and be an older one."""
    return max(workspace.reports.glob(f"*-run-{news.run['run_id']}.html"), default=None)
