import math
from fractions import Fraction

import mpmath
import polars as pl
import pytest
from scipy import integrate, stats

from fleetlife.schemas.errors import DataError
from fleetlife.schemas.systems import SystemModel
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.life import FITS
from fleetlife.transforms.analyses.systems.assessment import Method, assemble_system, assess_system
from fleetlife.transforms.analyses.systems.fleets import FleetFits
from fleetlife.transforms.frames import schema_of

Z = stats.norm.ppf(0.95)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def assess(works, fleets=None, method=None, **parts):
    model = {"mission_hours": 100, "parts": parts, "system": {"works": works}}
    return assess_system(assemble_system(SystemModel.model_validate(model), fleets), method)


def pumps(fit=(), **summary):
    row = {"fleet": "Pumps", "life_per_up_hour": 1.0, "failures": 25, "exposure": 250_000.0}
    chosen = {"fleet": "Pumps", "subject": "life", "chosen": True, "law": "exponential"}
    chosen |= {"scale": 1e4, "log_shape_se": 0.0, "log_scale_se": 0.2, "log_correlation": 0.0}
    fits = pl.DataFrame([] if fit is None else [chosen | dict(fit)], schema=schema_of(FITS))
    return FleetFits(pl.DataFrame([row | summary], schema=schema_of(FLEET_SUMMARY)), fits, 0.9)


def test_two_out_of_three_matches_the_closed_forms():
    found = assess("atleast(2, a)", a={"rate": 1e-3, "count": 3, "repair_rate": 0.1})
    u, q = 10 / 1010, -math.expm1(-0.1)
    assert found.summary["mttf_hours"] == close(5000 / 6)
    assert found.summary["unavailability"] == close(3 * u**2 - 2 * u**3)
    assert found.parts[0]["birnbaum"] == close(2 * q * (1 - q))
    assert found.parts[0]["criticality"] == close(2 * (1 - q) / (3 - 2 * q))
    for point in found.curve:
        p = math.exp(-point["hours"] / 1000)
        assert point["reliability"] == close(3 * p**2 - 2 * p**3)
    assert found.curve[-1]["reliability"] < 0.02


def test_mttf_spans_parts_of_very_different_lives():
    found = assess("a or b", a={"mtbf": 1}, b={"mtbf": 1e9})
    assert found.summary["mttf_hours"] == close(1 + 1e9 - 1 / (1 + 1e-9))


@pytest.mark.parametrize(
    ("law", "shape", "peer"),
    [
        ("weibull", 0.3, stats.weibull_min(0.3, scale=500)),
        ("weibull", 40, stats.weibull_min(40, scale=500)),
        ("lognormal", 2, stats.lognorm(2, scale=500)),
        ("gamma", 3, stats.gamma(3, scale=500)),
        ("normal", 0.5, stats.truncnorm(-2, math.inf, 500, 250)),
    ],
)
def test_one_part_has_its_laws_figures(law, shape, peer):
    part = {"law": law, "shape": shape, "scale": 500, "mttr_hours": 5}
    found = assess("a", a=part, method=Method(digits=20)).summary
    assert found["failure_probability"] == close(peer.cdf(100))
    assert float(found["failure_probability_digits"]) == close(peer.cdf(100))
    assert found["mttf_hours"] == close(peer.mean(), 1e-7)
    assert found["unavailability"] == close(5 / (5 + peer.mean()))


def test_age_and_usage():
    part, peer = {"law": "weibull", "shape": 2, "scale": 500}, stats.weibull_min(2, scale=500)
    aged = assess("a", a=part | {"age": 300, "usage_per_hour": 2}).summary
    assert aged["reliability"] == close(peer.sf(500) / peer.sf(300))
    unknown = assess("a", a=part | {"age": "unknown"}).summary
    assert unknown["failure_probability"] == close(integrate.quad(peer.sf, 0, 100)[0] / peer.mean())
    assert unknown["mttf_hours"] == close(peer.moment(2) / peer.mean() / 2)


def test_parts_that_never_or_always_fail():
    assert assess("a or b", a={"q": 0}, b={"q": 1}).summary["mttf_hours"] == math.inf
    assert assess("a and b", a={"q": 0}, b={"p": 0}).summary["mttf_hours"] < 1e-9
    assert assess("a or not b", a={"q": 0.1}, b={"q": 0.1}).summary["mttf_hours"] is None


@pytest.mark.parametrize("name", ["exact", "enumerate"])
def test_digits_come_from_the_decimals_as_written(name):
    parts = {"a": {"q": "0.1"}, "b": {"p": "0." + "9" * 40}, "c": {"q": "3e-7"}}
    found = assess("(a or c) and b", method=Method(name, digits=50), **parts).summary
    wanted = 1 - (1 - Fraction("3e-8")) * (1 - Fraction("1e-40"))
    assert Fraction(found["failure_probability_digits"]) == wanted
    found = assess("a", method=Method(name, digits=50), a={"mtbf": 300}).summary
    with mpmath.workdps(60):
        wanted = 1 - mpmath.exp(mpmath.mpf(-1) / 3)
        assert abs(mpmath.mpf(found["failure_probability_digits"]) - wanted) < 1e-49


def test_parts_of_one_fleet_share_the_uncertainty_of_its_fit():
    found = assess("a or b", pumps(), a={"fleet": "Pumps"}, b={"fleet": "Pumps"}).summary
    for ending, scale in (("", 1e4), ("_upper", 1e4 / math.exp(0.2 * Z))):
        assert found[f"failure_probability{ending}"] == close(math.expm1(-100 / scale) ** 2, 0.04)
    assert found["mttf_hours_lower"] == close(1.5e4 / math.exp(0.2 * Z), 0.02)
    assert found["mttf_hours_upper"] == close(1.5e4 * math.exp(0.2 * Z), 0.02)


def test_a_fleets_usage_and_repair_time_are_used():
    repairs = {"repairs": 25, "mttr_hours": 10.0, "mttr_hours_lower": 5.0, "mttr_hours_upper": 40.0}
    fleets = pumps({"log_scale_se": 0.0}, life_per_up_hour=20.0, repairable=True, **repairs)
    found = assess("a", fleets, a={"fleet": "Pumps"}).summary
    assert found["reliability"] == close(math.exp(-0.2))
    assert found["availability"] == close(500 / 510)
    assert found["unavailability_upper"] == close(40 / 540, 0.08)


def test_lives_in_cycles_need_a_usage_rate():
    with pytest.raises(DataError, match=r"cycles.*usage_per_hour"):
        assess("a", pumps(life_per_up_hour=None, life_unit="cycles"), a={"fleet": "Pumps"})


def test_a_fleet_with_no_failure_has_the_chi_squared_bound():
    found = assess("a", pumps(None, failures=0), a={"fleet": "Pumps"})
    rate = stats.chi2.ppf(0.95, 2) / 2 / 250_000
    assert found.summary["failure_probability_upper"] == close(-math.expm1(-100 * rate), 0.01)
    assert found.summary["failure_probability_lower"] < 1e-100
    assert found.summary["mttf_hours_upper"] == math.inf
    assert "no failure" in found.notes[-1]


@pytest.mark.parametrize("age", ["new", "unknown"])
def test_a_rejected_law_is_used_with_a_note(age):
    fit = {"law": "bathtub", "shape": 0.6, "late_shape": 3.0, "late_scale": 5e3, "failures": 40}
    found = assess("a", pumps(fit | {"rejected": True}), a={"fleet": "Pumps", "age": age})
    low, value, high = (found.summary[f"mttf_hours{end}"] for end in ("_lower", "", "_upper"))
    assert 0.7 * value < low < value < high < 1.3 * value
    assert "rejected" in found.notes[-1]
