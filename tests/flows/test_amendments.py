"""Amendments and outliers, from the corrections file to the figures."""

from datetime import datetime

import pytest

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.expectations import failing_rows_quickly
from fleetlife.transforms.normalize.reading import read_records
from tests.project import NOW

LOG = """
    record_id,asset,started_at,ended_at,kind,mode,cost
    1,A,2025-01-01 08:00,2025-01-01 10:00,corrective,seal,100
    2,A,2025-01-12 08:00,2025-01-12 10:00,corrective,seal,200
    3,B,2025-01-13 08:00,2025-01-13 10:00,corrective,belt,300
    4,B,2025-01-24 08:00,2025-01-24 10:00,corrective,belt,400
    5,A,2025-01-25 08:00,2025-01-25 10:00,corrective,seal,500
    6,B,2025-01-26 08:00,2025-01-26 10:00,corrective,seal,600
"""


def test_each_field_is_amended_as_its_file_writes_values(project):
    project.write("log.csv", LOG)
    project.write(
        "fixes.csv",
        """
        Action;Record id;Field;Value;Made by;Made at
        amend;1;cost;1.250,50;Ann;20.02.2025
        amend;1;Cost;7;Bob;15.02.2025
        amend;2;ended_at;12.01.2025 11:30;Ann;
        amend;2;mode;bearing;;
        amend;3;duration;90 min;;
        amend;3;started_at;13.01.2025 06:00;;
        amend;4;kind;PM;;
        amend;5;asset;b;;
        amend;6;cost;-40;;
        """,
    )
    project.account("log.csv", "fixes.csv")
    assert project.rows(
        "SELECT asset, hour(started_at), duration_hours, mode, cost FROM outages ORDER BY outage_id"
    ) == [
        ("A", 8, 2, "seal", 1250.5),
        ("A", 8, 3.5, "bearing", 200),
        ("B", 6, 1.5, "belt", 300),
        ("B", 8, 2, "seal", 500),
        ("B", 8, 2, "seal", -40),
    ]
    assert project.rows("SELECT planned_cost, planned_hours FROM fleet_summary") == [(400, 2)]
    # The later of the two is the one with the later date, wherever it stands.
    assert project.rows(
        "SELECT was, value, made_by, made_at, is_overridden FROM corrections WHERE record_id = '1'"
    ) == [
        ("100.0", "1.250,50", "Ann", datetime(2025, 2, 20), False),
        ("100.0", "7", "Bob", datetime(2025, 2, 15), True),
    ]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("cots,5", 'field "cots"; did you mean "cost"'),
        (",5", "field that is left empty. Under `field`, write one of fleet, asset"),
        ("cost,", "has no value"),
        ("cost,lots", '"lots" is not a number, or is too large to be real. Write it'),
        ("cost,1e35", '"1e35" is not a number, or is too large'),
        ("cost,EUR", '"EUR" is not a number'),
        ("meter,-3", '"-3" is negative'),
        ("duration,soon", '"soon" is not a duration'),
        ("started_at,2025-02-30", '"2025-02-30" is not a date'),
        ("ended_at,2031-01-01", "in the future"),
        ("kind,sort of", "Write one of corrective, planned, ignored"),
    ],
)
def test_a_bad_amendment_names_its_file_its_row_and_the_mend(cells, message):
    content = f"action,record_id,field,value\nexclude,1,,\namend,2,{cells}\n".encode()
    with pytest.raises(InputError, match=rf"fixes\.csv: row 3: .*{message}"):
        read_records(content, "fixes.csv", Source(path="x"), "UTC", NOW, (), failing_rows_quickly)


def test_an_outlier_leaves_the_fits_and_stays_in_the_totals(project):
    project.write("log.csv", LOG)
    project.write("fixes.csv", "action,record_id\noutlier,2\n")
    project.run("log.csv", "fixes.csv")
    totals = "SELECT failures, down_hours, corrective_cost FROM fleet_summary"
    assert project.rows(totals) == [(6, 12, 2100)]
    assert project.column("SELECT cost FROM outages WHERE is_outlier") == [200]
    assert project.rows("SELECT subject, failures FROM samples WHERE mode IS NULL ORDER BY 1") == [
        ("life", 5),
        ("repair", 5),
    ]
    # From the repair on 1 January to the failure on the 25th, less the outlier's two hours down.
    assert project.column("SELECT max(time) FROM lifetimes WHERE asset = 'A'") == [24 * 24 - 4]


def test_a_cost_is_never_amended_on_two_records_that_share_a_day(project):
    project.write("log.csv", "asset,date,cost\nA,2025-01-01,10\nA,2025-01-01,20\nA,2025-01-09,5\n")
    fixes = "action,asset,started_at,field,value,old_cost\namend,A,2025-01-01,cost,200,"
    with pytest.raises(InputError, match=r"fixes\.csv, row 2: .*10.0.*20.0.*`old_cost`"):
        project.account("log.csv", project.write("fixes.csv", fixes))
    fleets = project.account("log.csv", project.write("fixes.csv", fixes + "20"))
    assert fleets["corrective_cost"].item() == 215
