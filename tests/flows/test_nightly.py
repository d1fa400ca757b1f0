import json
from datetime import date, datetime

import pytest

from fleetlife.flows.nightly import run_nightly
from fleetlife.flows.on_demand.demo import prepare_demo
from fleetlife.flows.request import RunRequest
from fleetlife.schemas.errors import InputError, WorkspaceError
from fleetlife.schemas.tables.catalogue import RESULTS
from tests.project import Project

LOG = """
    asset,started_at,ended_at
    A,2025-01-01 08:00,2025-01-01 12:00
    B,2025-01-03 08:00,2025-01-03 10:00
    A,2025-01-09 08:00,2025-01-09 14:00
"""


@pytest.mark.thorough
def test_running_twice_changes_no_figure(project):
    config = prepare_demo(project.workspace.root, date(2025, 6, 1))
    request = RunRequest(workspace=project.workspace.root, config=config)
    tables = [table.name for table in RESULTS if table.name not in ("expectations", "alerts")]
    run_nightly(request, now=datetime(2025, 6, 1, 3))
    first = project.figures(tables)
    run_nightly(request, now=datetime(2025, 6, 2, 3))
    assert project.figures(tables) == first
    assert project.column("SELECT DISTINCT run_id FROM history.fleet_summary ORDER BY 1") == [1, 2]
    assert project.column(
        "SELECT bool_and(rows_read = rows_accepted + rows_quarantined + rows_filtered "
        "+ rows_superseded) FROM loads"
    ) == [True]


def test_the_demo_refuses_a_workspace_with_real_data(project):
    project.load(project.write("log.csv", LOG))
    with pytest.raises(WorkspaceError, match="holds real data"):
        prepare_demo(project.workspace.root, date(2025, 6, 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x1f\x8b not gzip", "damaged or cut short"),
        ("asset,started_at\nA,soon\nB,later\nC,2025-01-01\n", '2 of its 3 rows.*row 2.*"soon"'),
    ],
)
def test_a_bad_file_fails_the_run_and_leaves_the_last_results(project, content, cause):
    project.run(project.write("good.csv", LOG))
    outputs = (project.workspace.database, project.workspace.latest_report)
    before = [path.read_bytes() for path in outputs]
    with pytest.raises(InputError, match=rf"bad\.csv: .*{cause}"):
        project.run(project.write("bad.csv", content))
    assert [path.read_bytes() for path in outputs] == before
    project.run()
    assert project.rows("SELECT run_id, status, error LIKE '%bad.csv%' FROM runs ORDER BY 1") == [
        (1, "ok", None),
        (2, "failed", True),
        (3, "ok", None),
    ]


def test_a_refused_row_shows_its_file_row_reason_and_text(project):
    project.configure('[[source]]\npath = "log.csv"')
    project.write("log.csv", LOG + "    C,yesterday,\n")
    project.run()
    [(file, row, rule, raw)] = project.rows(
        "SELECT file, row_number, rule, raw_row FROM quarantine"
    )
    assert (file, row, rule) == ("log.csv", 5, "unreadable_started_at")
    assert json.loads(raw) == {"asset": "C", "started_at": "yesterday", "ended_at": None}


def test_an_order_sent_again_with_a_corrected_end_and_its_old_duration(project):
    header = "record_id,asset,started_at,ended_at,duration\n"
    project.run(project.write("a.csv", header + "7,A,2025-01-01 08:00,2025-01-01 10:00,2\n"))
    project.run(project.write("b.csv", header + "7,A,2025-01-01 08:00,2025-01-01 13:00,2\n"))
    assert project.rows("SELECT failures, down_hours FROM fleet_summary") == [(1, 5)]
    assert project.column("SELECT code FROM warnings WHERE file NOT NULL AND code LIKE 'dur%'") == [
        "duration_disagrees"
    ]


def test_a_repair_across_a_clock_change_takes_its_elapsed_time(project):
    project.configure('timezone = "Europe/Berlin"')
    project.run(project.write("a.csv", "asset,start,end\nA,2025-03-30 01:00,2025-03-30 04:00\n"))
    assert project.column("SELECT down_hours FROM fleet_summary") == [2]


# From a separate plain implementation of the accounting rules.
@pytest.mark.parametrize(
    ("name", "quarantined", "expected"),
    [
        (
            "lanl-hpc",
            126,
            {
                "2": (49, 7041, 3689778.883, 16025.783, 524.0419, 2.276066, 0.995675),
                "18": (964, 3976, 28243977.967, 11874.233, 7103.6162, 2.986477, 0.999580),
                "20": (400, 2461, 13037423.950, 8502.717, 5297.6123, 3.454984, 0.999348),
                "17": (0, None, None, None, None, None, None),
            },
        ),
        ("wind-alarms", 0, {"Turbines": (2, 38, 706.238, 2218.609, 18.5852, 8.946127, 0.241462)}),
        ("excavators", 0, {"Excavators": (5, 2997, 282864, None, 94.3824, None, None)}),
    ],
)
def test_public_logs_give_their_known_figures(public_data, tmp_path, name, quarantined, expected):
    project = Project(tmp_path)
    config = public_data / name / "fleetlife.toml"
    outcome = run_nightly(RunRequest(workspace=project.workspace.root, config=config))
    columns = ["assets", "failures", "up_hours", "down_hours", "mtbf", "mttr_hours", "availability"]
    found = {fleet["fleet"]: [fleet[column] for column in columns] for fleet in outcome.fleets}
    for fleet, figures in expected.items():
        assert found[fleet] == [x if x is None else pytest.approx(x, rel=3e-6) for x in figures]
    assert project.column("SELECT count(*) FROM quarantine") == [quarantined]


@pytest.mark.thorough
def test_a_refresh_loads_new_records_and_keeps_the_night_s_laws(project):
    days = [1, 2, 5, 9, 10, 14, 20, 22]
    rows = "".join(f"A,2025-01-{day:02} 08:00,2025-01-{day:02} 1{day % 7}:00\n" for day in days)
    project.run(project.write("log.csv", "asset,start,end\n" + rows))
    fits, laws = project.figures(["fits"]), project.rows("SELECT law, mttf FROM fleet_summary")
    readiness = (
        "SELECT availability, operational_readiness / availability, "
        "operational_readiness_lower / availability_lower, "
        "operational_readiness_upper / availability_upper FROM fleet_summary"
    )
    [(before, *survival)] = project.rows(readiness)
    project.write("log.csv", "asset,start,end\n" + rows + "A,2025-01-23 08:00,2025-02-27 09:00\n")
    project.run("log.csv", refresh=True)
    # Availability falls below the night's readiness, which must fall with it.
    [(after, *kept)] = project.rows(readiness)
    assert after < before * survival[0]
    assert kept == pytest.approx(survival)
    assert project.figures(["fits"]) == fits
    assert project.rows("SELECT law, mttf FROM fleet_summary") == laws
    assert project.column("SELECT DISTINCT month(origin) FROM forecasts") == [2]
    assert project.column("SELECT kind FROM runs ORDER BY run_id") == ["nightly", "forecast"]
