from datetime import date, datetime, timedelta

import numpy as np
import pytest
import xlsxwriter

from fleetlife.flows.on_demand.age_tables import fit_lives
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.expectations import failing_rows_quickly
from fleetlife.transforms.normalize.reading import read_records
from tests.project import Project

NOW = datetime(2026, 1, 1)


def read(data, file="log.csv", **settings):
    data = data if isinstance(data, bytes) else data.replace(" / ", "\n").encode()
    source = Source(path=file, **settings)
    return read_records(data, file, source, "UTC", NOW, (), failing_rows_quickly)


def values(reading, field):
    return reading.validation.accepted[field].to_list()


def codes(reading):
    return [each.code for each in reading.ambiguities]


def day(number):
    return date(2025, 1, 1) + timedelta(int(number))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Asset,Day,Month,Year / P1,4,3,2025", datetime(2025, 3, 4)),
        ("Asset,Year,Month,Day,Hour / P1,25,Mar,4,7", datetime(2025, 3, 4, 7)),
        ("Asset,Jahr,Monat,Tag,Stunde,Minute / P1,2025,3,4,7,5", datetime(2025, 3, 4, 7, 5)),
        ("Asset,Date,Year,Month,Day / P1,2025-03-04 07:00,2025,3,4", datetime(2025, 3, 4, 7)),
    ],
)
def test_a_date_in_parts(text, expected):
    assert values(read(text), "started_at") == [expected]


def test_a_start_and_an_end_in_parts():
    header = "Asset,EndYear,EndMonth,EndDay,StartYear,StartMonth,StartDay"
    reading = read(f"{header} / P1,2025,3,6,2025,3,4 / P2,,,,2025,3,5")
    assert values(reading, "ended_at") == [datetime(2025, 3, 6), None]
    assert values(reading, "started_at") == [datetime(2025, 3, 4), datetime(2025, 3, 5)]


@pytest.mark.parametrize(
    ("file", "asset", "asks"),
    [
        ("in/WTG_07_2025-01-31.csv.gz", "WTG_07", False),
        ("T1_2024.csv", "T1", True),
        ("2025-01.csv", "asset", True),
    ],
)
def test_the_asset_in_a_files_name(file, asset, asks):
    text = "Start,End / 2025-03-04 07:00,2025-03-04 08:00"
    reading = read(text, file)
    assert (values(reading, "asset"), bool(codes(reading))) == ([asset], asks)
    for question in reading.ambiguities:
        assert not any(codes(read(text, file, **answer.source)) for answer in question.answers)


def test_sheets_name_assets_and_merged_cells_fill_down(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        for name in ("Press A", "Lathe"):
            sheet = book.add_worksheet(name)
            sheet.write_row("B2", ["Start", "Cause", "Cost"])
            sheet.write_column("B3", [f"2025-03-1{n} 07:00" for n in range(3)])
            sheet.merge_range("C3:C4", "Seal")
            sheet.merge_range("D3:D4", "50")
    reading = read((tmp_path / "log.xlsx").read_bytes(), "log.xlsx")
    assert values(reading, "asset") == ["Press A"] * 3 + ["Lathe"] * 3
    assert values(reading, "mode") == ["Seal", "Seal", None] * 2
    assert values(reading, "cost") == [50, None, None] * 2


def test_a_longer_register_beside_the_log_is_asked_about(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        for name, header, rows in (("Register", "Installed", 9), ("Log", "Start", 2)):
            sheet = book.add_worksheet(name)
            sheet.write_column("A1", ["Asset", *(f"P{n}" for n in range(rows))])
            sheet.write_column("B1", [header, *["2025-03-14"] * rows])
    reading = read((tmp_path / "log.xlsx").read_bytes())
    assert (reading.mapping.shape.name, codes(reading)) == ("outages", ["other_sheets"])


def test_runs_of_days_are_days_down_and_scattered_days_are_failures():
    def log(days):
        return " / ".join(["Asset,Date", *(f"P1,{day(n)}" for n in days)])

    runs = log([*range(6), *range(40, 47), *range(90, 98)])
    assert read(runs).mapping.shape.name == "days_down"
    assert read(runs, shape="outages").mapping.shape.name == "outages"
    assert "days_down" in codes(read(log([0, 1, 2, 50, 51, 100, 200, 201, 300])))
    scattered = read(log(np.random.default_rng(1).choice(360, 60, replace=False)))
    assert scattered.mapping.shape.name == "outages"
    assert "days_down" not in codes(scattered)


@pytest.mark.parametrize("last", ["Razem,9", ",9", "600,9", "合計,"])
def test_a_life_tables_totals_are_skipped(last):
    assert values(read(f"time,count / 100,2 / 200,3 / 300,4 / {last}"), "count") == [2, 3, 4]


def test_a_last_life_that_happens_to_be_a_sum_is_kept():
    assert values(read("time,count / 100,2 / 200,3 / 400,5"), "count") == [2, 3, 5]
    assert values(read("time / 100 / 200 / 300 / 600"), "time") == [100, 200, 300, 600]


@pytest.mark.slow
def test_roll_calls_stints_and_days_down_in_the_accounts(tmp_path):
    project = Project(tmp_path)
    spans = {"S1": range(4), "S2": range(3), "S3": range(1, 4), "S4": range(2)}
    for n in range(4):
        rows = [
            f"Drives,{day(n)},{drive},X4,{int((drive, n) == ('S2', 2))}"
            for drive, span in spans.items()
            if n in span
        ]
        header = "fleet,date,serial_number,model,failure"
        project.write(f"days/{day(n)}.csv", "\n".join([header, *rows]))
    project.write(
        "seals.csv",
        """
        Fleet,Position,Date installed,Date removed,Removal reason
        Seals,A,2025-01-01,2025-01-11,Bearing failure
        Seals,A,2025-01-11,2025-01-31,Scheduled change
        Seals,A,2025-01-31,,
        Seals,B,2025-01-01,2025-02-10,Failed
        """,
    )
    lifts = (f"Lifts,L1,{day(n)}" for n in (0, 1, 2, 9))
    project.write("days down.csv", "\n".join(["Fleet,Asset,Date", *lifts]))
    paths = ("days", "seals.csv", "days down.csv")
    sources = "".join(f'[[source]]\npath = "{path}"\n' for path in paths)
    fleets = "".join(f'[fleet.{name}]\nwindow = "fleet"\n' for name in ("Drives", "Lifts", "Seals"))
    project.configure(sources + fleets)
    project.run()
    assert project.rows(
        "SELECT fleet, assets, failures, up_hours / 24, down_hours / 24 "
        "FROM fleet_summary ORDER BY fleet"
    ) == [("Drives", 4, 1, 12, None), ("Lifts", 1, 2, 6, 4), ("Seals", 4, 2, 80, None)]
    assert project.rows(
        "SELECT time / 24, failed FROM lifetimes WHERE fleet = 'Seals' ORDER BY ALL"
    ) == [(10, False), (10, True), (20, False), (40, True)]
    assert project.column("SELECT value FROM asset_attributes") == ["X4"] * 4


@pytest.mark.slow
def test_a_failure_with_no_upper_bound_is_a_failure():
    analysis = fit_lives([10, 20, 30], [True, True, False], upper=[15, np.nan, np.nan])
    assert analysis.samples.select("lifetimes", "failures").row(0) == (3, 2)


def units(header, failed=lambda n: day(100 + n) if n % 5 == 0 else "", name="U{}".format):
    rows = (f"{name(n)},{day(n)},{failed(n)},{day(200 + n)}" for n in range(20))
    return read(" / ".join([header, *rows]))


@pytest.mark.parametrize(
    "header",
    [
        "Serial,First seen,First failure,Last seen",
        "Serial,Start,Failure date,End",
        "Equipo,Alta,Primera falla,Hasta",
    ],
)
def test_units_of_which_only_some_have_a_date_of_failure_are_lives(header):
    reading = units(header)
    assert (reading.mapping.shape.name, codes(reading)) == ("stints", ["which_shape"])
    assert values(reading, "failed") == [n % 5 == 0 for n in range(20)]
    assert values(reading, "removed_at")[1] == datetime(2025, 7, 21)


@pytest.mark.parametrize(
    ("header", "more"),
    [
        ("Asset,Reported,Fault cleared,Closed", {}),
        ("Asset,Reported,Failure date,Closed", {"failed": lambda n: day(n - 1) if n % 5 else ""}),
        ("Asset,Reported,Failure date,Closed", {"name": lambda n: f"U{n % 7}"}),
    ],
)
def test_a_log_with_gaps_in_a_date_is_no_list_of_lives(header, more):
    reading = units(header, **more)
    assert reading.mapping.shape.name == "outages"
    assert "which_shape" not in codes(reading)


def test_such_units_keep_a_named_date_of_removal():
    rows = ["A,2024-01-01,2024-03-01,", "B,2024-01-02,,2024-05-01", "C,2024-01-03,,"]
    reading = read(" / ".join(["Serial,First seen,First failure,Removed", *rows]))
    assert values(reading, "failed") == [True, False, False]
    assert values(reading, "removed_at") == [None, datetime(2024, 5, 1), None]
