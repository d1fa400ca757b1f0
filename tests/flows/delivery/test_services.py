"""Apprise, against a real SMTP server and a stand-in for the chat services."""

import json
import logging
from dataclasses import replace

import pytest
from requests.adapters import HTTPAdapter

from fleetlife.flows.delivery import services
from fleetlife.flows.delivery.dispatch import deliver
from fleetlife.flows.delivery.news import read_news, summary_lines
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.secrets import Secret
from fleetlife.schemas.settings_file import validate_settings
from tests.flows.delivery.conftest import TARGET
from tests.flows.delivery.test_alerts import fail

TOKEN = "madeUpTokenForTheseTests"
SLACK = f"https://hooks.slack.com/services/T0000000/B0000000/{TOKEN}"
DISCORD = f"https://discord.com/api/webhooks/1234567890/{TOKEN}"
TEAMS = (
    "https://prod-00.westeurope.logic.azure.com:443/workflows/0123456789abcdef/triggers/manual/"
    f"paths/invoke?api-version=2016-06-01&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig={TOKEN}"
)


@pytest.fixture(autouse=True)
def chat(hook, monkeypatch):
    """Every request goes to the stand-in, with the host that it was meant for in its path."""

    def to_stand_in(adapter, request, send=HTTPAdapter.send, **options):
        request.url = f"{hook.root}/{request.url.partition('://')[2]}"
        return send(adapter, request, **options | {"proxies": {}})

    monkeypatch.setattr(HTTPAdapter, "send", to_stand_in)
    return hook


def configure(project, **lists):
    lines = (f"alerts.{name} = {json.dumps(addresses)}\n" for name, addresses in lists.items())
    return project.configure(TARGET + "".join(lines))


def text_of(message):
    return message.get_body(("plain",)).get_content()


def words_of(address, post):
    """The text, from where each service looks for it."""
    if address == DISCORD:
        return post["content"]
    [attachment] = post["attachments"]
    if address == SLACK:
        return attachment["text"]
    assert attachment["content"]["type"] == "AdaptiveCard"
    return attachment["content"]["body"][-1]["text"].replace("\\", "")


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
    subjects = [message["Subject"].partition(": ")[2] for message in mail.messages]
    assert (subjects, len(chat.posts)) == (["summary, 1 new alert", "summary"], 1)


@pytest.mark.parametrize("limit", ["ours", "the server's"])
def test_a_report_that_is_too_large_does_not_stop_the_mail(published, mail, monkeypatch, limit):
    monkeypatch.setattr(
        *(services, "MAX_REPORT_BYTES") if limit == "ours" else (mail, "most_bytes"), 10_000
    )
    assert deliver(published.workspace, configure(published, notify=mail.address)) is None
    [message] = mail.messages
    assert list(message.iter_attachments()) == []
    assert "could not be attached" in text_of(message)


@pytest.mark.parametrize(("address", "limit"), [(SLACK, 35_000), (DISCORD, 2000), (TEAMS, 28_000)])
@pytest.mark.slow
def test_each_chat_gets_one_message_in_its_own_form(first_night, chat, address, limit):
    news = read_news(first_night)
    flood = replace(news, alerts=news.alerts * 500)
    services.Service(Secret(address), "summary").send(first_night, flood)
    [post], [request] = chat.posts, chat.requests
    assert request.path.startswith("/" + address.removeprefix("https://").partition("?")[0])
    words = words_of(address, post)
    assert len(words) <= limit
    assert f"… and {500 - words.count('Availability is')} more." in words
    assert "Run 1: 1 fleet" in words
    for live in ("<!here>", "@everyone", "](x)", "https://"):
        assert live not in json.dumps(post)


def test_a_broken_address_holds_back_no_other_and_shows_no_secret(published, mail, chat, caplog):
    chat.answers, mail.most_bytes = [200, 307], 0
    addresses = [f"nosuch://{TOKEN}", mail.address, SLACK, DISCORD]
    config = configure(published, notify=addresses)
    with caplog.at_level(logging.DEBUG):
        problem = deliver(published.workspace, config)
    unknown, server, discord = problem.splitlines()
    assert unknown.startswith("The address nosuch://… in `alerts.notify`")
    assert server.startswith("The mail server 127.0.0.1 did not take")
    assert "Too large" in server
    assert discord.startswith("Discord did not take")
    assert TOKEN not in problem + caplog.text + published.workspace.deliveries.read_text()

    mail.most_bytes = 10**8
    assert deliver(published.workspace, config) == unknown
    hosts = [request.path.split("/")[1] for request in chat.requests]
    assert (hosts, len(mail.messages)) == (["hooks.slack.com", "discord.com", "discord.com"], 1)


@pytest.mark.parametrize("key", ["webhook", "notify", "summary"])
def test_addresses_are_neither_stored_nor_quoted(key):
    assert TOKEN not in validate_settings({"alerts": {key: SLACK}}).model_dump_json()
    with pytest.raises(SettingsError, match=f"alerts.{key}") as refusal:
        validate_settings({"alerts": {key: TOKEN}})
    assert TOKEN not in str(refusal.value)


def test_the_summary_has_the_trend_the_priorities_and_every_fleet(demo_workspace):
    with demo_workspace.read() as warehouse:
        text = "\n".join(summary_lines(warehouse))
        expected = warehouse.rows(
            "SELECT message FROM overview UNION ALL SELECT action FROM priorities WHERE rank = 1 "
            "UNION ALL SELECT format('{}: {:,} failures', fleet, failures) FROM fleet_summary"
        )
    assert len(expected) > 5
    assert [words for (words,) in expected if words not in text] == []
