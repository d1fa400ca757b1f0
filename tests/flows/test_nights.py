"""A source's reading is remembered from night to night, and each new version is held against it."""

import shutil
from datetime import date, datetime, timedelta
from pathlib import Path

import pytest

from fleetlife.flows.questions import GivenFile, read_files
from fleetlife.flows.sources.discovery import find_files
from fleetlife.flows.sources.drift import drift_questions
from fleetlife.flows.sources.guard import export_questions
from fleetlife.flows.sources.plan import plan_loads
from fleetlife.schemas.errors import TransientError
from fleetlife.schemas.settings_file import toml_keys
from fleetlife.schemas.sources import Source
from fleetlife.transforms.analyses.alerts import failed_volumes
from fleetlife.transforms.normalize import siblings
from fleetlife.warehouse.loads import read_loads
from tests.project import Project

pytestmark = pytest.mark.usefixtures("validated")

CASES = Path(__file__).parents[1] / "cases" / "nights"
NOW = datetime(2026, 12, 22)
LOGS = '[[source]]\npath = "logs"\n'
RECORDS = "SELECT * EXCLUDE (load_id) FROM outage_records ORDER BY ALL"


def night(project, files=(), *named, **options):
    for name, content in dict(files).items():
        project.write(name, content.read_bytes() if isinstance(content, Path) else content)
    project.load(*named, now=NOW, **options)
    return project.rows(RECORDS)


def begin(project, case):
    shutil.copy(CASES / case / "fleetlife.toml", project.folder)
    return CASES / case


def rebuilt(project):
    fresh = project.folder / "fresh"
    shutil.copytree(project.folder, fresh, ignore=shutil.ignore_patterns("workspace", "fresh"))
    return night(Project(fresh))


def asked(project):
    with project.workspace.read() as warehouse:
        loads = read_loads(warehouse)
    return [each for _, each in (*export_questions(loads), *drift_questions(loads))]


def alerts(project):
    with project.workspace.read() as warehouse:
        return [each.message for each in failed_volumes(warehouse.table("expectations"))]


def given(files):
    return [GivenFile(name, text.encode(), Source(path="logs"), "logs") for name, text in files]


def daily_files(case):
    return given((path.name, path.read_text()) for path in sorted(CASES.glob(f"{case}/logs/*")))


def test_a_daily_file_takes_its_siblings_order_of_dates():
    day, _ = read_files(daily_files("daily-date-flip"), "UTC", NOW)
    assert set(day.reading.validation.accepted["started_at"].dt.date()) == {date(2026, 12, 3)}
    assert day.reading.ambiguities == []


def test_a_daily_file_takes_its_siblings_unit_and_they_ask_once(project):
    shutil.copytree(CASES / "daily-unit-flip", project.folder, dirs_exist_ok=True)
    project.account(now=NOW)
    minutes = "SELECT epoch(ended_at - started_at) / 60 FROM outage_records WHERE load_id = 1"
    assert sorted(project.column(minutes)) == [15, 20]
    [question] = project.column("SELECT message FROM questions WHERE code = 'duration_unit'")
    assert "and 1 more file" in question
    assert project.column("SELECT basis FROM readings WHERE decision = 'end'") == ["open"]


def test_later_evidence_has_earlier_files_read_again_and_nothing_else_does(project, validated):
    def day(when, cost):
        return {f"logs/{when.replace('/', '')}.csv": f"asset;start;cost\nA;{when} 08:00;{cost}\n"}

    project.configure(LOGS)
    night(project, day("03/04/2026", "2,5") | day("03/05/2026", "1,234"))
    night(project, day("03/13/2026", "7"))
    records = night(project, day("03/14/2026", "1,000"))
    assert validated == [2, 1, 2, 1]
    assert project.rows("SELECT month(started_at), cost FROM outage_records ORDER BY cost") == [
        (3, cost) for cost in (1, 1.234, 2.5, 7)
    ]
    assert records == rebuilt(project)


def test_evidence_counts_from_beyond_the_sample_and_from_other_headers(monkeypatch):
    monkeypatch.setattr(siblings, "_FILES_IN_A_SAMPLE", 2)
    texts = [f"asset,start\nA,01/{day}/2026\n" for day in ("02", "05", "09", "25")]
    texts.append("asset,in_service_at\nA,01/02/2020\n")
    read = read_files(given((f"{n}.csv", text) for n, text in enumerate(texts)), "UTC", NOW)
    assert {each.reading.newest_at.month for each in read} == {1}
    assert [doubt for each in read for doubt in each.reading.ambiguities] == []


def test_where_files_contradict_each_other_one_that_is_open_asks():
    days = ("25/01", "02/26", "03/04")
    files = given((f"{day}.csv", f"asset,start\nA,{day}/2026 08:00\n") for day in days)
    asked = [[x.code for x in each.reading.ambiguities] for each in read_files(files, "UTC", NOW)]
    assert asked == [[], [], ["date_order"]]


@pytest.mark.parametrize(
    ("case", "file", "fault"),
    [
        ("empty-snapshot", "orders.xlsx", "no records"),
        ("cut-at-row", "orders.csv", "first 40 rows"),
    ],
)
def test_an_empty_or_cut_snapshot_is_refused_until_it_is_accepted(project, case, file, fault):
    first, second = sorted(begin(project, case).glob("night*"))
    records = night(project, {file: first})
    with pytest.raises(TransientError, match=f"{fault}.*--allow-shrink"):
        night(project, {file: second})
    assert project.rows(RECORDS) == records
    left = len(night(project, allow_shrink=True))
    assert (left, len(alerts(project))) == ((40, 0) if "40" in fault else (0, 1))


def orders(numbers, header="Work order,Equipment,Start,Cost"):
    days = ((n, datetime(2026, 1, 1, 8) + timedelta(days=3 * n)) for n in numbers)
    return header + "".join(f"\nW{n},P-{n % 3},{day},{10 + n}" for n, day in days) + "\n"


def test_another_large_fall_is_an_alert_and_so_is_the_users_own_count(project):
    own = '[[source.expect]]\ntype = "ExpectTableRowCountToBeBetween"\nmin_value = 8\n'
    project.configure(LOGS + 'update = "snapshot"\n' + own)
    night(project, {"logs/a.csv": orders(range(10))})
    assert alerts(project) == []
    assert len(night(project, {"logs/a.csv": orders(range(5, 10))})) == 5
    [alert] = alerts(project)
    assert "has 50% of the records" in alert
    assert "logs/a.csv has 5 rows, against your rule" in alert


def test_a_rolling_export_may_be_empty(project):
    project.configure(LOGS + 'update = "rolling"')
    records = night(project, {"logs/a.csv": orders(range(10))})
    assert night(project, {"logs/a.csv": orders([])}) == records
    assert alerts(project) == []


def test_a_snapshot_under_a_new_name_replaces_the_old(project):
    case = begin(project, "snapshot-renamed")
    night(project, {"logs/night1.csv": case / "night1.csv", "logs/south.csv": orders([7, 8])})
    records = night(project, {"logs/night2.csv": case / "night2.csv"})
    ids = project.column("SELECT record_id FROM outage_records ORDER BY 1")
    assert ids == ["W1", "W3", "W4", "W7", "W8"]
    assert records == rebuilt(project)


def test_where_the_settings_do_not_say_so_the_run_asks(project):
    project.configure(LOGS)
    files = {"logs/a.csv": orders(range(9)), "logs/b.csv": orders([0, *range(2, 10)])}
    assert len(night(project, files)) == 10
    project.configure(LOGS + "\n".join(toml_keys(asked(project)[0].answers[1].source)))
    assert len(night(project)) == 9
    assert asked(project) == []


def test_renamed_and_retyped_columns_are_followed(project):
    case = begin(project, "column-drift")
    for folder in ("night1", "night2"):
        shutil.copytree(case / folder, project.folder, dirs_exist_ok=True)
        night(project)
    costs = dict(project.rows("SELECT fleet, sum(cost) FROM outage_records GROUP BY 1"))
    # With no ids, nothing shows that R's order is the old one with its start edited.
    assert costs == {"K": 400, "N": 400, "O": 400, "Mx": 200, "My": 200, "Rx": 200, "Ry": 300}
    assert project.rows("SELECT file, code FROM warnings ORDER BY 1") == [
        *((f"{name}/o.csv", "column_renamed") for name in "KMO"),
        ("R/o.csv", "records_left_behind"),
    ]


def test_a_column_that_the_settings_name_is_followed_on_later_nights_too(project):
    project.configure(LOGS + 'columns.cost = "Cost"')
    renamed = "Work order,Equipment,Start,Qx"
    night(project, {"logs/a.csv": orders(range(4))})
    night(project, {"logs/b.csv": orders(range(2, 6), renamed)})
    night(project, {"logs/c.csv": orders([6], renamed)})
    assert project.column("SELECT cost FROM outage_records ORDER BY 1") == list(range(10, 17))


def test_a_column_that_no_values_trace_is_asked_about(project):
    project.configure(LOGS)
    renamed = "Work order,Equipment,Start,Qx"
    night(project, {"logs/a.csv": orders(range(3)), "logs/b.csv": orders([3, 4], renamed)})
    [question] = asked(project)
    assert '"Cost" gave the cost' in question.question
    project.configure(LOGS + "\n".join(toml_keys(question.answers[1].source)))
    night(project)
    assert project.column("SELECT count(cost) FROM outage_records") == [5]
    assert asked(project) == []


DAYS = "asset,date,site\n" + "".join(f"A,2026-03-{day:02},{'xy'[day % 2]}\n" for day in (1, 2, 9))
ONE = '[[source]]\npath = "a.csv"\n'


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", ONE + 'shape = "days_down"'),
        (ONE + "where = \"site = 'x'\"\n" + ONE + "where = \"site = 'y'\"", ONE),
        (
            '[[source]]\nname = "n"\npath = "*.csv"',
            '[[source]]\nname = "n"\npath = "b.csv"\n' + ONE,
        ),
        (ONE, ""),
    ],
)
def test_a_file_counts_once_whatever_its_settings_become(tmp_path, before, after):
    project, loads = Project(tmp_path), []
    for name, text in (("a.csv", DAYS), ("b.csv", orders([1]))):
        project.write(name, text)
    for run_id, text in enumerate((before, after)):
        project.configure(text)
        request = project.request(*["a.csv"] * (not text))
        plan_loads(loads, find_files(request.settings(), request), request.settings(), run_id, NOW)
        for each in loads:
            each.shape = "outages"
    assert sum(x.status == "current" and x.file.endswith("a.csv") for x in loads) == 1


def test_an_answer_that_leaves_rows_out_fails_no_check(project):
    night(project, {"a.csv": DAYS}, "a.csv")
    project.configure(ONE + "leave_out.site = ['y']")
    assert len(night(project, {"a.csv": DAYS + "A,2026-03-10,y\n"})) == 1
    assert alerts(project) == []


def life_table(ages, survivors_age):
    rows = [*(f"{age},failed" for age in ages), *[f"{survivors_age},censored"] * 40]
    return "\n".join(["Hours,Status", *rows, ""])


def recurrences(ages, end):
    return "\n".join(["Asset,Hours,Status", *(f"A,{age},event" for age in ages), f"A,{end},end\n"])


@pytest.mark.parametrize(
    ("table", "view"), [(life_table, "lifetime_records"), (recurrences, "recurrence_records")]
)
def test_a_table_with_no_key_is_known_by_its_failures_under_a_new_name(project, table, view):
    ages = [112, 260, 341, 590, 655, 801]
    failures = f"SELECT count(*) FROM {view} WHERE status IN ('failed', 'event')"
    project.configure(LOGS)
    night(project, {"logs/march.csv": table(ages, 900)})
    night(project, {"logs/april.csv": table([*ages, 1210], 1600)})
    assert project.rows(failures) == [(13,)]
    assert "repeats most of its failures, which then count twice" in asked(project)[0].question
    project.configure(LOGS + 'update = "snapshot"')
    night(project)
    assert project.rows(failures) == [(7,)]
    assert asked(project) == []


def test_two_life_tables_with_the_same_round_ages_are_both_kept(project):
    project.configure(LOGS + 'update = "snapshot"')
    north = [100, 200, 200, 300, 300, 300, 400, 500, 500, 600]
    south = [100, 100, 200, 300, 300, 400, 400, 500, 500, 600]
    night(project, {"logs/north.csv": life_table(north, 700)})
    night(project, {"logs/south.csv": life_table(south, 700)})
    assert project.rows("SELECT count(*) FROM lifetime_records") == [(100,)]
