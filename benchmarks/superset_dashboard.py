"""Check in Chromium that the Superset dashboard shows a workspace's own availability.

python -m benchmarks.superset_dashboard SUPERSET WORKSPACE [SCREENSHOT]

SUPERSET is the `superset` program, in an environment of its own. PostgreSQL and Superset start
on loopback ports, and the browser may reach nothing else. Linux only. It passes on the demo with:

pip install apache-superset==6.1.0 psycopg2-binary rich cachetools "flask-caching<2.4"
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path

from playwright.sync_api import expect

from fleetlife.flows.databases.mirror import mirror_run
from fleetlife.schemas.settings import MirrorSection
from fleetlife.warehouse.workspace import Workspace
from tests.support.browser import chromium
from tests.support.postgres import Postgres, free_port

BUNDLE = Path(__file__).parents[1] / "examples" / "superset"
PLACEHOLDER = "postgresql://dashboards:XXXXXXXXXX@db.example/analytics"
# As in docs/guides/operating.md.
READER = """
    CREATE ROLE dashboards LOGIN PASSWORD '{}';
    GRANT USAGE ON SCHEMA fleetlife TO dashboards;
    GRANT SELECT ON ALL TABLES IN SCHEMA fleetlife TO dashboards
"""
# From the fleets' totals, not from the months that the dashboard adds up.
TRUTH = """
    SELECT fleet, sum(up_hours) / sum(up_hours + down_hours) FROM fleet_summary
    WHERE availability IS NOT NULL GROUP BY ROLLUP (fleet)
"""
PATIENCE_MS = 300_000


@contextmanager
def superset(program, folder, database, password):
    """A new Superset with the dashboard imported. Gives its address."""
    config = folder / "superset_config.py"
    config.write_text(f"SECRET_KEY = {secrets.token_hex()!r}\nTALISMAN_ENABLED = False\n")
    environment = os.environ | {
        "SUPERSET_HOME": str(folder),
        "SUPERSET_CONFIG_PATH": str(config),
        "SCARF_ANALYTICS": "false",
    }
    with zipfile.ZipFile(folder / "dashboard.zip", "w") as bundle:
        for path in BUNDLE.rglob("*.yaml"):
            text = path.read_text().replace(PLACEHOLDER, database)
            bundle.writestr(str(path.relative_to(BUNDLE.parent)), text)
    account = "--username admin --firstname Demo --lastname Admin --email admin@example.com"
    for command in (
        "db upgrade",
        f"fab create-admin {account} --password {password}",
        "init",
        "import-dashboards --path dashboard.zip --username admin",
    ):
        done = subprocess.run(
            [program, *command.split()], cwd=folder, env=environment, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"superset {command.split()[0]} failed:\n{done.stderr[-3000:]}")
    port, log = free_port(), folder / "log"
    command = [program, "run", "--host", "127.0.0.1", "--port", str(port), "--with-threads"]
    with (
        log.open("w") as output,
        subprocess.Popen(command, env=environment, stdout=output, stderr=output) as server,
    ):
        try:
            while "Running on" not in log.read_text():
                with suppress(subprocess.TimeoutExpired):
                    server.wait(1)
                    sys.exit(log.read_text())
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


def check_dashboard(address, password, truth, screenshot):
    """Fail unless every chart is drawn, and the availabilities are those in `truth`."""
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1500, "height": 1060})
        page.set_default_timeout(PATIENCE_MS)
        # Superset's pages ask for a tracking pixel.
        page.route(lambda url: not url.startswith(f"{address}/"), lambda route: route.abort())
        page.goto(f"{address}/login/")
        page.fill("#username", "admin")
        page.fill("#password", password)
        page.keyboard.press("Enter")
        page.wait_for_url("**/welcome/")
        page.goto(f"{address}/superset/dashboard/fleetlife/")
        drawn = page.locator(".slice_container :is(.header-line, canvas, table)")
        charts = page.locator(".dashboard-component-chart-holder")
        expect(charts.filter(has=drawn)).to_have_count(len(list(BUNDLE.glob("charts/*"))))
        for fleet, availability in truth.items():
            place = page.locator("tr", has_text=fleet) if fleet else page.locator(".header-line")
            expect(place.filter(has_text=f"{availability:.3%}").first).to_be_visible()
            print(f"{fleet or 'All fleets'}: {availability:.3%} in both")
        if screenshot:
            page.wait_for_timeout(3000)
            page.screenshot(path=screenshot)


def main(program, root, screenshot=None):
    password = secrets.token_hex()
    program = Path(shutil.which(program) or program).absolute()
    with Postgres() as postgres, tempfile.TemporaryDirectory() as scratch:
        with Workspace(Path(root)).read() as warehouse:
            [(run_id,)] = warehouse.rows("SELECT max(run_id) FROM runs WHERE status <> 'failed'")
            mirror_run(warehouse, run_id, MirrorSection(database=postgres.url()), Path())
            truth = dict(warehouse.rows(TRUTH))
        postgres.sql(READER.format(password))
        database = f"postgresql://dashboards:{password}@127.0.0.1:{postgres.port}/postgres"
        with superset(program, Path(scratch), database, password) as address:
            check_dashboard(address, password, truth, screenshot)


if __name__ == "__main__":
    main(*sys.argv[1:])
