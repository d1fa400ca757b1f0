"""The server of `fleetlife setup`, and its page in Chromium."""

import json
import signal
import subprocess
import sys
import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from fleetlife.flows.setup import samples, session
from fleetlife.flows.setup.server import MAX_REQUEST_BYTES
from tests.support.browser import CHROMIUM, chromium
from tests.support.setup_page import RefusedError, setup_page

MARKUP = "<img src=x onerror=alert(1)>"
LOG = f"Asset,Start,Minutes down,{MARKUP}\n" + "".join(
    f"P{n % 3},{n % 12 + 1:02}/{n // 3 + 1:02}/2024 08:00,{30 + n},{MARKUP if n % 3 else 'Z'}\n"
    for n in range(30)
)
PLAIN = "asset,start,job\n" + "".join(
    f"P{n % 3},{datetime(2024, 1, 1, 8) + timedelta(hours=173 * n)},{n // 15}\n" for n in range(40)
)


def saved(project):
    return tomllib.loads((project.folder / "fleetlife.toml").read_text())


def test_the_server_answers_only_its_own_page(project):
    project.write("workspace/reports/latest.html", "report")
    with setup_page(project, project.write("log.csv", PLAIN)) as page:
        base = f"/{page.server.token}/"

        def status(method, path, **headers):
            return page.request(method, path, "{}" if method == "POST" else None, **headers)[0]

        assert page.server.server_address[0] == "127.0.0.1"
        assert "default-src 'none'" in page.request("GET", base)[2]["Content-Security-Policy"]
        assert status("POST", f"{base}view") == status("GET", f"{base}reports/latest.html") == 200
        assert status("GET", "/") == status("POST", "/wrong/view") == 403
        assert status("GET", base, Host="other.test", Origin=None) == 403
        for origin in ("http://other.test", "null", None):
            assert status("POST", f"{base}save", Origin=origin) == 403
        assert status("GET", f"{base}reports/../../log.csv") == 404
        assert status("POST", f"{base}view", **{"Content-Length": MAX_REQUEST_BYTES + 1}) == 413
        assert page.request("POST", f"{base}view", "[")[0] == 400
        for patch in (
            {"where": "true"},
            {"path": "other.csv"},
            {"lookup": [{"path": "other.csv", "on": "asset"}]},
            {"columns": {"mode": {"sql": "1"}}},
        ):
            with pytest.raises(RefusedError, match="The page cannot set"):
                page.set(**patch)
        with pytest.raises(RefusedError, match="cannot set `alerts`"):
            page.set_all(alerts={})
        with pytest.raises(RefusedError, match="another window"):
            page.post("undo", revision=5)
        with pytest.raises(RefusedError, match="names nothing"):
            page.post("decide", which=9)
    assert not (project.folder / "fleetlife.toml").exists()


def test_a_lookup_and_ticks_on_a_sample_hold_for_the_whole_file(project, monkeypatch):
    monkeypatch.setattr(session, "Sampler", lambda now: samples.Sampler(now, rows=20))
    project.configure('# mine\n[alerts]\nwebhook = "https://hooks.test/hunter2"\n')
    jobs = project.write("jobs.csv", "job,what\n0,QA\n1,QB\n2,QC\n")
    with setup_page(project, project.write("log.csv", PLAIN), jobs) as page:
        page.show("log.csv")
        page.look_up("jobs.csv", "job")
        page.tick("what", lambda value: "keep" if value == "QA" else "leave_out")
        assert not page.view["sources"][page.source]["is_whole"]
        assert "hunter2" not in json.dumps(page.view)
        assert page.post("save")["unsettled"] == []
        assert project.account()["failures"].to_list() == [15]
        project.configure("seed = 1\n")
        with pytest.raises(RefusedError, match="has changed since"):
            page.post("save")


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGINT")
def test_the_command_prints_its_address_and_stops_with_ctrl_c(project):
    command = [sys.executable, "-m", "fleetlife.cli", "setup", project.write("log.csv", PLAIN)]
    with subprocess.Popen([*command, "--no-browser"], stdout=subprocess.PIPE, text=True) as server:
        line = server.stdout.readline()
        server.send_signal(signal.SIGINT)
    assert "http://127.0.0.1:" in line
    assert server.returncode == 0


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_a_refused_file_is_mended_and_saved_by_keyboard(project):
    project.configure('[[source]]\npath = "log.csv"\ndate_order = "ymd"\n')
    with setup_page(project, project.write("log.csv", LOG)) as served, chromium() as browser:
        page, troubles = browser.new_page(), []
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("request", lambda x: x.url.startswith(served.url) or troubles.append(x.url))

        def press(control, *keys, until):
            page.focus(control)
            for key in keys:
                page.keyboard.press(key)
            page.wait_for_selector(f"body[aria-busy=false] {until}")

        page.goto(served.url)
        assert "A run would stop" in page.inner_text(".problem")
        press("#source-date_order", "ArrowUp", until="#figure-Failures:text-is('30')")
        assert page.evaluate("document.activeElement.id") == "source-date_order"
        press("#list-3", "Enter", until="#values table")
        assert page.inner_text("#list tbody th") == page.inner_text("#list-3") == MARKUP
        press("#tick-0-corrective", "ArrowRight", until="#figure-Failures:text-is('10')")
        press("#fleet-size", "7", "Enter", until="#figure-Assets:text-is('7')")
        press("#undo", "Enter", until="#figure-Assets:text-is('3')")
        press("#save", "Enter", until="#status:has-text('Saved in')")
        assert (page.locator("img").count(), troubles) == (0, [])
    [source] = saved(project)["source"]
    assert (source["date_order"], source["planned"]) == ("mdy", [MARKUP])
    assert source["columns"]["duration"] == "Minutes down"


def test_saving_confirms_the_values_that_were_only_assumed_to_be_failures(project):
    with setup_page(project, Path(__file__).parents[2] / "cases" / "reasons-not-failures") as page:
        assert page.post("save")["unsettled"] == []
    assert "Camera" in saved(project)["source"][0]["corrective"]


def test_the_facts_for_decisions_are_asked_for_by_their_value(project):
    rows = (
        f"P{n % 3},2024-{n % 12 + 1:02}-{n + 1:02} 08:00,{'Lamp,1' if n % 4 else 'Gearbox,90'}\n"
        for n in range(24)
    )
    log = project.write("log.csv", "asset,started_at,mode,downtime hours\n" + "".join(rows))
    with setup_page(project, log) as page:

        def asked():
            return [(fact["key"], fact.get("part")) for fact in page.view["figures"]["facts"]]

        first = asked()
        assert first[:2] == [("downtime_cost_per_hour", None), ("lead_time", "Gearbox")]
        assert first.index(("crews", None)) < first.index(("lead_time", "Lamp"))
        page.set_all("all", part=[{"name": "Gearbox", "turnaround": "60d"}], crews=2)
        assert asked()[:2] == [("price", "Gearbox"), ("stock", "Gearbox")]
        assert ("crews", None) not in asked()
        with pytest.raises(RefusedError, match="greater than 0"):
            page.set_all("all", purchase_cost=-1)
