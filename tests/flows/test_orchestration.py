import os
import socket
import subprocess
import sys

import pytest

from fleetlife.flows.scheduling import orchestration
from fleetlife.flows.steps import load
from fleetlife.schemas.errors import InputError, TransientError
from fleetlife.warehouse.status import read_status

# One Prefect server serves them all.
pytestmark = pytest.mark.xdist_group("prefect")

LOG = "fleet,asset,started_at\n<b>|x,A,2025-01-01\n<b>|x,A,2025-01-09\n"


@pytest.fixture(scope="module")
def prefect_client():
    from prefect import get_client
    from prefect.testing.utilities import prefect_test_harness

    with prefect_test_harness(server_startup_timeout=120), get_client(sync_client=True) as client:
        yield client


def test_the_flow_gives_the_direct_figures_and_leaves_a_summary(prefect_client, project):
    project.write("log.csv", LOG)
    direct = project.run("log.csv")
    assert orchestration.nightly(project.request("log.csv")).fleets == direct.fleets
    artifact = prefect_client.read_artifacts()[-1]
    assert "| &#60;b&#62;&#124;x | 1 | 2 |" in artifact.data


def test_a_new_alert_is_a_prefect_event(prefect_client, project, monkeypatch):
    events, emit = [], orchestration.emit_event
    monkeypatch.setattr(orchestration, "emit_event", lambda *a, **k: events.append(emit(*a, **k)))
    orchestration.nightly(project.request(project.write("log.csv", LOG)))
    assert [event.event for event in events] == ["fleetlife.alert.stale_source"]


@pytest.mark.parametrize(("error", "attempts"), [(TransientError, 3), (InputError, 1)])
def test_only_a_passing_fault_is_retried(prefect_client, project, monkeypatch, error, attempts):
    calls = []

    def fail(*_):
        calls.append(1)
        raise error("no luck")

    monkeypatch.setattr(load, "load_files", fail)
    monkeypatch.setattr(orchestration, "RETRY_DELAYS_IN_SECONDS", [0, 0])
    with pytest.raises(error):
        orchestration.nightly(project.request())
    assert len(calls) == attempts


def run_command(project, **environment):
    project.write("log.csv", LOG)
    command = [sys.executable, "-m", "fleetlife.cli", "run", "log.csv", "--format", "json"]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_the_users_server_gets_the_run(prefect_client, project):
    before = len(prefect_client.read_flow_runs())
    done = run_command(project, PREFECT_API_URL=str(prefect_client.api_url))
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith('[{"fleet"')
    assert len(prefect_client.read_flow_runs()) == before + 1


def test_an_unreachable_server_gets_one_message_and_shows_in_the_status(project):
    project.load(project.write("log.csv", LOG))
    published = project.workspace.database.read_bytes()
    with socket.socket() as bound_but_deaf:
        bound_but_deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{bound_but_deaf.getsockname()[1]}/api"
        done = run_command(project, PREFECT_API_URL=address)
    assert done.returncode == 1
    assert "--direct" in done.stderr
    assert "Traceback" not in done.stderr
    assert "cannot be reached" in read_status(project.workspace).runs[0]["error"]
    assert project.workspace.database.read_bytes() == published
