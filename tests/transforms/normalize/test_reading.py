import bz2
import gzip
import io
import lzma
from datetime import datetime

import polars as pl
import pytest

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.expectations import Rule
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize import expectations
from fleetlife.transforms.normalize.expectations import failing_rows_quickly
from fleetlife.transforms.normalize.reading import read_records
from tests.project import NOW

HEADER = "asset,started_at,ended_at\n"
GOOD = "A,2025-01-01 08:00,2025-01-01 12:00\n"


def read(content, timezone="UTC", **source):
    data = content.encode() if isinstance(content, str) else content
    return read_records(data, "log.csv", Source(path="log.csv", **source), timezone, NOW)


def accepted(content, column, **source):
    return read(content, **source).validation.accepted[column].to_list()


def as_parquet(data):
    buffer = io.BytesIO()
    pl.read_csv(data, try_parse_dates=True).write_parquet(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, bz2.compress, as_parquet])
def test_packed_files_give_the_same_records(pack):
    assert accepted(pack((HEADER + GOOD).encode()), "ended_at") == [datetime(2025, 1, 1, 12)]


@pytest.mark.parametrize(
    ("row", "rule"),
    [
        ("B,2025-01-02 08:00,2025-01-02 07:00", "ended_at_before_started_at"),
        ("B,2026-01-01 08:00,", "future_started_at"),
        (" ,2025-01-02 08:00,", "missing_asset"),
        ("B,,", "missing_started_at"),
        ("B,2025-02-30 08:00,", "unreadable_started_at"),
        ("B,2025-01-02 08:00,soon", "unreadable_ended_at"),
        ("B,1900-01-01 00:00,", "placeholder_started_at"),
        ("B,2025-01-02 08:00,2025-01-02 09:00,spill", "malformed_row"),
    ],
)
def test_a_bad_row_is_refused_and_the_rest_loads(row, rule):
    validation = read(HEADER + GOOD + "\n" + row + "\n" + GOOD).validation
    assert validation.refused.select("row_number", "rule").rows() == [(4, rule)]
    assert validation.accepted["row_number"].to_list() == [2, 5]


def test_rows_keep_their_numbers_across_chunks(monkeypatch):
    monkeypatch.setattr(expectations, "_ROWS_PER_CHUNK", 2)
    validation = read(HEADER + GOOD * 3 + "B,never,\n" + GOOD).validation
    assert validation.refused["row_number"].to_list() == [5]


def test_a_crashed_expectation_is_not_taken_for_bad_data():
    rule = Rule("odd", "ExpectColumnValuesToBeBetween", {"column": "x", "min_value": 1}, "")
    with pytest.raises(RuntimeError, match="could not run"):
        expectations.failing_rows(pl.DataFrame({"x": ["a"] * 101}), [rule])


def test_a_repeated_header_is_skipped_and_counted():
    reading = read(HEADER + GOOD + HEADER + GOOD)
    assert (reading.rows_read, reading.rows_filtered, reading.validation.refused.height) == (
        3,
        1,
        0,
    )
    assert reading.warnings.select("code", "row_number", "count").rows() == [("rows_skipped", 3, 1)]


def test_a_file_with_only_a_header_has_no_rows():
    assert read(HEADER).rows_read == 0


def test_ids_stay_text():
    ids = ["007", "7", "12_03_4"]
    assert accepted(HEADER + "".join(f"{id},2025-01-01,\n" for id in ids), "asset") == ids


def test_ambiguous_dates_are_asked_about_until_the_order_is_set():
    content = HEADER + "A,01/02/2025,03/02/2025\n"
    assert [(a.file, a.code) for a in read(content).ambiguities] == [("log.csv", "date_order")]
    assert accepted(content, "started_at", date_order="dmy") == [datetime(2025, 2, 1)]


def test_a_future_end_is_read_as_open_with_a_warning():
    reading = read(HEADER + "A,2025-01-01,9999-12-31\n", timezone="America/Chicago")
    assert reading.validation.accepted["ended_at"].to_list() == [None]
    assert reading.warnings["code"].to_list() == ["future_end"]


def test_a_duration_gives_the_end_in_the_unit_of_its_header():
    content = "asset,start,Downtime (min)\nA,2025-01-01 08:00,90\nA,2025-01-02 08:00,\n"
    assert accepted(content, "ended_at") == [datetime(2025, 1, 1, 9, 30), None]


def test_a_duration_may_be_rounded_but_not_wrong():
    rows = "".join(f"A,2025-01-01 08:00,2025-01-01 09:20,{h}\n" for h in ("1", "1.3", "1.6", "x"))
    reading = read("asset,start,end,duration\n" + rows)
    assert reading.validation.accepted.height == 4
    assert reading.warnings["row_number"].to_list() == [4, 5]


def test_a_bad_cost_does_not_lose_the_failure():
    reading = read("asset,start,cost\nA,2025-01-01,tbd\n")
    assert reading.validation.accepted["cost"].to_list() == [None]
    assert reading.warnings["code"].to_list() == ["unreadable_cost"]


def test_kinds_come_from_the_sources_lists_then_the_usual_words():
    words = ["pm 02", "Inspection", "REPAIR", "Wash", "Odd", "Odd", ""]
    content = "asset,start,kind\n" + "".join(f"A,2025-01-01,{word}\n" for word in words)
    reading = read(content, planned=["PM02"], corrective=["inspection"], ignored=["wash"])
    kinds = ["planned", "corrective", "corrective", "ignored", *["corrective"] * 3]
    assert reading.validation.accepted["kind"].to_list() == kinds
    [(count, message)] = reading.warnings.select("count", "message").rows()
    assert (count, '"Odd"' in message) == (2, True)


def test_fields_come_from_columns_constants_and_sql():
    content = "Tag,Day,Clock,Cause,Symptom\nA,2025-01-01,08:30,,leak\n"
    columns = {
        "asset": "Tag",
        "started_at": ["Day", "Clock"],
        "fleet": {"value": "Pumps"},
        "mode": {"sql": 'coalesce("Cause", "Symptom")'},
    }
    rows = read(content, columns=columns).validation.accepted.select(*columns).rows()
    assert rows == [("A", datetime(2025, 1, 1, 8, 30), "Pumps", "leak")]


@pytest.mark.parametrize(
    ("where", "assets"),
    [("status <> 'x'", ["B", "C"]), ("status = 'x'", ["A"]), ("status IS NULL", ["C"])],
)
def test_where_treats_an_empty_cell_as_people_expect(where, assets):
    content = "asset,start,status\nA,2025-01-01,x\nB,2025-01-01,y\nC,2025-01-01,\n"
    assert accepted(content, "asset", where=where) == assets


@pytest.mark.parametrize(
    ("content", "source", "message"),
    [
        ("asset,when\n", {}, "not recognised"),
        (HEADER, {"columns": {"asset": "aset"}}, 'did you mean "asset"'),
        (HEADER, {"where": "state = 1"}, "`where`.*state"),
        (HEADER, {"where": "(SELECT count(*) FROM 'log.csv') > 0"}, "`where`"),
    ],
)
def test_a_mapping_that_cannot_work_says_why(content, source, message):
    with pytest.raises(InputError, match=message):
        read(content, **source)


def test_a_register_is_recognised_by_its_headers():
    reading = read("Equipment,Fleet,Installed,Retired\nA,Pumps,2020-01-01,2099-12-31\nB,Pumps,,\n")
    assert reading.mapping.shape.name == "assets"
    rows = reading.validation.accepted.select("in_service_at", "retired_at").rows()
    assert rows == [(datetime(2020, 1, 1), None), (None, None)]


def test_an_end_column_that_the_settings_overlook_is_asked_about_and_not_used():
    log, columns = "asset,start,end\n" + GOOD, {"asset": "asset", "started_at": "start"}
    reading = read(log, columns=columns)
    assert [each.decision for each in reading.ambiguities] == ["end"]
    assert "ended_at" not in reading.mapping.origins
    assert read(log, columns=columns | {"ended_at": False}).ambiguities == []


def test_the_quick_checks_refuse_the_same_rows_as_great_expectations():
    rows = ["B,2025-01-02 08:00,2025-01-02 07:00", "B,2026-01-01,", ",2025-01-02,", "B,1900-01-01,"]
    data = (HEADER + GOOD + "\n".join([*rows, "B,soon,", "B,1,2,3,4\n"])).encode()
    quick = read_records(data, "f", Source(path="f"), "UTC", NOW, check_rules=failing_rows_quickly)
    assert quick.validation.refused["rule"].n_unique() == 6
    assert quick.validation.expectations.equals(read(data).validation.expectations)


@pytest.mark.parametrize("huge", ["1e15", "1e35", "-1e35", "1e308", "1e999", "9" * 20])
def test_a_cost_too_large_to_be_real_is_left_empty_and_its_failure_is_kept(huge):
    rows = [f"A,2025-01-0{day},{cost}\n" for day, cost in enumerate((5, huge, 9.9e14), start=1)]
    reading = read("asset,started_at,cost\n" + "".join(rows), shape="outages")
    assert reading.validation.accepted["cost"].to_list() == [5, None, 9.9e14]
    [warning] = reading.warnings.filter(code="unreadable_cost").to_dicts()
    assert warning["row_number"] == 3
    assert f'cost "{huge}" is not a number, or is too large to be real' in warning["message"]


@pytest.mark.parametrize(
    ("shape", "header", "row", "field"),
    [
        ("outages", "asset,started_at,duration", "A,2025-01-0{day},{x}", "duration"),
        ("meters", "asset,at,meter", "A,2025-01-0{day},{x}", "meter"),
        ("lifetimes", "time,status", "{x},failed", "time"),
        ("lifetimes", "time,status,count", "{day},failed,{x}", "count"),
        ("stock_moves", "part,at,quantity", "Seal,2025-01-0{day},{x}", "quantity"),
    ],
)
def test_any_other_number_too_large_to_be_real_is_quarantined(shape, header, row, field):
    rows = [row.format(day=day, x=x) for day, x in enumerate((1, "1e35", 2, 3), start=1)]
    validation = read("\n".join([header, *rows, ""]), shape=shape).validation
    [refused] = validation.refused.to_dicts()
    assert (refused["row_number"], refused["rule"]) == (3, f"unreadable_{field}")
    assert "to be real" in refused["message"]
