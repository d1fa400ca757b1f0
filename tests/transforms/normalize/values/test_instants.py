from datetime import date, datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.fields import to_utc
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.conventions import Conventions
from fleetlife.transforms.normalize.instants import read_instants


def read(*texts, zone="UTC", **source):
    columns = pl.DataFrame({"at": pl.Series(texts, dtype=pl.String)})
    rows = pl.Series(range(2, len(texts) + 2))
    return read_instants(
        columns, rows, Source(path="x", **source), zone, ".", date(2025, 6, 1), Conventions()
    )["at"]


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-15 14:30",
        "2024-03-15T14:30:00.000",
        "2024-03-15T14:30:00Z",
        "2024-03-15 16:30:00+02:00",
        "2024-03-15 09:30:00 -0500",
        "2024-03-15 14:30:00 UTC",
        "2024/3/15 14:30",
        "15.03.2024 14:30",
        "15.03.2024 14.30",
        "15.03.2024 143000",
        "15/03/24 14:30",
        "3/15/2024 2:30 PM",
        "3/15/2024, 2:30:00\u202fp.m.",
        "15 March 2024 14:30",
        "15-MAR-24 14:30",
        "Fri, Mar 15th, 2024 at 2:30pm",
        "20240315 1430",
        "20240315143000",
        "20240315T143000Z",
        "2024-03-15 00:00:00 1899-12-31 14:30:00",
        "45366.6041666667",
        "1710513000",
        "1710513000000",
    ],
)
def test_one_instant_in_every_spelling(text):
    assert read(text, "2024-12-31").utc[0] == datetime(2024, 3, 15, 14, 30)


@pytest.mark.parametrize(
    ("text", "expected", "date_only"),
    [
        ("20240315", datetime(2024, 3, 15), True),
        ("45366", datetime(2024, 3, 15), True),
        ("2024-03-15 24:00:00", datetime(2024, 3, 16), False),
        ("2024-03-15 12:05 AM", datetime(2024, 3, 15, 0, 5), False),
        ("2024-03-15 12 PM", datetime(2024, 3, 15, 12), False),
    ],
)
def test_the_edges_of_a_day(text, expected, date_only):
    found = read(text)
    assert (found.utc[0], found.date_only[0]) == (expected, date_only)


@pytest.mark.parametrize(
    "text",
    [
        "2024-02-30",
        "2024-03-15 24:30",
        "2024-03-15 13:00 PM",
        "2024-03-15 10:00 XYZ",
        "12",
        "14:30",
    ],
)
def test_what_is_no_instant_is_left_unread(text):
    assert read(text).utc[0] is None


def test_one_telling_date_settles_the_whole_file():
    assert read("01/02/2024", "13/02/2024").utc[0] == datetime(2024, 2, 1)
    assert read("01/02/2024", "02/13/2024").utc[0] == datetime(2024, 1, 2)


@pytest.mark.parametrize(
    ("texts", "first"),
    [
        (["01/02/2024", "01/04/2024", "01/09/2024"], datetime(2024, 1, 2)),
        (["01.02.2024", "01.04.2024"], datetime(2024, 2, 1)),
        (["09/02/2025", "03/04/2025"], datetime(2025, 2, 9)),
        (["24-01-05", "24-02-17"], datetime(2024, 1, 5)),
    ],
)
def test_doubtful_dates_take_the_likelier_order(texts, first):
    assert read(*texts).utc[0] == first


def test_contradictory_dates_name_the_setting():
    with pytest.raises(InputError, match=r"2\) is day-first but .*3\) is month-first.*date_order"):
        read("13/02/2024", "02/13/2024")


def test_counts_from_an_epoch():
    assert read("1.5", epoch="2024-03-30", time_unit="days").utc[0] == datetime(2024, 3, 31, 12)


def test_repeated_and_skipped_times_take_the_earlier_instant():
    found = read("2024-10-27 02:30", "2024-03-31 02:30", "2024-03-31 03:30", zone="Europe/Berlin")
    assert found.utc.dt.strftime("%H:%M").to_list() == ["00:30", "00:30", "01:30"]
    assert found.at_clock_change.to_list() == [True, True, False]


@given(
    st.lists(st.datetimes(datetime(1990, 1, 1), datetime(2025, 1, 1)), min_size=1, max_size=20),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d.%m.%y %H:%M:%S", "%b %d, %Y %I:%M:%S %p"]),
    st.sampled_from(["UTC", "Europe/Kyiv", "America/Sao_Paulo", "Australia/Lord_Howe"]),
)
def test_agrees_with_the_standard_library(moments, form, zone):
    found = read(*(moment.strftime(form) for moment in moments), zone=zone, date_order="dmy")
    assert found.utc.to_list() == [to_utc(m.replace(microsecond=0), zone) for m in moments]
