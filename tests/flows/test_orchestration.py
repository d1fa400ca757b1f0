"""What happens when Prefect cannot start, and all else about it that needs no server."""

import os
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pytest

from fleetlife.flows import heartbeat
from fleetlife.flows.failures import report_crash
from fleetlife.flows.scheduling import runs
from fleetlife.flows.scheduling.runs import check_schedule, overdue
from fleetlife.schemas.errors import OrchestrationError, SettingsError
from fleetlife.schemas.settings import ScheduleSection
from fleetlife.warehouse.build import building
from fleetlife.warehouse.status import read_status
from tests.support.listener import deaf_address, listening

LOG = "asset,started_at\nA,2025-01-01\nA,2025-01-09\n"


@pytest.fixture
def listener(project):
    with listening() as server:
        project.write("log.csv", LOG)
        project.configure(f"""
            alerts.webhook = "{server.address}/hook"
            schedule.heartbeat = "{server.address}/secret"
            source = [{{ path = "log.csv" }}]
        """)
        yield server


@pytest.mark.parametrize(
    ("command", "file", "content", "cause"),
    [
        ("run", "prefect.toml", 'api.url = "{}"', "cannot be reached"),
        ("serve", "profiles.toml", 'active="a"\nprofiles.a.PREFECT_API_URL="{}"', "be reached"),
        ("run", "prefect.toml", "api.url = {}", "cannot read its settings"),
    ],
)
def test_a_failed_start_gives_one_message_a_record_and_an_alert(
    project, listener, command, file, content, cause
):
    with deaf_address() as address:
        project.write(file, content.format(address.replace("//", "//me:secret@") + "/api"))
        done = subprocess.run(
            [sys.executable, "-m", "fleetlife.cli", command],
            env=os.environ | {"PREFECT_HOME": str(project.folder)},
            capture_output=True,
            text=True,
            timeout=200,
        )
    [run], [post] = read_status(project.workspace).runs, listener.posts
    assert done.returncode == 1
    for text in (done.stderr, run["error"], post["text"]):
        assert cause in text
        assert "Traceback" not in text
        assert "secret" not in text
    assert listener.gets == []


@pytest.mark.parametrize("fault", ["ReadTimeout", "did not start the run"])
def test_a_server_that_hangs_or_is_not_prefect_is_a_failed_run(project, listener, fault):
    from prefect.settings import temporary_settings

    with deaf_address(hangs=True) as hanging:
        settings = {"api.url": listener.address, "client.max_retries": 0}
        if fault == "ReadTimeout":
            settings |= {"api.url": hanging, "api.request_timeout": 0.2}
        with temporary_settings(settings), pytest.raises(OrchestrationError, match=fault):
            runs.run_under_prefect(project.request())
    assert fault in listener.posts[-1]["text"]


def test_if_our_own_server_times_out_the_work_is_done_without_it(project, listener, monkeypatch):
    monkeypatch.setenv("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "0")
    listener.status = 404
    outcome = runs.run_under_prefect(project.request())
    [message] = project.column("SELECT message FROM warnings WHERE code = 'without_prefect'")
    assert "did not start" in message
    assert project.column("SELECT status FROM runs") == ["ok"]
    # Nor does a broken monitor fail the run, or get its address shown or stored.
    assert listener.gets == ["/secret"]
    assert "did not take the heartbeat (status 404)" in outcome.delivery_problem
    assert "secret" not in outcome.delivery_problem + str(project.rows("FROM runs"))


def test_the_heartbeat_takes_its_secret_from_the_environment(monkeypatch):
    with listening() as server:
        address = ScheduleSection(heartbeat=f"{server.address}/${{BEAT}}").heartbeat
        assert "variable BEAT is empty" in heartbeat.send_heartbeat(address)
        monkeypatch.setenv("BEAT", "secret")
        assert heartbeat.send_heartbeat(address) is None
        assert server.gets == ["/secret"]


def test_if_its_own_server_fails_serve_keeps_the_schedules_itself(project, listener, monkeypatch):
    project.write("workspace/.prefect", "a file, where the server needs a folder")
    clock, made, lines = [datetime(2025, 6, 1, 13)], [], []

    def an_hour_passes(_):
        if clock[0].hour == 15:
            raise KeyboardInterrupt
        clock[0] = clock[0].replace(hour=clock[0].hour + 1, second=1)

    def run(request, error):
        made.append((clock[0].hour, request.refresh))
        raise SettingsError("no luck")

    monkeypatch.setattr(runs, "utc_now", lambda: clock[0])
    monkeypatch.setattr(runs, "sleep", an_hour_passes)
    monkeypatch.setattr(runs, "run_without_prefect", run)
    with pytest.raises(KeyboardInterrupt):
        runs.serve_schedules(project.request(), 0, lines.append)
    assert made == [(13, False), (14, True)]
    assert "The schedules go on without it" in lines[0]
    assert lines[-1] == "2025-06-01 14:00 UTC: fleetlife-forecast failed. no luck"


# As `serve` of version 0.1 stored them on the user's server.
OLD_PARAMETERS = {"files": [], "since": None, "as_of": "2025-02-01", "date_order": None}
OLD_PARAMETERS |= {"update": None, "forget": [], "remember": [], "refresh": False}
OLD_PARAMETERS |= {"cluster": None, "wait_seconds": 3600.0, "config": "/srv/fleetlife.toml"}


@pytest.mark.parametrize(
    ("function", "name", "as_stored", "is_refresh"),
    [
        ("nightly", "fleetlife-nightly", lambda options: {"request": options}, False),
        ("refresh", "fleetlife-forecast", lambda options: {"request": options}, True),
        ("nightly", "fleetlife-nightly", lambda options: options | {"refresh": True}, True),
        ("nightly", "fleetlife-nightly", lambda o: {"request": o, "refresh": True}, True),
    ],
)
def test_a_deployment_of_any_release_asks_for_the_same_run(
    project, monkeypatch, function, name, as_stored, is_refresh
):
    from prefect.flows import load_flow_from_entrypoint
    from prefect.states import Crashed

    from fleetlife.flows.scheduling import orchestration

    parameters = as_stored(OLD_PARAMETERS | {"workspace": str(project.workspace.root)})
    parameters = {key: x for key, x in parameters.items() if key not in ("forget", "remember")}
    flow = load_flow_from_entrypoint(f"fleetlife.flows.scheduling.orchestration.{function}")
    monkeypatch.setattr(orchestration, "_run_deployed", lambda request: request)
    assert flow.name == name
    assert dict(flow.fn(**flow.validate_parameters(parameters))) == dict(
        project.request(as_of="2025-02-01", wait_seconds=3600, refresh=is_refresh)
    ) | {"config": Path("/srv/fleetlife.toml")}
    # Its kill is recorded in its own workspace, too.
    for hook in flow.on_crashed_hooks:
        hook(flow, SimpleNamespace(deployment_id=1, parameters=parameters), Crashed(message="-9"))
    assert read_status(project.workspace).runs[0]["error"] == "The run was interrupted. -9"


def test_a_run_killed_at_work_is_reported_under_its_own_number(project, listener):
    request = project.request()
    with pytest.raises(SystemExit), building(project.workspace, request.settings(), None):
        sys.exit()
    report_crash(request, "Out of memory.")
    [post] = listener.posts
    assert [(run["run_id"], run["error"]) for run in post["failed_runs"]] == [
        (1, "The run was interrupted. Out of memory.")
    ]


@pytest.mark.parametrize(
    "line", ["", "2am", "61 * * * *", "0 0 30 2 *", "* * * * * *", "0 2 * * 5L", "0 2 LW * *"]
)
def test_a_bad_cron_line_is_refused_with_an_example(line):
    with pytest.raises(SettingsError, match=r"schedule.nightly.*0 2 \* \* \*"):
        check_schedule(ScheduleSection(nightly=line))


def test_check_refuses_a_bad_cron_line(project, fleetlife):
    project.configure('schedule.forecast = "2pm"')
    assert "`schedule.forecast` is '2pm'" in fleetlife("check", project.write("a.csv", LOG)).err


@pytest.mark.parametrize(
    ("line", "nightly", "forecast", "now", "missed"),
    [
        # Kyiv is three hours ahead of UTC in June.
        ("0 2 * * *", "06-01 22:59", None, "06-02 05:00", "nightly"),
        ("0 2 * * *", "06-01 23:01", None, "06-02 05:00", None),
        ("0 2 * * *", "06-01 23:01", None, "06-02 11:01", "forecast"),
        ("0 2 * * *", "06-01 23:01", "06-02 11:01", "06-02 12:00", None),
        ("0 2 * * *", "05-20 23:01", "06-02 11:01", "06-02 12:00", "nightly"),
        ("@daily", "06-01 20:59", None, "06-01 21:01", "nightly"),
        ("0 2 * * SAT-SUN", "06-01 12:00", "06-06 11:01", "06-06 12:00", None),
        ("0 2 * * *", "06-01 23:00", None, "06-02 05:00", None),
        ("0 2 L * *", "06-01 12:00", "06-29 11:01", "06-29 23:00", "nightly"),
        ("0 2 * * MON#2", "06-01 12:00", "06-08 11:01", "06-08 22:59", None),
        ("0 2 * * MON#2", "06-01 12:00", "06-08 11:01", "06-08 23:01", "nightly"),
        # On 26 October 03:30 comes twice, and only the first counts.
        ("30 3 * * *", "10-26 00:31", None, "10-26 01:40", None),
        (False, "05-20 23:01", None, "06-02 05:00", "forecast"),
        # On 30 March the clocks skip 03:30, which then falls at 01:30 UTC.
        ("30 3 * * *", "03-29 13:00", None, "03-30 01:10", None),
        ("30 3 * * *", "03-29 13:00", None, "03-30 01:40", "nightly"),
    ],
)
def test_which_run_was_missed(line, nightly, forecast, now, missed):
    times = {"nightly": nightly, "forecast": forecast, "now": now}
    times = {kind: datetime.fromisoformat(f"2025-{at}") for kind, at in times.items() if at}
    schedule = ScheduleSection(nightly=line)
    check_schedule(schedule)
    assert overdue(schedule, "Europe/Kyiv", times, times.pop("now")) == missed


@pytest.mark.slow
def test_importing_the_flow_leaves_the_users_logging_and_prefect_settings_alone(tmp_path):
    program = """if True:
        import logging, os, sys
        import fleetlife.api
        assert "prefect" not in sys.modules
        before = set(os.environ)
        from fleetlife.api.flows import nightly
        logging.getLogger("theirs").warning("their warning")
        logging.getLogger("prefect.flows").info("their flow")
        print(*set(os.environ) - before)
    """
    # A command that another test ran in this process may have quietened Prefect for good.
    theirs = {name: x for name, x in os.environ.items() if not name.startswith("PREFECT_LOGGING")}
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, env=theirs, capture_output=True, text=True)
    assert "their warning" in done.stderr
    assert "their flow" in done.stderr
    assert "PREFECT" not in done.stdout
