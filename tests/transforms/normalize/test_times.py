"""A time has a resolution: dates, midnights, changes of the clocks, and stated durations."""

from datetime import datetime, timedelta

import polars as pl
import pytest

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.conventions import Conventions, InseparableError
from fleetlife.transforms.normalize.expectations import failing_rows_quickly
from fleetlife.transforms.normalize.reading import read_records, read_table, records_of
from fleetlife.transforms.normalize.shapes.states import pair_states
from tests.project import NOW

TIMES, ALL = "asset,started_at,ended_at", "asset,started_at,ended_at,duration"
HOURS = (pl.col("ended_at") - pl.col("started_at")).dt.total_seconds() / 3600


def read(*lines, **source):
    data, source = "\n".join(lines).encode(), Source(path="log.csv", **source)
    return read_records(data, "log.csv", source, "UTC", NOW, (), failing_rows_quickly)


def hours(reading):
    assert reading.validation.refused.is_empty()
    rows = reading.validation.accepted
    if "state" in rows:
        rows = pair_states(rows.with_columns(load_id=pl.lit(1, pl.Int64))).records
    return rows.select(HOURS.round(3)).to_series().to_list()


def flags(reading):
    return reading.validation.accepted.select("date_only", "end_date_only", "length_stated").row(0)


@pytest.mark.parametrize(
    ("row", "start", "length", "expected"),
    [
        ("2025-01-06 08:00,2025-01-06,", "2025-01-06 08:00", 0, (False, True, False)),
        ("2025-01-06,2025-01-06,3h", "2025-01-06", 3, (True, False, True)),
        ("2025-01-06 08:00,2025-01-07,20h", "2025-01-06 08:00", 20, (False, False, True)),
        ("2025-01-06,2025-01-06 14:00,3h", "2025-01-06 11:00", 3, (False, False, True)),
        (",2025-01-06 14:00,3h", "2025-01-06 11:00", 3, (False, False, True)),
        (",2025-01-06,27h", "2025-01-05", 27, (True, False, True)),
        ("2025-01-06 08:00,2025-01-06 10:00,3h", "2025-01-06 08:00", 2, (False, False, False)),
    ],
)
def test_the_sharper_evidence_gives_the_length(row, start, length, expected):
    reading = read(ALL, f"A,{row}")
    assert (hours(reading), flags(reading)) == ([length], expected)
    assert reading.validation.accepted["started_at"][0] == datetime.fromisoformat(start)


def test_an_end_and_a_duration_need_no_start():
    result = read("asset,ended_at,duration", "A,2025-01-06 14:00,3:00", "A,2025-01-08,").validation
    assert result.accepted["started_at"].to_list() == [datetime(2025, 1, 6, 11)]
    assert result.refused["rule"].to_list() == ["missing_started_at"]


def test_a_column_of_midnights_is_dates():
    rows = [f"A,2025-01-0{day} 00:00:00,2025-01-0{day} 00:00:00,2h" for day in (1, 3, 5)]
    assert hours(read(ALL, *rows, timezone="Asia/Tokyo")) == [2, 2, 2]
    assert hours(read(ALL, *rows, midnights_are_dates=False)) == [0, 0, 0]
    assert not flags(read(ALL, *rows, "A,2025-01-09 08:00:00,,2h"))[0]


@pytest.mark.parametrize("end", [["Day", "To"], "To"])
def test_an_earlier_time_of_day_is_on_the_next_day(end):
    rows = ["A,2025-01-06,22:00,00:30", "A,2025-01-08,22:00,24:00", "A,2025-01-09,08:00,"]
    rows += ["A,2025-03-29,22:00,04:00", "A,2024-10-27,02:50,02:20"]
    columns = {"asset": "Unit", "started_at": ["Day", "From"], "ended_at": end}
    reading = read("Unit,Day,From,To", *rows, columns=columns, timezone="Europe/Berlin")
    assert hours(reading) == [2.5, 2, None, 5, 0.5]


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4, 5), (5, 4, 3, 2, 1, 0), (0, 1, 3, 2, 4, 5)])
def test_states_stay_in_order_when_the_clocks_go_back(order):
    times = ["05 08:00", "05 09:00", "27 02:50", "27 02:20", "29 08:00", "29 09:00"]
    rows = [f"A,2024-10-{times[n]},{'up' if n % 2 else 'down'}" for n in order]
    assert hours(read("asset,at,state", *rows, timezone="Europe/Berlin")) == [1, 0.5, 1]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ("1 down,3 down,3 up,8 up", [2, 5]),
        ("1 up,1 down,3 down,4 up", [0, 1]),
        ("1 down,3 down,3 up,8 down,9 up", [2, 0, 1]),
    ],
)
def test_changes_at_one_instant_alternate(changes, expected):
    rows = ["A,2025-01-01 0{}:00,{}".format(*each.split()) for each in changes.split(",")]
    assert hours(read("asset,at,state", *rows)) == expected


@pytest.mark.parametrize(
    ("word", "source", "kind"),
    [
        ("Maintenance", {}, "planned"),
        ("Wash", {"planned": ["wash"]}, "planned"),
        ("Maintenance", {"down": ["Maintenance"]}, "corrective"),
    ],
)
def test_a_state_can_mean_planned_work(word, source, kind):
    rows = [f"A,2025-01-01 08:00,{word}", "A,2025-01-01 09:00,up"]
    accepted = read("asset,at,state", *rows, **source).validation.accepted
    assert accepted.select("state", "kind").row(0) == ("down", kind)


def stops(header, *lengths, days_apart=7):
    starts = (datetime(2025, 1, 1, 8) + timedelta(days_apart * n) for n in range(len(lengths)))
    return [f"asset,started_at,{header}", *map("A,{},{}".format, starts, lengths)]


@pytest.mark.parametrize(
    ("lines", "code", "first"),
    [
        (stops("Downtime", 2, 3.5, 1), "duration_unit", 2),
        (stops("Downtime", 30, 45, 120), "duration_unit", 0.5),
        (stops("Downtime", 30, 25.5, 26, 5, days_apart=1), "duration_unit", 0.5),
        (stops("Downtime (min)", "9:30"), "duration_format", 9.5),
        ([ALL, "A,2025-01-06 08:00,2025-01-07 08:00,2h"], "length_from", 24),
        ([TIMES, "A,01/02/2025 08:00,01/03/2025 08:00"], "date_order", 24),
    ],
)
def test_an_open_reading_is_asked_and_every_answer_settles_it(lines, code, first):
    reading = read(*lines)
    (asked,) = reading.ambiguities
    assert (asked.code, hours(reading)[0]) == (code, first)
    answered = [read(*lines, **answer.source) for answer in asked.answers]
    assert not any(each.ambiguities for each in answered)
    assert hours(answered[0]) == hours(reading) != hours(answered[1])


@pytest.mark.parametrize(
    ("lines", "first"),
    [
        (stops("Downtime (min)", 30), 0.5),
        (stops("Downtime", "9:30"), 9.5),
        (stops("Duration (mm:ss)", "90:00"), 1.5),
        (stops("Duration (mm:ss)", "09:00:00"), 0.15),
        ([ALL, "A,2025-01-06 08:00,,30", "A,2025-01-08 08:00,2025-01-08 09:30,90"], 0.5),
    ],
)
def test_evidence_of_the_unit_leaves_nothing_to_ask(lines, first):
    reading = read(*lines)
    assert (hours(reading)[0], reading.ambiguities) == (first, [])


def test_a_duration_that_fills_most_rows_may_be_a_default():
    warnings = read(*stops("duration", *["3:00"] * 15, *["1:00"] * 9)).warnings
    assert warnings.select("code", "count").rows() == [("default_duration", 15)]
    assert read(*stops("duration", *["3:00", "1:00"] * 12)).warnings.is_empty()


def test_a_piece_that_overturns_the_reading_of_those_before_is_inseparable():
    source, conventions = Source(path="log.csv"), Conventions()

    def piece(*starts):
        lines = ["asset,started_at", *(f"A,2025-01-{start}" for start in starts)]
        table = read_table("\n".join(lines).encode(), "log.csv", source)
        arguments = (source, "UTC", NOW, (), failing_rows_quickly, conventions)
        return records_of(table, "log.csv", *arguments)

    assert flags(piece("01 00:00", "02 00:00", "03 00:00"))[0]
    assert flags(piece("04 00:00"))[0]
    with pytest.raises(InseparableError):
        piece("05 08:00")


STATES = {name: name for name in ("asset", "at", "state")}


@pytest.mark.parametrize(
    ("lines", "source", "advice"),
    [
        ([TIMES, "A,2025-01-02,2025-01-01"], {}, 'started_at = "ended_at" and ended_at = "sta'),
        ([TIMES, "A,01/22/2025,"], {"date_order": "dmy"}, 'date_order = "mdy"'),
        (stops("duration", "yes"), {"columns": {"duration": "duration"}}, "duration = false"),
        (["asset,at,state", "A,2025-01-01,Zz"], {"columns": STATES}, '"Zz", by listing each'),
    ],
)
def test_a_misread_file_is_diagnosed(lines, source, advice):
    with pytest.raises(InputError) as refusal:
        read(*lines, **source).refuse_if_mostly_bad(0.5)
    assert advice in str(refusal.value)
    assert "max_refused" not in str(refusal.value)


def test_a_few_bad_rows_may_be_let_through():
    with pytest.raises(InputError, match="raise `max_refused`"):
        read(TIMES, *["A,2025-01-02,"] * 9, "A,soon,").refuse_if_mostly_bad(0)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (TIMES, "P,2025-03-20 22:00:00,23:30:00 / P,2025-03-22 22:00:00,01:30:00"),
        ("Machine,Start,End", "P,3/20/2025 1:00 PM,2:30 PM / P,3/22/2025 10:00 AM,1:30 PM"),
        (
            "Machine,Installed,Start,End time",
            "P,2020-01-01,2025-03-20 10:00,1899-12-31 11:30:00"
            " / P,2020-01-01,2025-03-22 09:00,1899-12-31 12:30:00",
        ),
    ],
)
def test_an_end_that_is_only_a_time_of_day_takes_the_date_of_its_start(header, rows):
    reading = read(header, *rows.split(" / "))
    assert (hours(reading), reading.ambiguities) == ([1.5, 3.5], [])


def test_such_an_end_is_found_beside_a_start_that_the_settings_name():
    columns = {"asset": "asset", "started_at": "started_at"}
    assert hours(read(TIMES, "P,2025-03-20 22:00:00,23:30:00", columns=columns)) == [1.5]


def test_short_times_under_the_name_of_an_end_may_be_lengths():
    reading = read("Machine,Start,Resolved", "P,2025-03-20 10:00,1:30", "P,2025-03-23 14:00,0:45")
    assert hours(reading) == [1.5, 0.75]
    [question] = reading.ambiguities
    assert 'stops that end at "Resolved"' in [each.meaning for each in question.answers]


def test_saps_basic_start_in_spanish_is_a_plan():
    header = "Equipo,Fecha de creación,Fecha de inicio extrema"
    reading = read(header, "P,2025-03-20,2025-04-28", "P,2025-03-23,2025-05-26")
    assert reading.mapping.origins["started_at"].columns == ("Fecha de creación",)
