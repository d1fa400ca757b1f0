"""Send to chat and e-mail through Apprise, which knows each service's format."""

import copy
import hashlib
import json
import re
import smtplib
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote

from apprise import Apprise, AppriseAsset, AppriseAttachment, NotifyBase, NotifyFormat, NotifyType
from apprise.attachment.memory import AttachMemory
from apprise.conversion import convert_between
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.email import NotifyEmail
from apprise.plugins.mattermost import NotifyMattermost
from apprise.plugins.workflows import NotifyWorkflows

from fleetlife.flows.delivery.news import News, fitted, inert, recipient_key
from fleetlife.flows.delivery.transport import carrying_requests, network_failure, private_logging
from fleetlife.flows.retries import with_retries
from fleetlife.schemas.errors import DeliveryError, FleetlifeError, SettingsError, TransientError
from fleetlife.schemas.secrets import Secret
from fleetlife.schemas.wording import counted, visible
from fleetlife.warehouse.workspace import Workspace

Plugin = TypeVar("Plugin", bound=NotifyBase)
# Encoded for mail it grows by a third, and many servers take no message over 20 MB.
MAX_REPORT_BYTES = 14_000_000
_MAX_ALERT_LINES = 20
# Teams takes a card of 28 KB, of which Apprise would use only 1,000 characters.
_TEAMS_BYTES = 26_000
# How a mail server turns down a message for its size or for what is attached.
_OF_THE_FILE = (smtplib.SMTPDataError, smtplib.SMTPSenderRefused, smtplib.SMTPServerDisconnected)
# Any word with an @, and the last word of each entry of a list. The others are people's names.
_MEANT_AS_MAILBOX = re.compile(r'[^\s,;:<>"]*@[^\s,;<>"]*|[^\s,;:<>"]+(?=\s*(?:[,;]|$))')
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


def recipients_at(address: Secret, setting: str) -> list["Service"]:
    """Each mailbox or channel of one address of the setting `notify` or `summary`.

    They are sent to one by one, since Apprise would report one result for them all.
    """
    url = address.reveal()
    with private_logging():
        plugin = Apprise.instantiate(url, asset=_ASSET)
    if plugin is None:
        scheme = re.match(r"\w+://|", url)
        raise SettingsError(
            f"The address {scheme and scheme[0]}… in `alerts.{setting}` is not one that "
            "Apprise can use, so nothing is sent to it. Check it against the guide to alerts."
        )
    former_key = hashlib.sha256(plugin.url(privacy=True).encode()).hexdigest()[:16]
    if isinstance(plugin, NotifyEmail):
        return [Mailbox(each, address, former_key) for each in _by_mailbox(plugin, url)]
    if isinstance(plugin, NotifyWorkflows):
        plugin.body_maxlen = _TEAMS_BYTES
    each = _by_target(plugin)
    return [
        Service(one, address, former_key, f"recipient {number}" * (len(each) > 1))
        for number, one in enumerate(each, 1)
    ]


def _by_mailbox(plugin: NotifyEmail, url: str) -> list[NotifyEmail]:
    """A plugin for each mailbox in `to`, `cc` and `bcc`, and one with none for any slip there."""
    copied = {box: plugin.names.get(box, False) for box in sorted(plugin.cc | plugin.bcc)}
    names = copied | {box: name for name, box in plugin.targets}
    plugin.cc, plugin.bcc = set(), set()
    # Apprise passes over what it cannot read, and all after a semicolon, without a word.
    written = unquote(",".join(re.findall(r"[?&](?:to|b?cc)=([^&]*)", url)))
    meant = {box.lower() for box in _MEANT_AS_MAILBOX.findall(re.sub('"[^"@]*"', "", written))}
    has_slip = bool(plugin.invalid_targets or meant - {box.lower() for box in names})
    targets = [[(name, box)] for box, name in names.items()]
    targets += [[]] * has_slip
    return [_with(plugin, "targets", each) for each in targets]


def _by_target(plugin: NotifyBase) -> list[NotifyBase]:
    """A plugin for each channel, room or number, if one list holds all that Apprise counts."""
    count = len(plugin) // (plugin.retry + 1)
    for field in ("targets", "channels", "rooms", "topics"):
        targets = getattr(plugin, field, None)
        if isinstance(targets, list) and 1 < len(targets) == count:
            return [_with(plugin, field, [target]) for target in targets]
    return [plugin]


def _with(plugin: Plugin, field: str, targets: list[Any]) -> Plugin:
    """A copy of the plugin with only these targets."""
    single = copy.copy(plugin)
    setattr(single, field, targets)
    return single


class Service:
    """One channel of a chat service, or whatever else Apprise sends to."""

    def __init__(
        self, plugin: NotifyBase, address: Secret, former_key: str, target: str = ""
    ) -> None:
        self._plugin, self._address = plugin, address
        self._name, self._target = str(plugin.service_name), target
        self.key, self.former_key = recipient_key(plugin.url()), former_key

    def send(self, workspace: Workspace, news: News) -> None:
        """Send one message, if there is anything to say, or raise a `DeliveryError`."""
        if not (news.summary or news.lines()):
            return
        try:
            self._send(workspace, news)
        except FleetlifeError as cause:
            # Tokens are the long words of an address.
            parts = re.findall(r"[\w.~%-]{12,}", self._address.reveal())
            said = self._address.scrub(cause, [*parts, self._plugin.password or ""])
            is_own = isinstance(cause, _Refusal) and bool(self._target)
            name = self._name + f", for {self._target}," * is_own
            raise DeliveryError(name, said[:400], is_own) from None

    def _send(self, workspace: Workspace, news: News) -> None:
        self._notify(workspace, news)

    def _notify(
        self, workspace: Workspace, news: News, page: AttachMemory | None = None, *notes: str
    ) -> None:
        title = self._as_text(f"fleetlife, {workspace.root.name}: {_subject(news)}")
        kind = NotifyType.WARNING if news.lines() else NotifyType.INFO
        kind = kind if news.run["status"] == "ok" else NotifyType.FAILURE
        body = self._body(title, news.lines(), [*news.summary, *notes])
        sender, attachment = Apprise(self._plugin, asset=_ASSET), AppriseAttachment(page)
        with (
            private_logging() as heard,
            carrying_requests(),
            sender.notify(body, title, kind, NotifyFormat.TEXT, attach=attachment) as is_taken,
        ):
            if not is_taken:
                raise _failure(heard.error, heard.warnings) from heard.error

    def _body(self, title: str, alerts: list[str], rest: list[str]) -> str:
        """The alerts, then the rest, cut so that the service takes them with the title."""
        limit = self._plugin.body_maxlen - self._size(f"{title}\r\n")
        room = limit
        while True:
            first = fitted(alerts, room // 2 if rest else room, _MAX_ALERT_LINES)
            body = self._as_text(f"{first}\n\n{fitted(rest, room - len(first) - 2)}".strip())
            if room < 100 or self._size(body) <= limit:
                return body
            room = room * 9 // 10

    def _as_text(self, text: str) -> str:
        """What to give Apprise, so that the reader sees `text` and nothing in it is acted on."""
        text = inert(text)
        # Apprise escapes text for a service that it knows to show Markdown. These show it anyway.
        shows_markdown = isinstance(self._plugin, NotifyDiscord | NotifyMattermost)
        if shows_markdown and self._plugin.resolve_format(NotifyFormat.TEXT) == NotifyFormat.TEXT:
            return convert_between(NotifyFormat.TEXT, NotifyFormat.MARKDOWN, text)
        # A card runs lines together unless a blank one parts them.
        return text.replace("\n", "\n\n") if isinstance(self._plugin, NotifyWorkflows) else text

    def _size(self, text: str) -> int:
        """The length in the service's own format, as that counts it."""
        form = self._plugin.resolve_format(NotifyFormat.TEXT)
        sent = self._plugin.dialect_convert(convert_between(NotifyFormat.TEXT, form, text), form)
        if isinstance(self._plugin, NotifyWorkflows):
            return len(json.dumps(sent))
        return len(sent.encode("utf-16-le", "replace")) // 2


class Mailbox(Service):
    """One recipient of e-mail, who gets the report too."""

    def __init__(self, plugin: NotifyEmail, address: Secret, former_key: str) -> None:
        self._box = plugin.targets[0][1] if plugin.targets else None
        super().__init__(plugin, address, former_key, self._box or "a misspelt address")
        self._name = f"The mail server {plugin.smtp_host}"
        self.key = recipient_key(f"{plugin.smtp_host}/{self._box}")

    def _send(self, workspace: Workspace, news: News) -> None:
        if self._box is None:
            raise _Refusal("write `to`, `cc` and `bcc` as whole addresses, parted by commas")
        report = _report(workspace, news) if news.run["status"] == "ok" else None
        if report and report.stat().st_size <= MAX_REPORT_BYTES:
            # Not by its path, which Apprise would read as a URL, with variables to fill in.
            page = AttachMemory(report.read_bytes(), report.name, "text/html")
            try:
                return with_retries(lambda: self._notify(workspace, news, page))
            except FleetlifeError as error:
                if not isinstance(error.__cause__, _OF_THE_FILE):
                    raise
        # The words matter more than the file.
        notes = ["", f"The report could not be attached. It is {report}"] * bool(report)
        return with_retries(lambda: self._notify(workspace, news, None, *notes))

    def _as_text(self, text: str) -> str:
        return visible(text)


class _Refusal(FleetlifeError):
    """The server has turned down one recipient's message, and may still take another's."""


def _failure(error: BaseException | None, warnings: list[str]) -> FleetlifeError:
    """Why Apprise failed, from the exception that it caught or else from its warnings."""
    if isinstance(error, FleetlifeError):
        # The transport has done the retries.
        return FleetlifeError(str(error))
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        # One that is put off (4xx) is so for minutes, as by greylisting.
        return _Refusal(_reply(*next(iter(error.recipients.values()))))
    if isinstance(error, smtplib.SMTPResponseException):
        reply = _reply(error.smtp_code, error.smtp_error)
        if 400 <= error.smtp_code < 500:
            return TransientError(reply)
        return (_Refusal if isinstance(error, smtplib.SMTPDataError) else FleetlifeError)(reply)
    if isinstance(error, smtplib.SMTPException):
        is_lost = isinstance(error, smtplib.SMTPServerDisconnected)
        return (TransientError if is_lost else FleetlifeError)(str(error).rstrip("."))
    if isinstance(error, OSError):
        return network_failure(error)
    return _Refusal("; ".join(warnings) or "no cause given")


def _reply(code: int, words: bytes | str) -> str:
    """A mail server's reply, on one line."""
    text = words.decode(errors="replace") if isinstance(words, bytes) else words
    return " ".join([str(code), *text.split()])


def _subject(news: News) -> str:
    if news.run["status"] != "ok":
        return "the run failed"
    parts = ["summary"] * bool(news.summary)
    for items, noun in ((news.alerts, "new alert"), (news.failed_runs, "failed run")):
        parts += [counted(len(items), noun)] * bool(items)
    return ", ".join(parts)


def _report(workspace: Workspace, news: News) -> Path | None:
    """The run's dated report; `latest.html` may have been held open, and be an older one."""
    return max(workspace.reports.glob(f"*-run-{news.run['run_id']}.html"), default=None)
