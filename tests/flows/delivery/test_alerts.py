"""What is told, and that it is told once."""

import json
import shutil
import sys
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest

from fleetlife.flows.delivery.dispatch import deliver
from fleetlife.schemas.errors import InputError, WorkspaceError
from fleetlife.warehouse import atomic
from fleetlife.warehouse.status import read_status
from tests.flows.delivery.conftest import LOG
from tests.project import NOW

LATER = NOW + timedelta(hours=1)


def fail(project, **options):
    with pytest.raises(InputError, match="There is no file") as failure:
        project.run("absent.csv", **options)
    return failure.value


def test_an_alert_is_new_once_and_is_sent_until_it_is_taken(published, hook, fleetlife):
    config, hook.answers = published.configure(hook.settings), [500, 500, 500]
    assert published.rows("SELECT code, is_new FROM alerts") == [("under_target", True)]
    problem = deliver(published.workspace, config)
    assert "The webhook at 127.0.0.1 did not take the message (status 500)" in problem
    assert problem in fleetlife("status").out

    second = published.run()
    assert [(alert["is_new"], alert["first_run_id"]) for alert in second.alerts] == [(False, 1)]
    assert second.delivery_problem is None
    assert read_status(published.workspace).delivery_problems == []
    assert "secret" not in problem + published.column("SELECT settings FROM runs")[1]
    assert hook.posts[-1]["alerts"][0]["fleet"].startswith("<!here>")
    assert "&lt;!here&gt; @\u200beveryone [é]\u200b(x): Availability is" in hook.posts[-1]["text"]
    assert deliver(published.workspace, config) is None
    assert len(hook.posts) == 4


def test_alerts_go_on_after_the_database_is_deleted(published, hook):
    deliver(published.workspace, published.configure(hook.settings))
    published.workspace.database.unlink()
    assert published.run(published.write("log.csv", LOG), now=LATER).run_id == 1
    assert [len(post["alerts"]) for post in hook.posts] == [1, 1]


def test_failures_go_on_after_a_restore_and_old_alerts_are_not_repeated(
    published, hook, first_night
):
    published.configure(hook.settings)
    fail(published)
    shutil.copy(first_night.database, published.workspace.database)
    (published.workspace.root / "failed-runs.json").unlink()
    fail(published, now=LATER)
    sent = [(post["run_id"], len(post["failed_runs"]), len(post["alerts"])) for post in hook.posts]
    assert sent == [(2, 1, 1), (2, 1, 0)]


@pytest.mark.parametrize(("mark", "alerts"), [(1, 0), (7, 1)])
def test_the_first_releases_mark_holds_unless_its_database_is_gone(published, hook, mark, alerts):
    published.configure(hook.settings)
    published.workspace.webhook_mark.write_text(str(mark))
    fail(published)
    fail(published)
    sent = [(len(post["failed_runs"]), len(post["alerts"])) for post in hook.posts]
    assert sent == [(1, alerts), (1, 0)]


def test_a_failure_that_the_workspace_cannot_record_is_still_told(published, hook):
    published.configure(hook.settings)
    published.workspace.database.write_bytes(b"damaged")
    with pytest.raises(WorkspaceError):
        published.run()
    [post] = hook.posts
    assert (post["run_id"], post["status"]) == (None, "failed")
    assert "A run failed: Cannot open" in post["text"]


@pytest.mark.parametrize("slip", ["sinse = 2025-01-01", "alerts.sinse = 2025-01-01"])
def test_a_slip_in_the_settings_is_posted_and_shows_in_the_status(project, hook, fleetlife, slip):
    project.configure(hook.settings + slip)
    assert fleetlife("run").status == 1
    [post] = hook.posts
    assert "Run 1 failed" in post["text"]
    assert "sinse" in post["text"]
    shown = fleetlife("status").out
    assert "The last run failed" in shown
    assert "no figures" in shown


def test_the_status_tells_a_failed_run_from_the_figures_that_stand(published, fleetlife):
    fail(published)
    status = json.loads(fleetlife("status", "--format", "json").out)
    assert (status["last_run"]["status"], status["last_good_run"]["run_id"]) == ("failed", 1)
    assert status["sources"][0]["newest_at"] == "2025-05-31T00:00:00"
    assert status["quarantine"][0]["rule"] == "unreadable_started_at"
    assert "(new) <!here> @everyone [é](x): Availability" in fleetlife("status").out


def test_a_locked_export_holds_back_nothing_else(published, hook, fleetlife, monkeypatch):
    def replace_unless_open(path, target, replace=Path.replace):
        if target.name == "fleetlife.xlsx":
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    workspace, exports = published.workspace, published.workspace.root / "exports"
    deliver(workspace, published.configure(hook.settings))
    (exports / "alerts.csv").unlink()
    (exports / "alerts.csv").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace_unless_open)
        patch.setattr(atomic, "WAITS_IN_SECONDS", (0,))
        run = fleetlife("run", "--direct")
    assert run.status == 0
    assert {r for p in exports.glob("*.parquet") for r in pl.read_parquet(p)["run_id"]} == {2}
    [dated] = workspace.reports.glob("*-run-2.html")
    assert workspace.latest_report.read_bytes() == dated.read_bytes()
    for told in (run.err, fleetlife("status").out, hook.posts[-1]["text"]):
        assert "exports/fleetlife.xlsx is out of date" in told
        assert "exports/alerts.csv is out of date" in told

    # The workbook has been closed. The other alert stands, and is not sent again.
    assert fleetlife("run", "--direct").status == 0
    stale = [a for a in read_status(workspace).alerts if a["code"] == "stale_output"]
    assert [(a["subject"], a["is_new"]) for a in stale] == [("exports/alerts.csv", False)]
    assert len(hook.posts) == 2


def test_a_read_only_folder_is_one_alert(published, hook, fleetlife, monkeypatch):
    exports = published.workspace.root / "exports"

    def replace_unless_read_only(path, target, replace=Path.replace):
        if target.parent == exports:
            raise PermissionError(13, "Permission denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace_unless_read_only)
    monkeypatch.setattr(atomic, "WAITS_IN_SECONDS", (0,))
    published.configure(hook.settings)
    run = fleetlife("run", "--direct")
    [stale] = [alert for alert in hook.posts[0]["alerts"] if alert["code"] == "stale_output"]
    files = len(list(exports.iterdir()))
    assert stale["message"].startswith(f"exports/ is out of date, since {files} files (exports/")
    # The report was written before, so the terminal must not send the reader there for it.
    assert stale["message"] in " ".join(run.err.split())
    assert "more alert" not in run.err


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_no_control_character_reaches_a_terminal(published, fleetlife, monkeypatch, form):
    name = "a\x1b[2J\x9b\r\u202e\u2067\u200f\u061c\u2028z"
    query = f"SELECT '{name}' AS \"{name}\", ['{name}'] AS names"
    if form == "csv":
        assert fleetlife("sql", query, "--format", form).out.count(name) >= 2
    monkeypatch.setattr(sys.stdout, "isatty", lambda: form != "table")
    refused = fleetlife("sql", f'FROM "{name}"').err
    for shown in (fleetlife("sql", query, "--format", form).out, refused):
        assert "[2J" in shown
        assert shown.replace("\n", "").isprintable()
