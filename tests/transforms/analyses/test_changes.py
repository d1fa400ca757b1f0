from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from scipy import stats

from fleetlife.analytics.changes import Scatter, filtered, mode_trends
from fleetlife.analytics.intensity.model import Repeats
from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.changes import changes_of, mode_trends_of, repeat_repairs_of
from fleetlife.transforms.analyses.findings import findings_of
from tests.support.change_study import FIXED_AT, Case, prepared, simulate, study

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fleets():
    rng = np.random.default_rng(1)
    fixed, picked = simulate(Case(frailty=0.3), 0.3, rng)
    steady, bursty = (simulate(Case(0, bursts=share), 1, rng)[0] for share in (0, 0.3))
    is_recent = pl.col("started_at") > FIXED_AT
    recoded = steady.log.with_columns(
        mode=pl.when(is_recent).then(pl.lit("seal")).otherwise("mode")
    )
    stories = {"fixed": fixed, "steady": steady, "bursty": bursty}
    stories["recoded"] = replace(steady, log=recoded)
    stories["halved"] = simulate(Case(0), 0.5, rng)[0]
    return *prepared(stories, most_modes=2), picked


def judged(fleets, fleet, **change):
    settings = Settings(fleet={fleet: {"change": {"name": "fix", "at": FIXED_AT} | change}})
    return changes_of([fleet], *fleets[:2], settings).row(0, named=True)


def test_a_fix_is_found_with_ids_in_any_case(fleets):
    row = judged(fleets, "fixed", assets=[f" {each.lower()}" for each in fleets[2]])
    assert (row["verdict"], row["assets"], row["control_assets"]) == ("better", 12, 48)
    assert row["rate_ratio_lower"] < 0.3 < row["rate_ratio_upper"]


def test_the_models_own_step_does_not_absorb_the_effect(fleets):
    [model] = (m.model for m in fleets[1] if (m.subject.fleet, m.subject.mode) == ("halved", None))
    row = judged(fleets, "halved")
    assert model.calendar.steps
    assert row["rate_ratio_lower"] < 0.5 < row["rate_ratio_upper"] < 1
    assert "plain before-and-after" in row["message"]


def test_an_early_look_says_how_long_to_wait(fleets):
    row = judged(fleets, "steady", at=FIXED_AT + timedelta(days=358), mode="Seal")
    assert (row["verdict"], row["mode"], row["detectable_ratio"]) == ("unclear", "seal", 0.5)
    assert 30 < row["days_to_tell"] < 400


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"assets": ["U001", 77]}, 'no asset "77"'),
        ({"mode": "belt"}, 'Its modes are "motor", "seal"'),
        ({"at": "2030-01-01"}, "the log runs from 1 Jan 2021"),
        ({"at": "2001-01-01"}, "the log runs from 1 Jan 2021"),
    ],
)
def test_a_change_that_cannot_be_judged_says_why(fleets, change, reason):
    row = judged(fleets, "steady", **change)
    assert row["rate_ratio"] is None
    assert reason in row["message"]


def test_a_bad_year_is_not_cured_by_chance():
    found = study("like, last year", 1.0, range(8))
    assert found["better"] <= 1 / 8
    assert 0.8 < found["median"] < 1.25


def test_without_wandering_the_filter_gives_the_gamma_posterior():
    failures, expected = np.array([[3.0, 0, 5]]), np.array([[1.0, 2, 1.5]])
    scatter = Scatter(*np.array([0.5, 0, 100, 1])[:, None, None])
    belief, _ = filtered(scatter, failures, expected, np.arange(3.0))
    exact = stats.gamma(2 + 8, scale=1 / (2 + 4.5))
    assert (belief.present.item(), belief.present_variance.item()) == pytest.approx(exact.stats())


def test_repeats_are_set_against_chance_and_agree_with_the_findings(fleets):
    findings = findings_of(fleets[1], Settings())
    table = repeat_repairs_of(fleets[1], findings, 0.99).filter(pl.col("mode").is_null())
    for row in table.filter(fleet="steady").iter_rows(named=True):
        by_chance = stats.expon.cdf(row["within_days"] * 3 / 365)
        assert row["share_lower"] < by_chance < row["share_upper"]
        assert (row["chance_share"], row["extra_failures_per_year"]) == (None, 0)
    month = table.filter(fleet="bursty", within_days=30).row(0, named=True)
    found = findings.filter(pl.col("mode").is_null(), fleet="bursty", code="repeat_failures")
    assert month["share"] - month["chance_share"] == pytest.approx(found["estimate"].item())
    flagged = set(table.filter("exceeds_chance")["fleet"])
    assert flagged == set(findings.filter(code="repeat_failures")["fleet"]) == {"bursty"}


def test_clusters_that_the_model_holds_in_its_hazard_are_in_the_table_too(fleets):
    [steady] = (m for m in fleets[1] if (m.subject.fleet, m.subject.mode) == ("steady", None))
    excess = Repeats(24 * 14, Estimate(0.06, 0.04, 0.08))
    fitted = [replace(steady, model=replace(steady.model, early_excess=excess))]
    table = repeat_repairs_of(fitted, findings_of(fitted, Settings()), 0.9)
    assert table["exceeds_chance"].all()
    # About half of a fortnight's failures come in its first week.
    assert list(table["share"] - table["chance_share"]) == pytest.approx([0.03, 0.06], abs=0.006)


def test_recoding_is_told_from_a_change_in_the_total(fleets):
    table = mode_trends_of(*fleets[:2], 0.9).filter(mode="seal")
    found = {fleet: rest for fleet, *rest in table["fleet", "trend", "may_be_recoding"].rows()}
    assert found["recoded"] == ["rising", True]
    assert found["halved"] == ["falling", False]
    assert found["steady"] == ["unclear", False]


def test_observation_that_ends_at_each_assets_last_failure_shows_no_rise():
    story = simulate(Case(0, assets=300, yearly=1.5, frailty=1), 1, np.random.default_rng(2))[0]
    fleets, models = prepared({"cut": replace(story, register=story.register.clear())}, 0, "asset")
    assert mode_trends_of(fleets, models, 0.9)["trend"].to_list() == ["unclear"] * 2
    rises = findings_of(models, Settings()).filter(pl.col("code").is_in(["trend", "rate_change"]))
    assert rises.filter(pl.col("estimate") > 1).is_empty()


@pytest.mark.parametrize("burst", [1, 3])
def test_steady_modes_seldom_show_a_trend(burst):
    rng, recent = np.random.default_rng(10_000), np.arange(48) >= 36
    logs = 1.0 * burst * rng.poisson(rng.uniform(0.3, 6, (300, 8, 1)), (300, 8, 48))
    least = [
        mode_trends(log, log.sum(axis=0), np.ones(48), recent, 0.9).p_value.min() for log in logs
    ]
    assert np.mean(np.array(least) <= 0.05) <= 0.06
