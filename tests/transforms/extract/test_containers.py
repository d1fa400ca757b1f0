import bz2
import gzip
import lzma

import pytest

from fleetlife.schemas.errors import InputError
from tests.transforms.extract.packing import read, xlsx, zipped

CSV = b"asset,hours\nP1,2\n"


@pytest.mark.parametrize(
    "pack", [gzip.compress, lzma.compress, lambda d: bz2.compress(d, 1), lambda d: zipped({"a": d})]
)
def test_packed_files_are_read_whole_or_not_at_all(pack):
    assert read(pack(CSV)).cells.rows() == [("P1", "2")]
    with pytest.raises(InputError, match="damaged or cut short"):
        read(pack(CSV)[:-6])


def test_members_with_one_header_are_joined_and_clutter_is_reported():
    book = xlsx({"Log": [["hours", "asset"], [3, "P2"]]})
    clutter = dict.fromkeys(["__MACOSX/._a.csv", "~$b.xlsx", "README.txt"], b"\0")
    table = read(zipped({"a.csv": CSV, "b.xlsx": book, **clutter}))
    assert table.cells.rows() == [("P1", "2"), ("P2", "3")]
    assert table.places["sheet"].to_list() == ["a.csv", "b.xlsx/Log"]
    assert [warning.count for warning in table.warnings] == [3]
    assert read(zipped({"b.xlsx": book}), sheet="Log").cells.height == 1


def test_members_with_different_headers_need_a_choice():
    data = zipped({"x/a.csv": CSV, "x/b.csv": b"site,size\nA,1\n"})
    with pytest.raises(InputError, match=r"a\.csv.*b\.csv.*`sheet`"):
        read(data)
    assert read(data, sheet="b.csv").header == ["site", "size"]


def locked_zip():
    data = bytearray(zipped({"a.csv": CSV}))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"%PDF-1.7\n", "PDF"),
        (b"\xef\xbb\xbf\n<html><table>", "HTML or XML"),
        ('<?xml version="1.0"?>'.encode("utf-16"), "HTML or XML"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
        (locked_zip(), "password"),
        (zipped({}), "no data file"),
        (b"SQLite format 3\x00", "database"),
    ],
    ids=range(7),
)
def test_other_files_are_named_for_what_they_are(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data, "log.xls")


def test_the_cincinnati_archive_holds_the_rows_of_its_member(public_data):
    table = read((public_data / "cincinnati-fleet" / "fact_work_orders.zip").read_bytes())
    assert table.places["sheet"].unique().to_list() == ["fact_work_orders.csv"]
    assert table.places["row_number"][-1] == table.cells.height + 1
