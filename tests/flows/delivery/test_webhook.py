import json
import logging
import socket
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from fleetlife.flows.delivery import transport
from fleetlife.flows.delivery.dispatch import deliver
from fleetlife.flows.delivery.news import key_of, read_news
from fleetlife.flows.delivery.webhook import Webhook
from fleetlife.flows.heartbeat import send_heartbeat
from fleetlife.schemas.secrets import Secret
from tests.flows.delivery.test_alerts import fail


@pytest.mark.parametrize(
    ("answers", "delays", "problem"),
    [
        ([], [], None),
        ([503, "hang up"], [1, 5], None),
        (["silence"] * 3, [1, 5], "ReadTimeout"),
        ([404], [], "status 404"),
        ([307], [], "status 307"),
        ([(429, {"Retry-After": "30"}), 500], [30, 5], None),
        ([(503, {"Retry-After": "soon"})], [1], None),
        ([(429, {"Retry-After": "3600"})], [], "status 429, with a wait of 3,600 s"),
    ],
)
def test_a_failed_run_is_posted(project, hook, monkeypatch, waits, answers, delays, problem):
    if "silence" in answers:
        monkeypatch.setattr(transport, "TIMEOUT_IN_SECONDS", 0.3)
    project.configure(hook.settings)
    hook.answers = list(answers)
    notes = getattr(fail(project), "__notes__", [])
    assert (waits, len(hook.posts)) == (delays, len(delays) + 1)
    assert (hook.posts[0]["status"], len(hook.posts[0]["failed_runs"])) == ("failed", 1)
    assert [problem in note for note in notes] == [True] * bool(problem)


def test_retry_after_may_be_a_date(published, hook, waits):
    then = format_datetime(datetime.now(UTC) + timedelta(seconds=59), usegmt=True)
    hook.answers = [(503, {"Retry-After": then})]
    assert deliver(published.workspace, published.configure(hook.settings)) is None
    assert 30 < waits[0] <= 59


@pytest.mark.parametrize(("alerts", "message"), [(5000, "Low."), (30, "😀" * 50_000)], ids=[1, 2])
def test_a_flood_is_cut_to_size_and_counted(first_night, hook, alerts, message):
    news = read_news(first_night)
    flood = replace(news, alerts=[news.alerts[0] | {"message": message}] * alerts)
    Webhook(Secret(hook.root)).send(first_night, flood)
    [post] = hook.posts
    assert len(hook.requests[0].body) <= 100_000
    assert len(post["alerts"]) + post["omitted"]["alerts"] == alerts
    assert post["text"].endswith(f"… and {alerts - post['text'].count('everyone'):,} more.")


def test_the_address_comes_from_the_environment_and_reaches_no_log(
    published, hook, monkeypatch, caplog
):
    config = published.configure('alerts.webhook = "${HOOK}"')
    assert "HOOK is empty or not set" in deliver(published.workspace, config)
    monkeypatch.setenv("HOOK", f"{hook.root}/secret")
    with caplog.at_level(logging.DEBUG):
        assert deliver(published.workspace, config) is None
    assert hook.requests[0].path == "/secret"
    assert "secret" not in caplog.text + published.workspace.deliveries.read_text()


def test_a_changed_webhook_gets_the_standing_alerts_but_a_new_password_does_not(published, hook):
    for address in ("me:old@{}/first", "me:new@{}/first", "{}/second", "me:new@{}/first"):
        config = published.configure(f'alerts.webhook = "http://{address.format(hook.host)}"')
        assert deliver(published.workspace, config) is None
    assert [request.path for request in hook.requests] == ["/first", "/second"]
    assert hook.requests[0].headers["Authorization"] == "Basic bWU6b2xk"


def test_what_an_earlier_release_posted_is_not_posted_again(published, hook):
    workspace = published.workspace
    posted = list(map(key_of, read_news(workspace).alerts))
    workspace.deliveries.write_text(json.dumps({"taken": {"webhook": posted}, "problems": []}))
    assert "not set" in deliver(workspace, published.configure('alerts.webhook = "${UNSET_HOOK}"'))
    for address in ("first", "first", "second"):
        deliver(workspace, published.configure(f'alerts.webhook = "{hook.root}/{address}"'))
    assert [request.path for request in hook.requests] == ["/second"]


def test_the_heartbeat_waits_as_it_is_asked_to(hook, waits):
    hook.answers = [(429, {"Retry-After": "20"}), 503]
    assert send_heartbeat(Secret(f"{hook.root}/beat")) is None
    assert (waits, len(hook.requests)) == ([20, 5], 3)


def test_a_server_that_is_down_is_named_with_the_cause_and_no_secret():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        problem = send_heartbeat(Secret(f"http://127.0.0.1:{unheard.getsockname()[1]}/secret"))
    assert "The monitor at 127.0.0.1 did not take the heartbeat (ConnectionError: " in problem
    assert "refused" in problem
    assert "secret" not in problem


@pytest.mark.parametrize("value", ["secret", "ftp://127.0.0.1/secret", "http://127.0.0.1:secret/"])
def test_a_variable_that_holds_no_web_address_is_not_quoted(monkeypatch, value):
    monkeypatch.setenv("BEAT", value)
    assert send_heartbeat(Secret("${BEAT}")) == (
        "No heartbeat was sent. `schedule.heartbeat` is not a whole address, from http:// or "
        "https://."
    )


def test_two_threads_that_send_leave_the_loggers_as_they_were():
    has_begun, may_end = threading.Event(), threading.Event()

    def send():
        with transport.private_logging():
            has_begun.set()
            may_end.wait()

    other = threading.Thread(target=send)
    with transport.private_logging():
        other.start()
        has_begun.wait(0.2)
    may_end.set()
    other.join()
    assert logging.getLogger("urllib3").propagate
