import re
from datetime import datetime

import pytest

from fleetlife.schemas.wording import percent
from fleetlife.transforms.analyses.model import disputes
from tests.reports.fleet.reading import altered, html_of, text_of
from tests.reports.pages import MARKUP, Page


def test_a_view_has_every_part_with_the_findings_first(demo_fleets):
    text = text_of(demo_fleets["Fire-engine pumps"])
    parts = (
        "per asset-year", "MTBF", "MTTF", "MTTR", "Availability", "Readiness", "Wear-out",
        "Forecast, 80% range", "How long repairs take", "Jack-knife plot", "Repairs, in all",
        "Chance of meeting the target", "Demand for spares", "Track record", "P(t)",
        "Probability paper", "Kolmogorov", "Most likely to fail",
    )  # fmt: skip
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "λ(t)" in text


def test_no_missing_value_leaks_and_no_rate_is_a_row_of_zeros(awkward, demo_fleets):
    for fleet in (awkward | demo_fleets).values():
        assert not re.search(r"\b(None|nan|NaN|inf)\b|\b0\.000\d+ per", text_of(fleet))


def test_an_asset_year_counts_downtime_and_a_year_of_uptime_does_not(awkward):
    # 3 assets for 319 days make 22,968 h. Less 60 outages of 5 h, that leaves 22,668 h up.
    text = text_of(awkward[MARKUP])
    assert f"{60 / 22668 * 8766:.1f} per year of uptime" in text
    assert re.findall(r"(\S+) per asset-year", text) == [f"{60 / 22968 * 8766:.1f}"]
    assert "of uptime" not in text_of(awkward["No ends"])


def test_readiness_and_utilization_have_names_and_bounds(demo_fleets):
    fleet = demo_fleets["Fire-engine pumps"]
    for label, name in (
        ("utilization", "technical_utilization"),
        ("24 h", "operational_readiness"),
    ):
        value, lower, upper = (fleet.summary[name + side] for side in ("", "_lower", "_upper"))
        assert lower < value < upper
        shown = f"{percent(value)} {percent(lower)} to {percent(upper)}"
        assert re.search(f"{label}, K \\w+ {shown}", text_of(fleet))


def test_a_mode_has_one_count_and_modes_that_overlap_say_so(demo_fleets):
    fleet = demo_fleets["Generators"]
    assert not re.search("in the fit|add up to", text_of(fleet))
    first, count = fleet.rows["mode_fits"][0], fleet.summary["failures"]
    modes = [row | {"named": count + 7} for row in fleet.rows["modes"]]
    text = text_of(altered(fleet, mode_fits=[first | {"failures": 18}], modes=modes))
    assert re.search(f"{first['mode']} {modes[0]['failures']} ?18 in the fit", text)
    assert f"add up to {count + 7:,} where the fleet has {count:,} failures" in text


@pytest.mark.parametrize(
    "code", sorted({code for code, _ in disputes._RIVALS.values()} | {"uneven_years"})
)
def test_what_is_not_stated_stands_unfolded_beside_the_findings(awkward, code):
    html = html_of(awkward["No ends"], warnings=[{"code": code, "message": "It may be so."}])
    assert "It may be so." in Page(html).text("fleet/No%20ends/findings")
    assert html.count("It may be so.") == 1
    above = html.partition("It may be so.")[0]
    assert above.count("<details") == above.count("</details>")


def test_users_text_stays_text(awkward):
    warning = {"code": MARKUP, "message": MARKUP, "file": MARKUP, "sheet": None}
    warning |= {"row_number": 1, "count": 1}
    alert = {"code": "long_open_outage", "fleet": MARKUP, "subject": MARKUP, "message": MARKUP}
    alert |= {"severity": "high", "is_new": True}
    page = Page(html_of(awkward[MARKUP], alerts=[alert], warnings=[warning]))
    assert not {"img", "script"} & {tag for tag, _ in page.elements}
    assert all(re.fullmatch(r"#[\w%/.~-]+", link) for link in page.attributes("href"))
    assert f"{MARKUP} 0" in text_of(awkward[MARKUP])


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("Serviced only", "MTBF, at least", "λ(t)"),
        ("No ends", "MTTR and availability are unknown", "Availability by"),
    ],
)
def test_what_the_log_cannot_give_is_left_out(awkward, name, said, unsaid):
    text = text_of(awkward[name])
    assert said in text
    assert unsaid not in text


def test_a_refused_fleet_gives_its_reason_and_no_figures(awkward):
    fleet = awkward["Unreadable"]
    assert fleet.summary["reason"] in text_of(fleet)
    assert "MTBF" not in text_of(fleet)


def test_a_dormant_fleets_forecast_is_folded_and_called_out_of_date(awkward):
    fleet = awkward[MARKUP]
    assert "out of date" not in text_of(fleet)
    folded = r"<summary>[^<]*out of date</summary>((?!</details>).)*What to expect"
    assert re.search(folded, html_of(fleet, is_dormant=True), re.DOTALL)


def test_a_dormant_fleets_past_is_shown_without_its_future(demo_fleets):
    active, dormant = (text_of(demo_fleets["Generators"], is_dormant=each) for each in (0, 1))
    assert "Most likely to fail" in active
    assert "Most likely to fail" not in dormant
    assert dormant.count("Availability by") == active.count("Availability by") == 1
    assert dormant.count("Forecast, 80% range") == active.count("Forecast, 80% range") - 1


def test_an_issued_forecast_is_shown_once_it_has_been_scored(awkward):
    issued = {"origin": datetime(2024, 3, 1), "horizon_days": 30, "mean": 4.2, "p10": 2, "p90": 7}
    text = text_of(awkward["No ends"], issued=[issued | {"actual": 9, "in_band": False}])
    assert re.search(r"1 Mar 2024 ?30 days 4.20 2 to 7 9 ?out of range", text)
    assert "no track record" not in text


def test_priorities_are_rounded_and_share_one_caution(awkward):
    stakes = {"failures_per_year": 139.2, "down_hours_per_year": None, "cost_per_year": 208607.0}
    row = {"kind": "rising", "action": "Look.", "reason": "It fails.", "asset": None, **stakes}
    row |= {f"{name}_{end}": None for name in stakes for end in ("lower", "upper")}
    row |= {"provisional": True, "caution": "Costs are few.", "ranked_by": "cost"}
    row |= {f"fleet_{name}": 650_000 for name in stakes} | {"cost_basis": "repairs", "fleet": "F"}
    text = text_of(awkward[MARKUP], priorities=[row, row])
    assert text.count("139 209,000") == 2
    assert text.count("Costs are few.") == 1
    assert re.search(r"coming year: 650,000 .*, for repairs\.", text)
    assert "Downtime (h) a" not in text


def test_modes_of_units_that_are_not_repaired_are_counted_once(demo_fleets):
    fleet = demo_fleets["Batteries"]
    assert sum(row["failures"] for row in fleet.rows["modes"]) == fleet.summary["failures"]
