from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fleetlife.transforms.analyses.life.lifetimes import commonest_modes, samples_by_key
from tests.transforms.analyses.life.frames import estimate, observations


def one(frame, **where):
    (row,) = frame.filter(
        pl.col(name).eq_missing(value) for name, value in where.items()
    ).to_dicts()
    return row


def test_a_mode_s_age_runs_on_through_the_asset_s_other_failures():
    lifetimes = observations(
        "F",
        [10, 20, 30, 5],
        np.array([True, True, True, False]),
        asset="A",
        mode=["seal", "shaft", "seal", None],
        age_known=[False, True, True, True],
        started_at=[datetime(2025, 1, 1) + timedelta(days) for days in range(4)],
    ).reverse()
    fleets = pl.DataFrame({"fleet": "F", "repairable": False})
    found = samples_by_key(lifetimes, None, commonest_modes(lifetimes, 10), fleets, {})
    rows = [
        (mode, *row)
        for (_, _, mode), sample in found
        for row in zip(sample.lower, sample.upper, sample.age_known, strict=True)
        if mode
    ]
    assert sorted(rows) == [
        ("seal", 5, np.inf, True),
        ("seal", 10, 10, False),
        ("seal", 50, 50, True),
        ("shaft", 30, 30, False),
        ("shaft", 35, np.inf, True),
    ]


def test_only_the_commonest_modes_and_those_with_costs_are_analysed():
    lives = observations("F", np.arange(1, 7), mode=["a", "a", "a", "b", "b", "c"])
    costs = [{"mode": mode, "planned_cost": 1, "failure_cost": 9} for mode in ("c", "typo")]
    found = estimate(
        lives, settings={"most_modes": 1, "fleet": {"F": {"replacement": costs}}}, repairable=False
    )
    assert found.samples["mode"].to_list() == [None, "a", "c"]
    assert "Check its spelling" in one(found.replacement_ages, mode="typo")["reason"]


def test_a_wearing_mode_gets_a_replacement_age_and_a_random_one_does_not():
    rng = np.random.default_rng(4)
    wear, chance = 1000 * rng.weibull(3, 600), rng.exponential(1500, 600)
    lives = observations(
        "F", np.minimum(wear, chance), mode=np.where(wear < chance, "wear", "chance")
    )
    costs = [{"mode": mode, "planned_cost": 1, "failure_cost": 5} for mode in ("wear", "chance")]
    found = estimate(lives, settings={"fleet": {"F": {"replacement": costs}}}, repairable=False)
    assert one(found.samples, mode="wear")["phase"] == "wear_out"
    assert one(found.replacement_ages, mode="chance")["status"] == "none_pays"
    best = one(found.replacement_ages, mode="wear")
    # The true law's best age, by direct integration.
    assert best["age_lower"] < 502.6 < best["age_upper"]


def test_repairs_are_fitted_with_open_outages_censored():
    rng = np.random.default_rng(5)
    hours, watched = rng.lognormal(1, 1.2, 800), rng.uniform(0, 30, 800)
    outages = pl.DataFrame(
        {
            "fleet": "F",
            "is_failure": True,
            "duration_hours": np.minimum(hours, watched),
            "state": np.where(hours < watched, "closed", "open"),
        }
    )
    found = estimate(observations("F", [1, 2, 3]), outages=outages)
    fit = one(found.fits, subject="repair", chosen=True)
    assert (fit["law"], found.fleet_summary["repair_law"].item()) == ("lognormal", "lognormal")
    assert (fit["shape"], fit["scale"]) == pytest.approx((1.2, np.e), rel=0.1)
    restored = found.survival.filter(pl.col("age") <= np.e, subject="repair")["share_ended"]
    assert restored[-1] == pytest.approx(0.5, abs=0.05)


def test_the_observed_curve_advises_where_every_law_is_rejected():
    random = np.random.default_rng(5)
    ages = random.choice([100, 400, 900, 2000], 400) * random.weibull(40, 400)
    costs = {"replacement": {"planned_cost": 1, "failure_cost": 10}}
    found = estimate(observations("F", ages), settings={"fleet": {"F": costs}}, repairable=False)
    [row] = found.replacement_ages.to_dicts()
    rate = np.where(ages <= row["age"], 10, 1).sum() / np.minimum(ages, row["age"]).sum()
    assert (row["law"], row["age"]) == ("observed", pytest.approx(1830, rel=0.05))
    assert row["saving"] == pytest.approx(1 - rate * ages.mean() / 10, abs=0.03)


def test_the_advice_on_parts_is_the_same_when_each_mode_is_fitted_alone(monkeypatch):
    lives = np.random.default_rng(5).weibull([[3], [1]], (2, 90)) * [[100], [200]]
    time = lives.min(axis=0).clip(max=90)
    modes = np.where(time < 90, np.array(["wear", "chance"])[lives.argmin(axis=0)], None)
    parts = observations("F", time, time < 90, mode=modes.tolist())
    costs = [{"mode": "wear", "planned_cost": 1, "failure_cost": 9}]
    given = {"settings": {"fleet": {"F": {"replacement": costs}}}, "repairable": False}
    together = estimate(parts, **given)
    assert together.replacement_ages["status"].to_list() == ["ok"]
    assert together.survivor_forecasts["mode"].to_list() == [None, "chance", "wear"]

    monkeypatch.setattr("fleetlife.transforms.analyses.life.estimates._LIVES_AT_ONCE", 1)
    for name, frame in vars(estimate(parts, **given)).items():
        assert_frame_equal(frame, getattr(together, name), check_exact=True)
