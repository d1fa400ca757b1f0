import json
import os
import re
import signal
import subprocess
import sys
import time
from urllib.request import ProxyHandler, Request, build_opener

import psutil
import pytest

from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.settings_file import validate_settings

LOG = "asset,started_at\nA,2025-01-01\nA,2025-01-09\n"
SETTINGS = """
    timezone = "Europe/Kyiv"
    as_of = "now"
    schedule = { nightly = "* * * * *", forecast = "30 3 1 1 *" }
    [[source]]
    path = "log.csv"
"""


def wait_until(found, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := found()):
        assert time.monotonic() < deadline
        time.sleep(0.5)
    return result


def post(address, body):
    request = Request(address, json.dumps(body).encode(), {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request) as response:
        return json.load(response)


def test_a_schedule_fires_after_a_failed_run_and_ctrl_c_leaves_nothing_running(project):
    project.configure(SETTINGS)
    log = project.write("serve.log", "")
    with log.open("w") as output:
        serving = subprocess.Popen(
            [sys.executable, "-m", "fleetlife.cli", "serve", "--port", "0"],
            env=os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"},
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        api = wait_until(lambda: re.search(r"http://127.0.0.1:\d+", log.read_text()))[0] + "/api"
        deployments = wait_until(lambda: (d := post(f"{api}/deployments/filter", {}))[1:] and d)
        schedules = {d["schedules"][0]["schedule"]["cron"]: d for d in deployments}
        assert {d["schedules"][0]["schedule"]["timezone"] for d in deployments} == {"Europe/Kyiv"}

        # There is no file yet, so this run fails.
        post(f"{api}/deployments/{schedules['30 3 1 1 *']['id']}/create_flow_run", {})
        wait_until(lambda: "failed" in log.read_text())
        project.write("log.csv", LOG)
        wait_until(project.workspace.latest_report.exists)
        children = psutil.Process(serving.pid).children(recursive=True)
    finally:
        os.killpg(serving.pid, signal.SIGINT)
        serving.wait(60)
    assert project.rows("SELECT status, kind FROM runs ORDER BY run_id")[-1] == ("ok", "nightly")
    assert project.column("SELECT status FROM runs WHERE run_id = 1") == ["failed"]
    assert serving.returncode == 0
    assert "Traceback" not in log.read_text()
    wait_until(lambda: all(not c.is_running() or c.status() == "zombie" for c in children), 10)


@pytest.mark.parametrize("line", ["2am", "61 * * * *", "0 0 30 2 *", "* * * * * *"])
def test_a_bad_cron_line_is_refused_with_an_example(line):
    with pytest.raises(SettingsError, match=r"schedule.nightly.*0 2 \* \* \*"):
        validate_settings({"schedule": {"nightly": line}})


def test_a_refresh_loads_new_records_and_keeps_the_night_s_laws(project):
    days = [1, 2, 5, 9, 10, 14, 20, 22]
    rows = "".join(f"A,2025-01-{day:02} 08:00,2025-01-{day:02} 1{day % 7}:00\n" for day in days)
    project.run(project.write("log.csv", "asset,start,end\n" + rows))
    fits, laws = project.figures(["fits"]), project.rows("SELECT law, mttf FROM fleet_summary")
    project.write("log.csv", "asset,start,end\n" + rows + "A,2025-02-03 08:00,2025-02-03 09:00\n")
    project.run("log.csv", refresh=True)
    assert project.figures(["fits"]) == fits
    assert project.rows("SELECT law, mttf FROM fleet_summary") == laws
    assert project.column("SELECT DISTINCT month(origin) FROM forecasts") == [2]
    assert project.column("SELECT kind FROM runs ORDER BY run_id") == ["nightly", "forecast"]
