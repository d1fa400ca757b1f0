import logging
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from fleetlife.flows.delivery import dispatch
from fleetlife.flows.delivery.dispatch import deliver
from fleetlife.flows.delivery.news import read_news
from fleetlife.schemas.secrets import Secret
from tests.flows.delivery.test_alerts import fail


@pytest.mark.parametrize(
    ("answers", "waits", "problem"),
    [
        ([], [0], None),
        ([503, "hang up"], [0, 1, 5], None),
        (["silence"] * 3, [0, 1, 5], "ReadTimeout"),
        ([404], [0], "status 404"),
        ([307], [0], "status 307"),
        ([(429, {"Retry-After": "30"}), 500], [0, 30, 5], None),
        ([(503, {"Retry-After": "soon"})], [0, 1], None),
        ([(429, {"Retry-After": "3600"})], [0], "status 429, with a wait of 3,600 s"),
    ],
)
def test_a_failed_run_is_posted(project, hook, monkeypatch, answers, waits, problem):
    if "silence" in answers:
        monkeypatch.setattr(dispatch, "TIMEOUT_IN_SECONDS", 0.3)
    project.configure(hook.settings)
    hook.answers = list(answers)
    notes = getattr(fail(project), "__notes__", [])
    assert (hook.waits, len(hook.posts)) == (waits, len(waits))
    assert (hook.posts[0]["status"], len(hook.posts[0]["failed_runs"])) == ("failed", 1)
    assert [problem in note for note in notes] == [True] * bool(problem)


def test_retry_after_may_be_a_date(published, hook):
    then = format_datetime(datetime.now(UTC) + timedelta(seconds=59), usegmt=True)
    hook.answers = [(503, {"Retry-After": then})]
    assert deliver(published.workspace, published.configure(hook.settings)) is None
    assert 30 < hook.waits[1] <= 59


@pytest.mark.parametrize(("alerts", "message"), [(5000, "Low."), (30, "😀" * 50_000)], ids=[1, 2])
def test_a_flood_is_cut_to_size_and_counted(first_night, hook, alerts, message):
    news = read_news(first_night)
    flood = replace(news, alerts=[news.alerts[0] | {"message": message}] * alerts)
    dispatch.post_news(Secret(hook.root), first_night, flood)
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
