"""Apprise, against a real SMTP server and a stand-in for the chat services."""

import hashlib
import html
import json
import logging
import re
from dataclasses import replace
from urllib.parse import quote

import pytest
from apprise import Apprise
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.slack import NotifySlack
from apprise.plugins.workflows import NotifyWorkflows

from fleetlife.flows.delivery import services
from fleetlife.flows.delivery.dispatch import deliver
from fleetlife.flows.delivery.news import read_news, read_summary
from fleetlife.flows.delivery.webhook import Webhook
from fleetlife.flows.heartbeat import send_heartbeat
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.secrets import Secret
from fleetlife.schemas.settings_file import validate_settings
from fleetlife.warehouse.workspace import Workspace
from tests.flows.delivery.conftest import TARGET
from tests.flows.delivery.test_alerts import fail

TOKEN = "madeUpTokenForTheseTests"
SLACK = f"slack://T0000000/B0000000/{TOKEN}"
DISCORD = f"discord://1234567890/{TOKEN}"
SERVICES = ["Slack", "Discord", "Mattermost", "Teams"]
LIVE = ["@channel", "@everyone", "<!here>", "<at>", "](x)", "https://", "www.x", "\u202e"]
NAME = "# *a* _b_ ~~c~~ `d` ||e|| @channel @everyone <!here> <at>f</at> [g](x) https://www.x \u202e"


@pytest.fixture(autouse=True)
def chat(hook, monkeypatch):
    """The stand-in, which takes the place of the services whose hosts Apprise has built in."""
    monkeypatch.setattr(NotifySlack, "webhook_url", f"{hook.root}/slack")
    monkeypatch.setattr(NotifyDiscord, "notify_url", f"{hook.root}/discord")
    return hook


@pytest.fixture
def say(first_night, chat, secure_hook, authority, monkeypatch):
    """Send alerts and the summary to a service. Gives the text, from where that looks for it."""
    monkeypatch.setenv("SSL_CERT_FILE", authority.file)
    addresses = {
        "Slack": SLACK,
        "Discord": DISCORD,
        "Mattermost": f"mmost://{chat.host}/{TOKEN}",
        "Teams": f"workflows://{secure_hook.host}/0123456789abcdef/{TOKEN}",
    }

    def send(service, fleet, alerts=1):
        news = read_news(first_night)
        flood = [news.alerts[0] | {"fleet": fleet}] * alerts
        news = replace(news, alerts=flood, summary=read_summary(first_night)[1])
        [recipient] = services.recipients_at(Secret(addresses[service]), "summary")
        recipient.send(first_night, news)
        [post] = chat.posts + secure_hook.posts
        if service == "Teams":
            return post["attachments"][0]["content"]["body"][-1]["text"]
        return post.get("content") or post.get("text") or post["attachments"][0]["text"]

    return send


def configure(project, **lists):
    lines = (f"alerts.{name} = {json.dumps(addresses)}\n" for name, addresses in lists.items())
    return project.configure(TARGET + "".join(lines))


def text_of(message):
    return message.get_body(("plain",)).get_content()


def subjects(mail):
    """Who has had what, since this was last asked."""
    had = [(m["To"].partition("@")[0], m["Subject"].partition(": ")[2]) for m in mail.messages]
    mail.messages.clear()
    return sorted(had)


def test_mail_brings_the_summary_and_the_report_and_then_a_failure(published, mail):
    assert deliver(published.workspace, configure(published, summary=mail.address)) is None
    fail(published)
    morning, failure = mail.messages
    assert morning["To"] == "crew@example.com"
    assert morning["Subject"] == "fleetlife, workspace: summary, 1 new alert"
    assert text_of(morning).startswith("<!here> @everyone [é](x): Availability is")
    # In 30 days, the one asset was down for 10 of them.
    assert "2 failures, MTBF 240 h (" in text_of(morning)
    assert "availability 66.7% (" in text_of(morning)
    assert "1 quarantined row" in text_of(morning)
    [report] = morning.iter_attachments()
    assert report.get_payload(decode=True) == published.workspace.latest_report.read_bytes()
    assert report.get_filename() == "2025-06-01-run-1.html"

    assert failure["Subject"] == "fleetlife, workspace: the run failed"
    assert text_of(failure).startswith("Run 2 failed: There is no file")
    assert list(failure.iter_attachments()) == []


def test_a_quiet_night_sends_only_the_summary_and_a_quiet_refresh_nothing(published, mail, chat):
    config = configure(published, summary=[mail.address], notify=[SLACK, mail.address])
    deliver(published.workspace, config)
    deliver(published.workspace, config)
    assert published.run(refresh=True).delivery_problem is None
    assert subjects(mail) == [("crew", "summary"), ("crew", "summary, 1 new alert")]
    assert len(chat.posts) == 1


@pytest.mark.parametrize("limit", ["ours", "the server's"])
def test_a_report_that_is_too_large_does_not_stop_the_mail(published, mail, monkeypatch, limit):
    monkeypatch.setattr(
        *(services, "MAX_REPORT_BYTES") if limit == "ours" else (mail, "most_bytes"), 10_000
    )
    assert deliver(published.workspace, configure(published, notify=mail.address)) is None
    [message] = mail.messages
    assert list(message.iter_attachments()) == []
    assert "could not be attached" in text_of(message)


def test_the_report_is_attached_whatever_its_path_means_as_a_url(published, mail, monkeypatch):
    # Apprise would fill in the variable, just as it would make C:/ into /C:/.
    monkeypatch.setenv("PLANT", "elsewhere")
    moved = Workspace(published.workspace.root.rename(published.folder / "$PLANT #1 цех"))
    assert deliver(moved, configure(published, notify=mail.address)) is None
    [report] = mail.messages[0].iter_attachments()
    assert report.get_payload(decode=True) == moved.latest_report.read_bytes()


@pytest.mark.parametrize("dead", ["to", "cc", "bcc"])
def test_a_dead_mailbox_costs_the_others_nothing(published, mail, dead):
    boxes = "&to=a@x.example," if dead == "to" else f"&to=a@x.example&{dead}="
    address = f"mailto://{mail.host}?from=night@x.example{boxes}gone@x.example,z@x.example"
    config, mail.dead = configure(published, summary=address), {"gone@x.example"}
    for subject in ("summary, 1 new alert", "summary"):
        assert deliver(published.workspace, config) == (
            "The mail server 127.0.0.1, for gone@x.example, did not take the message "
            "(550 No such user). The next run will try again."
        )
        assert all(list(message.iter_attachments()) for message in mail.messages)
        assert subjects(mail) == [("a", subject), ("z", subject)]
    mail.dead = set()
    assert deliver(published.workspace, config) is None
    assert subjects(mail) == [("a", "summary"), ("gone", "summary, 1 new alert"), ("z", "summary")]


@pytest.mark.parametrize("slip", [",bob@example", ";bob@example.com", ",bob", "%20bob"])
def test_a_misspelt_mailbox_is_warned_of_and_then_gets_what_stands(published, mail, slip):
    problem = deliver(published.workspace, configure(published, notify=mail.address + slip))
    assert "for a misspelt address" in problem
    config = configure(published, notify=f"{mail.address},bob@example.com")
    assert deliver(published.workspace, config) is None
    assert subjects(mail) == [("bob", "1 new alert"), ("crew", "1 new alert")]


@pytest.mark.parametrize(
    "named", ["Bob Li <bob@example.com>", "Bob:bob@example.com", '"Li, Bob" <bob@example.com>']
)
def test_a_name_before_a_mailbox_is_no_slip(published, mail, named):
    config = configure(published, notify=f"{mail.address},{quote(named)},")
    assert (deliver(published.workspace, config), len(mail.messages)) == (None, 2)


def test_a_dead_channel_costs_the_others_nothing(published, chat):
    config, chat.answers = configure(published, notify=f"{SLACK}/#a/#b"), [404, 200, 404]
    for _ in range(2):
        assert deliver(published.workspace, config).startswith("Slack, for recipient 1, did not")
    assert [post["channel"] for post in chat.posts] == ["#a", "#b", "#a"]


def test_a_wrong_password_is_tried_once_for_all_mailboxes(published, mail, authority, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", authority.file)
    address = f"mailtos://me:hunter2@{mail.host}?from=me@x.example&to=a@x.example,b@x.example"
    [problem] = deliver(published.workspace, configure(published, notify=address)).splitlines()
    assert problem.startswith("The mail server 127.0.0.1 did not take the message (535 ")
    assert (mail.logins, "hunter2" in published.workspace.deliveries.read_text()) == (1, False)


def test_a_busy_mail_server_is_tried_again(published, mail, waits):
    mail.answers = ["451 Try later"]
    assert deliver(published.workspace, configure(published, summary=mail.address)) is None
    assert (waits, len(list(mail.messages[0].iter_attachments()))) == ([1], 1)


@pytest.mark.parametrize("address", [SLACK, DISCORD], ids=["Slack", "Discord"])
def test_a_busy_chat_is_waited_for(published, chat, waits, address):
    chat.answers = [(429, {"Retry-After": "30.5"}), 503]
    assert deliver(published.workspace, configure(published, summary=address)) is None
    assert (waits, len(chat.posts)) == ([30.5, 5], 3)


def test_a_summary_that_was_not_taken_goes_with_the_next_refresh(published, chat, mail):
    chat.answers = [(429, {"Retry-After": "3600"})]
    config = configure(published, summary=[DISCORD, mail.address])
    assert "status 429, with a wait of 3,600 s" in deliver(published.workspace, config)
    assert published.run(refresh=True).delivery_problem is None
    assert deliver(published.workspace, config) is None
    refused, sent = (post["content"] for post in chat.posts)
    assert ("Run 1: 1 fleet" in refused, "Run 2: 1 fleet" in sent) == (True, True)
    assert len(mail.messages) == 1


@pytest.mark.parametrize("fleet", ["Pumps", "Насосы " * 100, "😀_" * 400], ids=[1, 2, 3])
@pytest.mark.parametrize("service", SERVICES)
def test_a_flood_is_cut_to_what_the_chat_takes(say, service, fleet):
    words = say(service, fleet, alerts=500).replace("\\", "")
    shown = sum(line.startswith(fleet[:5]) for line in words.splitlines())
    assert f"… and {500 - shown} more." in words
    assert "Run 1: 1 fleet" in words
    assert shown == 20 if fleet == "Pumps" and service in ("Slack", "Teams") else shown > 0


@pytest.mark.parametrize("service", SERVICES)
def test_a_name_is_only_text_in_every_chat(say, service):
    words = say(service, NAME)
    for live in LIVE:
        assert live not in words.replace("\\", "")
    # Slack is told that there is no markup. The others take backslashes.
    line = next(line for line in words.splitlines() if "everyone" in line)
    assert service == "Slack" or not re.search(r"[*_~`|#>]", re.sub(r"\\.", "", line))
    shown = html.unescape(words) if service == "Slack" else re.sub(r"\\(.)", r"\1", words)
    assert NAME.replace("\u202e", "\ufffd") in shown.replace("\u200b", "")


def test_a_name_is_only_text_in_the_webhook_and_in_mail(first_night, hook, mail):
    news = read_news(first_night)
    news = replace(news, alerts=[news.alerts[0] | {"fleet": NAME}])
    Webhook(Secret(hook.root)).send(first_night, news)
    services.recipients_at(Secret(mail.address), "notify")[0].send(first_night, news)
    assert [live for live in LIVE if live in hook.posts[0]["text"]] == []
    assert hook.posts[0]["alerts"][0]["fleet"] == NAME
    assert text_of(mail.messages[0]).startswith(NAME.replace("\u202e", "\ufffd"))


def test_a_token_with_slashes_may_come_from_the_environment(published, chat, monkeypatch):
    monkeypatch.setenv("SLACK", SLACK.removeprefix("slack://"))
    config = configure(published, notify="slack://${SLACK}", webhook=chat.root + "/${SLACK}")
    assert deliver(published.workspace, config) is None
    path = f"/T0000000/B0000000/{TOKEN}"
    assert [request.path for request in chat.requests] == [path, f"/slack{path}"]


@pytest.mark.parametrize(
    ("address", "service"),
    [
        (f"https://hooks.slack.com/services/T0000000/B0000000/{TOKEN}", NotifySlack),
        (f"https://discord.com/api/webhooks/1234567890/{TOKEN}", NotifyDiscord),
        (
            "https://prod-00.westeurope.logic.azure.com:443/workflows/0123456789abcdef/triggers/"
            f"manual/paths/invoke?api-version=2016-06-01&sv=1.0&sig={TOKEN}",
            NotifyWorkflows,
        ),
    ],
    ids=["Slack", "Discord", "Teams"],
)
def test_a_services_own_address_is_understood(address, service):
    # It is only read; nothing is sent.
    [recipient] = services.recipients_at(Secret(address), "notify")
    assert isinstance(recipient._plugin, service)


def test_two_addresses_that_look_alike_when_masked_each_get_the_alerts(published, chat):
    config = configure(published, notify=[DISCORD, DISCORD.replace("These", "Those")])
    assert deliver(published.workspace, config) is None
    assert len(chat.posts) == 2


def test_what_an_earlier_release_sent_is_not_sent_again(published, mail, chat):
    addresses = [f"{mail.address},boss@example.com", DISCORD]
    masked = (Apprise.instantiate(a, services._ASSET).url(privacy=True) for a in addresses)
    sent = read_news(published.workspace).keys()
    taken = {hashlib.sha256(url.encode()).hexdigest()[:16]: sent for url in masked}
    published.workspace.deliveries.write_text(json.dumps({"taken": taken, "problems": []}))
    for _ in range(2):
        assert deliver(published.workspace, configure(published, notify=addresses)) is None
    assert (mail.messages, chat.posts) == ([], [])


def test_a_companys_own_authority_is_trusted_once_the_system_trusts_it(
    published, secure_hook, mail, authority, monkeypatch, waits
):
    addresses = [f"mmosts://{secure_hook.host}/{TOKEN}", mail.address.replace("to:", "tos:")]
    config = configure(published, webhook=f"{secure_hook.root}/{TOKEN}", notify=addresses)
    beat = Secret(f"{secure_hook.root}/{TOKEN}")
    problems = [*deliver(published.workspace, config).splitlines(), send_heartbeat(beat)]
    assert ["is not trusted" in p and "SSL_CERT_FILE" in p for p in problems] == [True] * 4
    assert (TOKEN in str(problems), secure_hook.requests, mail.messages, waits) == (
        False,
        [],
        [],
        [],
    )

    # On Linux this is where the system's store is.
    monkeypatch.setenv("SSL_CERT_FILE", authority.file)
    assert (deliver(published.workspace, config), send_heartbeat(beat)) == (None, None)
    assert (len(secure_hook.requests), len(mail.messages)) == (3, 1)


def test_a_broken_address_holds_back_no_other_and_shows_no_secret(published, mail, chat, caplog):
    chat.answers, mail.most_bytes = [200, 307], 0
    addresses = [f"nosuch://{TOKEN}", mail.address, SLACK, DISCORD]
    config = configure(published, notify=addresses)
    with caplog.at_level(logging.DEBUG):
        problem = deliver(published.workspace, config)
    unknown, server, discord = problem.splitlines()
    assert unknown.startswith("The address nosuch://… in `alerts.notify`")
    assert server.startswith("The mail server 127.0.0.1, for crew@example.com, did not take")
    assert "Too large" in server
    assert discord.startswith("Discord did not take")
    assert TOKEN not in problem + caplog.text + published.workspace.deliveries.read_text()

    mail.most_bytes = 10**8
    assert deliver(published.workspace, config) == unknown
    hosts = [request.path.split("/")[1] for request in chat.requests]
    assert (hosts, len(mail.messages)) == (["slack", "discord", "discord"], 1)


@pytest.mark.parametrize("key", ["webhook", "notify", "summary"])
def test_addresses_are_neither_stored_nor_quoted(key):
    address = f"https://chat.example/{TOKEN}"
    assert TOKEN not in validate_settings({"alerts": {key: address}}).model_dump_json()
    with pytest.raises(SettingsError, match=f"alerts.{key}") as refusal:
        validate_settings({"alerts": {key: TOKEN}})
    assert TOKEN not in str(refusal.value)


def test_the_summary_has_the_trend_the_priorities_and_every_fleet(demo_workspace):
    text = "\n".join(read_summary(demo_workspace)[1])
    with demo_workspace.read() as warehouse:
        expected = warehouse.rows(
            "SELECT message FROM overview UNION ALL SELECT action FROM priorities WHERE rank = 1 "
            "UNION ALL SELECT format('{}: {:,} failures', fleet, failures) FROM fleet_summary"
        )
    assert len(expected) > 5
    assert [words for (words,) in expected if words not in text] == []
