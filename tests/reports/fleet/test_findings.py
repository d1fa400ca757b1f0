from datetime import datetime

import pytest

from fleetlife.reports.fleet import pictures, ranges
from fleetlife.reports.fleet.view import findings
from tests.reports.fleet.reading import altered, columns_of, text_of
from tests.reports.pages import MARKUP

MAY = datetime(2024, 5, 1)


@pytest.fixture
def plain(awkward):
    tables = ("findings", "changes", "comparisons", "replacements", "mode_trends", "repeats")
    return altered(awkward[MARKUP], **{name: [] for name in tables})


def finding(code, measure, **others):
    row = {"code": code, "measure": measure, "mode": None, "attribute": None, "message": code}
    return row | others


def ratio(estimate, lower, upper):
    return {"rate_ratio": estimate, "rate_ratio_lower": lower, "rate_ratio_upper": upper}


@pytest.mark.parametrize(
    ("row", "drawing"),
    [
        (finding("wear_out", "shape"), (pictures.hazard, None)),
        (finding("wear_out", "shape", mode="Seal"), (pictures.hazard, "Seal")),
        (finding("rate_change", "rate_ratio"), (pictures.timeline, None)),
        (finding("trend", "yearly_ratio"), (pictures.timeline, None)),
        (finding("trend", "shape"), (pictures.mcf,)),
        (finding("seasonal", "rate_ratio"), (pictures.seasons, None)),
        (finding("repeat_failures", "share"), (ranges.repeats, None)),
        (finding("unlike_assets", "frailty_variance"), (ranges.standings,)),
        (finding("two_populations", "share"), (pictures.paper,)),
    ],
)
def test_each_finding_has_the_picture_that_shows_it(plain, row, drawing):
    [shown], folded = findings(altered(plain, findings=[row]))
    assert (shown.drawings, folded) == ((drawing,), [])


def test_the_chart_of_repeats_draws_the_findings_own_estimate(plain):
    bounds = {"estimate": 0.4, "estimate_lower": 0.3, "estimate_upper": 0.5}
    found = finding("repeat_failures", "share") | bounds
    *counted, beyond = ranges.repeats(altered(plain, findings=[found])).ranges
    assert (beyond.figure, beyond.is_clear) == ("40.0%", True)
    assert not any(each.is_clear for each in counted)


def test_a_step_is_marked_on_the_timeline_which_is_drawn_once(plain):
    step = finding("rate_change", "rate_ratio", estimate=2.0, found_at=MAY)
    fleet = altered(plain, findings=[step])
    columns = columns_of(pictures.timeline(fleet))
    assert (columns["mark"][-1], columns["marked_at"][-1]) == ("Rise", 1714521600000)
    assert text_of(fleet).count("Failures per year of uptime, by") == 1


def test_no_finding_is_lost_among_many_modes(plain):
    rows = [finding("wear_out", "shape", mode=f"M{n}", message=f"Says {n}.") for n in range(9)]
    text = text_of(altered(plain, findings=rows))
    assert all(f"M{n}. Says {n}." in text for n in range(9))
    assert "6 further findings" in text


def test_a_change_is_named_and_dated(plain):
    row = {"name": "New seal", "at": MAY, "mode": None, "message": "It fell.", "verdict": "better"}
    row |= {"assets": 3, "control_assets": 0, "failures_after": 10, "expected_after": 40.0}
    text = text_of(altered(plain, changes=[row | ratio(0.25, 0.1, 0.5)]))
    assert "New seal, 1 May 2024. It fell." in text
    assert "0.25×" in text


def test_two_makes_get_one_sentence_whose_bounds_are_the_pictures(plain):
    make = {"attribute": "make", "assets": 5, "failures": 30, "differs": True}
    makes = [
        make | {"value": "B", "message": "B is worse."} | ratio(2.0, 1.0, 4.0),
        make | {"value": "A", "message": "A is better."} | ratio(0.5, 0.25, 1.0),
    ]
    model = finding("unlike_assets", "rate_ratio", attribute="make")
    fleet = altered(plain, comparisons=makes, findings=[model])
    [shown], _ = findings(fleet)
    assert [each.message for each in shown.sentences] == ["B is worse."]
    # The axis is logarithmic, from 1/4 to 4.
    worse, better = ranges.comparison(fleet, "make").ranges
    assert worse.places == pytest.approx((75, 50, 100, 50))
    assert better.places == pytest.approx((25, 0, 50, 50))


def test_the_largest_modes_get_the_pictures(plain):
    rows = [finding("wear_out", "shape", mode=f"M{n}") for n in range(5)]
    modes = [{"mode": f"M{n}", "failures": 10 + n} for n in range(5)]
    shown, folded = findings(altered(plain, findings=rows, modes=modes))
    assert [each.mode for each in shown] == ["M4", "M3", "M2"]
    assert [each.subject for each in folded] == ["M1", "M0"]


def test_the_demos_fix_and_make_are_shown_with_their_pictures(demo_fleets):
    shown, _ = findings(demo_fleets["Generators"])
    drawings = {drawing for each in shown for drawing in each.drawings}
    assert drawings >= {(pictures.timeline, "Starter"), (ranges.comparison, "make")}
    shown, _ = findings(demo_fleets["Fire-engine pumps"])
    assert ((pictures.replacement, None),) in [each.drawings for each in shown]
