import polars as pl
import pytest

from fleetlife.schemas.errors import InputError
from fleetlife.transforms.normalize.conventions import Conventions
from fleetlife.transforms.normalize.values import (
    format_in_header,
    read_durations,
    read_numbers,
)


def numbers(*texts, usual=None):
    column = pl.Series("x", texts)
    decimal = Conventions().decimal_mark(column.to_frame(), pl.Series(range(len(texts))), usual)
    return read_numbers(column, decimal).to_list()


@pytest.mark.parametrize(
    "texts",
    [
        ("1234.5", "2500", "-3"),
        ("1,234.50", "2,500", "(3)"),
        ("1.234,5", "2.500", "3-"),
        ("1 234,5", "2\u00a0500", "−3"),
        ("$1'234.5", "2.5e3", "-3 EUR"),
    ],
)
def test_the_files_evidence_settles_the_decimal_mark(texts):
    assert numbers(*texts) == [1234.5, 2500, -3]


@pytest.mark.parametrize(("text", "usual"), [("1,234", "."), ("1,234", None), ("1.234", None)])
def test_a_doubtful_mark_names_the_setting(text, usual):
    with pytest.raises(InputError, match="decimal ="):
        numbers(text, usual=usual)


def test_what_is_no_number_is_left_unread():
    assert numbers("1.5", "2.5", "1,5", "inf", "1.2.3", "abc") == [1.5, 2.5, *[None] * 4]


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("2.5", 2.5),
        ("2:30", 2.5),
        ("26:30:00", 26.5),
        ("-2:30", -2.5),
        ("1d 4h", 28),
        ("1 Day, 90 min", 25.5),
        ("1 days 02:30:00.000000000", 26.5),
        ("P1DT2H30M", 26.5),
        ("PT90S", 0.025),
        ("1M 2d 3h", 771),
        ("1H 30M", 1.5),
        ("1 day, 2:03:00", 26.05),
        ("1.02:03:00", 26.05),
        ("2 Std. 30 Min.", 2.5),
        ("2小时30分", 2.5),
        ("2 год 30 хв", 2.5),
        ("2 hours and 30 minutes", 2.5),
        ("2h30", 2.5),
        ("2h 3h", None),
        ("2 pumps", None),
        ("P1M", None),
        ("2:75", None),
        ("soon", None),
        ("1e300", None),
    ],
)
def test_durations(text, hours):
    assert read_durations(pl.Series([text]), 1, ".")["hours"][0] == pytest.approx(hours)


@pytest.mark.parametrize(
    ("header", "form"),
    [("Down (MM:SS)", "mm:ss"), ("Dauer [Std:Min]", "h:mm"), ("Note: down", None)],
)
def test_a_header_can_state_the_format(header, form):
    assert format_in_header(header) == form
