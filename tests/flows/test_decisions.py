"""Decisions, from a log and its settings to the tables, the priorities and the report."""

from datetime import datetime, timedelta

import altair as alt
import numpy as np
import pytest

from fleetlife import api
from fleetlife.reports.page import chart_specs
from tests.project import Project

START, YEAR = datetime(2015, 1, 1), timedelta(days=365.25)
RUNNING = [100, 120, 140, 180, 230, 280, 340, 400]
SETTINGS = """
as_of = 2022-12-31T23:00:00
since = 2015-01-01
[[source]]
path = "log.csv"
shape = "outages"
columns = { fleet = "fleet", asset = "asset", started_at = "started_at" }
[[source]]
path = "assets.csv"
shape = "assets"

[fleet.Vans]
purchase_cost = 600
resale = [300, 150, 75, 37.5, 20]
discount_rate = 0.1
assets_needed = 100
assumed_repair = "30d"

[fleet.Valves]
assets_needed = 5
purchase_cost = 900
part = [{ name = "Spring", modes = "Stuck", price = 9 }, { name = "Typo", lead_time = "9d" }]
task = [
  { name = "Proof test", mode = "Stuck", availability = 0.99, planned_cost = 50 },
  { name = "Trip", availability = 0.99, life = "10 years", every = "1 year" },
  { name = "Greasing" },
]
"""


@pytest.fixture(scope="module")
def decided(tmp_path_factory):
    """Vans with the textbook's costs, valves that are tested weekly, and a fleet with no facts."""
    project, rng = Project(tmp_path_factory.mktemp("decided")), np.random.default_rng(0)
    log, assets = ["fleet,asset,started_at,kind,mode,cost"], ["fleet,asset,in_service_at"]

    def job(fleet, asset, at, kind, mode="", cost=""):
        log.append(f"{fleet},{asset},{at:%Y-%m-%d %H:%M},{kind},{mode},{cost}")

    for number in range(16):
        age = 8 if number < 8 else 2
        new = START + (8 - age) * YEAR
        assets.append(f"Vans,V{number},{new:%Y-%m-%d %H:%M}")
        for year, cost in enumerate(RUNNING[:age]):
            job(
                "Vans",
                f"V{number}",
                new + (year + rng.uniform(0.01, 0.99)) * YEAR,
                "corrective",
                "",
                cost,
            )
    for number, week in np.ndindex(4, 417):
        at = START + timedelta(weeks=week, hours=1 + number)
        job("Valves", f"S{number}", at, "planned", "Stuck")
        if (week, number) in ((100, 0), (300, 2)):
            job("Valves", f"S{number}", at + timedelta(days=1), "corrective", "Stuck")
    for at in rng.uniform(0, 7.9, 12):
        job("Plain", "P1", START + at * YEAR, "corrective")
    project.write("log.csv", "\n".join(log))
    project.write("assets.csv", "\n".join(assets))
    project.configure(SETTINGS)
    project.run()
    return project


pytestmark = pytest.mark.slow


def test_the_textbooks_economic_life_comes_from_the_log(decided):
    [(years, cost)] = decided.rows("SELECT years, annual_cost FROM economic_lives WHERE years > 0")
    assert (years, cost) == (6, pytest.approx(300.28, abs=0.05))


def test_only_the_assets_past_that_life_are_retired(decided):
    rows = decided.rows("SELECT asset, saving FROM retirements ORDER BY asset")
    # One more year costs 400, and the interest on the 20 that it would fetch.
    assert rows == [(f"V{n}", pytest.approx(402 - 300.28, abs=0.5)) for n in range(8)]
    [stake] = decided.column("SELECT cost_per_year FROM priorities WHERE kind = 'retirement'")
    assert stake == pytest.approx(8 * 101.72, rel=0.01)


def test_a_log_with_no_ends_gets_a_size_from_the_assumed_repair(decided):
    [(size, lower, upper, chance, ready)] = decided.rows(
        "SELECT size, size_lower, size_upper, chance, ready_share FROM fleet_sizes WHERE size > 0"
    )
    # One failure a year, with 30 days down and a day's mission.
    assert ready == pytest.approx(np.exp(-31 / 365.25), abs=0.01)
    assert lower < size < upper
    assert size == pytest.approx(114, abs=3)
    assert chance >= 0.95


def test_hidden_faults_get_the_interval_that_meets_their_availability(decided):
    sql = (
        "SELECT task, verdict, interval_days, best_interval_days, saving_per_year FROM task_reviews"
    )
    rows = {row[0]: row[1:] for row in decided.rows(sql)}
    assert rows["Trip"] == ("shorten", 365.25, pytest.approx(73.54, abs=0.01), None)
    # 2 faults in 32 years: the MTBF is at least 32 ÷ 6.296 years, and 2.013% of that will do.
    best = 32 / 6.296 * 365.25 * 0.02013
    saving = 4 * 50 * 365 * (1 / 7 - 1 / best)
    assert rows["Proof test"][0] == "extend"
    assert rows["Proof test"][1:] == pytest.approx((7, best, saving), rel=0.01)


def test_a_missing_fact_is_named_and_its_setting_is_warned_of(decided):
    def missing(table, key="fleet"):
        return dict(decided.rows(f"SELECT {key}, missing FROM {table} WHERE missing IS NOT NULL"))

    assert missing("fleet_sizes") == {"Valves": "assumed_repair"}
    assert missing("economic_lives") == {"Valves": "resale, discount_rate, in_service_at, cost"}
    assert missing("stock_plans", "part") == {"Spring": "lead_time", "Typo": "demand"}
    assert missing("task_reviews", "task") == {"Greasing": "orders"}
    said = " ".join(decided.column("SELECT message FROM warnings WHERE code = 'setting_unused'"))
    for name in ("`assets_needed`", "`purchase_cost`", '"Spring"', '"Typo"', '"Greasing"'):
        assert name in said
    assert not decided.rows("FROM priorities WHERE kind = 'stock'")


def test_the_report_shows_the_decisions_of_the_fleets_that_ask(decided):
    page = (decided.workspace.root / "reports" / "latest.html").read_text(encoding="utf-8")
    view = page.partition('<div class="view" id="decisions">')[2].partition('<div class="view"')[0]
    assert "Replace an asset after 6 years" in view
    assert "Vans: annual cost by age at replacement" in view
    assert "Plain" not in view
    assert 'href="#decisions-lives"' in page
    assert 'id="decisions-lives"' in view
    [chart] = api.charts("Decisions", decided.workspace.root)
    assert chart.data["outcome"].min() == pytest.approx(300.28, abs=0.05)
    for spec in chart_specs(['["decision_chart", "Years", "Cost", "%"]']).values():
        alt.LayerChart.validate(spec)
