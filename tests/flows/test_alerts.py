import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fleetlife.flows import webhook
from fleetlife.schemas.errors import InputError

LOG = """
    fleet,asset,start,end
    <!here>,A,2025-05-01 00:00,2025-05-10 00:00
    <!here>,A,2025-05-30 00:00,2025-05-31 00:00
"""


@pytest.fixture
def hook(project, monkeypatch):
    """A webhook on the loopback address, which gives its `answers` in turn and then 200."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            answer = server.answers.pop(0) if server.answers else 200
            if answer == "silence":
                time.sleep(0.5)
            elif answer != "hang up":
                self.send_response(answer)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setattr(webhook, "RETRY_DELAYS_IN_SECONDS", (0, 0))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.answers = [], []
        server.address = f"http://127.0.0.1:{server.server_port}/secret"
        server.settings = f'availability_target = 0.99\nalerts.webhook = "{server.address}"\n'
        project.configure(server.settings)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_an_alert_is_new_once_and_is_sent_until_it_is_taken(project, hook):
    hook.answers = [500, 500, 500]
    first = project.run(project.write("log.csv", LOG))
    assert [(alert["code"], alert["is_new"]) for alert in first.alerts] == [("under_target", True)]
    assert "status 500" in first.webhook_problem
    assert "secret" not in first.webhook_problem + project.column("SELECT settings FROM runs")[0]

    second = project.run()
    assert [(alert["is_new"], alert["first_run_id"]) for alert in second.alerts] == [(False, 1)]
    assert second.webhook_problem is None
    assert hook.posts[-1]["alerts"][0]["fleet"] == "<!here>"
    assert "&lt;!here&gt;: Availability is" in hook.posts[-1]["text"]
    assert webhook.post_notifications(project.workspace, hook.address) is None
    assert len(hook.posts) == 4


@pytest.mark.parametrize(
    ("answers", "posts", "problem"),
    [
        ([], 1, None),
        ([503, "hang up"], 3, None),
        (["silence"] * 3, 3, "ReadTimeout"),
        ([404], 1, "status 404"),
        ([307], 1, "status 307"),
    ],
)
def test_a_failed_run_is_posted(project, hook, monkeypatch, answers, posts, problem):
    if "silence" in answers:
        monkeypatch.setattr(webhook, "TIMEOUT_IN_SECONDS", 0.3)
    hook.answers = answers
    with pytest.raises(InputError, match="There is no file") as failure:
        project.run("absent.csv")
    assert len(hook.posts) == posts
    assert (hook.posts[0]["status"], len(hook.posts[0]["failed_runs"])) == ("failed", 1)
    notes = getattr(failure.value, "__notes__", [])
    assert [problem in note for note in notes] == [True] * bool(problem)


def test_a_slip_in_the_settings_is_posted_and_shows_in_the_status(project, hook, fleetlife):
    project.configure(hook.settings + "sinse = 2025-01-01")
    assert fleetlife("run").status == 1
    assert "sinse" in hook.posts[0]["text"]
    shown = fleetlife("status").out
    assert "The last run failed" in shown
    assert "no figures" in shown


def test_the_status_tells_a_failed_run_from_the_figures_that_stand(project, fleetlife):
    project.configure("availability_target = 0.99")
    project.run(project.write("log.csv", LOG + "    <!here>,B,soon,\n"))
    with pytest.raises(InputError):
        project.run("absent.csv")
    status = json.loads(fleetlife("status", "--format", "json").out)
    assert (status["last_run"]["status"], status["last_good_run"]["run_id"]) == ("failed", 1)
    assert status["sources"][0]["newest_at"] == "2025-05-31T00:00:00"
    assert status["quarantine"][0]["rule"] == "unreadable_started_at"
    assert "(new) <!here>: Availability" in fleetlife("status").out
