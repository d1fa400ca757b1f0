import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetlife.reports import phrases
from fleetlife.schemas import wording


@pytest.mark.parametrize(
    ("value", "written"),
    [
        (None, "–"),
        (0, "0"),
        (7103.6, "7,104"),
        (2.276, "2.28"),
        (99.96, "100"),
        (4.19e-5, "0.0000419"),
    ],
)
def test_numbers(value, written):
    assert wording.number(value) == written


@given(st.floats(1e-12, 1e12))
def test_rounding_keeps_three_digits(value):
    assert float(wording.number(value).replace(",", "")) == pytest.approx(value, rel=0.00501, abs=0)


@pytest.mark.parametrize(
    ("share", "written"),
    [(0.99958, "99.958%"), (0.241462, "24.1%"), (1.0, "100%"), (0.0, "0%"), (3e-7, "<0.01%")],
)
def test_percentages(share, written):
    assert wording.percent(share) == written


@given(st.floats(0, 1 - 1e-8))
def test_a_share_below_one_never_reads_as_all(share):
    assert float(wording.percent(share).strip("<%")) < 100


def test_the_least_p_that_a_bootstrap_can_give_is_a_limit():
    assert wording.p_value(0.01, 99) == "p ≤ 0.010"
    assert wording.p_value(0.01, 0) == "p ≤ 0.010"
    assert wording.p_value(0.01, 999) == "p = 0.010"


def test_prose_escapes_markup_inside_and_outside_code():
    assert phrases.prose("<b> `<i>`") == "&lt;b&gt; <code>&lt;i&gt;</code>"
