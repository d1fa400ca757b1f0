"""Claims that a rival explanation defeats become warnings, and true ones stay."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.intensity.coverage import Coverage, round_days, silent_ends
from fleetlife.analytics.intensity.diagnostics import lives_are_alike
from fleetlife.analytics.intensity.figures import life_figures, uneven_periods
from fleetlife.analytics.intensity.model import CalendarFactor, IntensityModel
from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.wording import Units
from fleetlife.transforms.analyses.comparisons import comparisons_of
from fleetlife.transforms.analyses.findings import findings_of
from fleetlife.transforms.analyses.model.disputes import model_warnings
from fleetlife.transforms.analyses.model.fitted import model_fleets
from tests.support.rival_stories import HOUR, by_asset, logged, steady
from tests.support.story_fleets import YEAR
from tests.support.story_study import accounted, told

CASES = Path(__file__).parents[3] / "cases"


def analysed(stories, rename=None):
    accounts, settings = accounted(stories)
    if rename:
        attributes = accounts.attributes.with_columns(pl.col("attribute").replace(rename))
        accounts = replace(accounts, attributes=attributes)
    models = model_fleets(accounts, settings)
    units = Units(models[0].subject.indices)
    warnings = [found for each in models for found in model_warnings(each, models, units)]
    return models, findings_of(models, settings), {each.code: each.message for each in warnings}


def poisson_episodes(rng, ends, rate=0.01, days=1000.0):
    """Each asset fails at a constant rate until its end, and is on record until `days`."""
    times = [np.sort(rng.uniform(0, end, rng.poisson(rate * end))) for end in ends]
    asset = np.repeat(np.arange(len(ends)), [len(each) + 1 for each in times])
    start = np.concatenate([np.append(0, each) for each in times])
    end = np.concatenate([np.append(each, days) for each in times])
    unknown = np.full(len(ends), np.nan)
    return Episodes(asset, end - start, start, end, 0 * end, {"failure": end < days}, unknown)


@pytest.mark.parametrize(
    ("story", "code", "words"),
    [
        ("phased_sites", "assets_unobserved", "By site, the log has “S” from"),
        ("half_sold", "assets_unobserved", "some may have left unrecorded"),
        ("quarterly_tests", "found_on_rounds", "about every 91 days"),
        ("closed_late", "log_incomplete", "The end of the log may be incomplete"),
    ],
)
def test_a_defeated_claim_is_a_warning_that_names_the_rival(story, code, words):
    _, findings, warnings = analysed(told(story, range(1)))
    assert findings.is_empty()
    assert words in warnings[code]


def test_a_renamed_code_keeps_its_b10_and_names_its_heir():
    stories = told("renamed_code", range(1, 2))
    models, _, warnings = analysed(stories)
    [seal] = [each for each in models if each.subject.mode == "seal"]
    [story] = stories.values()
    b10 = life_figures(seal.model, seal.subject.reported, 0.9).b10
    assert b10.value == pytest.approx(story.causes.parts[-1].age_at(-np.log(0.9)), rel=0.2)
    assert '"seal" ends around' in warnings["mode_renamed"]
    assert '"MECH-07" takes over' in warnings["mode_renamed"]


def test_a_mode_that_is_cured_is_not_taken_for_a_renamed_one():
    [story] = told("renamed_code", range(1, 2)).values()
    _, _, warnings = analysed({"cured": logged(story, pl.col("mode") != "MECH-07")})
    assert "mode_renamed" not in warnings


@pytest.mark.parametrize("trial_hours", [0, 2500])
def test_the_day_that_logging_began_is_no_rise(trial_hours):
    rng = np.random.default_rng(0)
    story = steady(rng, 600)
    is_carried = (trial_hours > HOUR) | pl.Series(rng.random(story.log.height) < 0.02)
    _, findings, warnings = analysed({"new": logged(story, (HOUR > 1.5 * YEAR) | is_carried)})
    assert findings.is_empty()
    assert "Either logging began then" in warnings["log_incomplete"]


def test_an_export_that_thins_out_into_the_past_is_no_trend():
    rng = np.random.default_rng(0)
    story = steady(rng, 3000, is_dated=False)
    is_still_open = pl.Series(rng.exponential(0.8 * YEAR, story.log.height)) > 4 * YEAR - HOUR
    _, findings, warnings = analysed({"open": logged(story, is_still_open)})
    assert findings.is_empty()
    assert "more than tenfold" in warnings["log_incomplete"]


def test_a_worse_make_survives_assets_that_left():
    story = steady(np.random.default_rng(0), 700, better_make=3.0)
    ends = np.where(np.arange(story.causes.assets) % 3 == 0, 1.5 * YEAR, np.inf)
    _, findings, warnings = analysed({"left": logged(story, by_asset(story, ends) > HOUR)})
    assert findings["code", "attribute"].rows() == [("unlike_assets", "make")]
    assert "assets_unobserved" in warnings


def test_years_that_differ_beyond_chance_and_the_model_are_named():
    rng, edges = np.random.default_rng(0), np.arange(0.0, 1001, 200)
    even = poisson_episodes(rng, np.full(60, 1000.0))
    is_kept = rng.random(len(even.life)) < np.where(even.day_to // 200 == 2, 0.05, 1)
    uneven = replace(even, ends_in={"failure": even.failed & is_kept})
    model = IntensityModel(600, Clock(), Estimate(100, 90, 110))
    model = replace(model, calendar=CalendarFactor(dispersion=5.0))
    assert uneven_periods(model, uneven, edges) == slice(0, 5)
    assert uneven_periods(model, even, edges) is None


def test_a_short_log_whose_counts_fall_has_no_rising_trend(project):
    shutil.copy(CASES / "false-rising-trend" / "faults.csv", project.folder)
    project.run("faults.csv")
    assert project.rows("SELECT code FROM findings WHERE code IN ('trend', 'rate_change')") == []
    assert project.rows("SELECT count(*) FROM warnings WHERE code = 'against_counts'") == [(1,)]


@pytest.mark.parametrize("seed", range(4))
def test_no_blame_depends_on_a_columns_name(seed):
    def blamed(name):
        models, findings, _ = analysed(told("dusty_site", range(seed, seed + 1)), {"make": name})
        compared = comparisons_of(models, 0.9).with_columns(
            pl.col("attribute").replace(name, "make")
        )
        compared = compared.sort("attribute", "value")
        return (
            findings["attribute"].to_list(),
            compared["differs"].to_list(),
            compared["rate_ratio"],
        )

    (first, differs, ratios), (second, still_differs, same) = blamed("make"), blamed("vendor")
    assert first == second
    assert first in (["site"], [None])
    assert differs == still_differs
    assert ratios.to_list() == pytest.approx(same.to_list(), rel=1e-4)


def test_a_bathtub_is_early_failures_and_wear_out():
    assert analysed(told("bathtub", range(1)))[1]["code"].to_list() == [
        "early_failures",
        "wear_out",
    ]


def test_assets_that_were_new_together_age_on_a_stated_assumption():
    [(code, message)] = analysed(told("eight_parts", range(1)))[1]["code", "message"].rows()
    assert code == "trend"
    assert "assumes that age is the cause" in message


def test_the_rate_between_first_and_last_failures_is_fair():
    rng = np.random.default_rng(0)
    episodes = poisson_episodes(rng, rng.uniform(200, 1000, 4000))
    for from_first in (False, True):
        read = Coverage(from_first=from_first, to_last=True).of(episodes)
        assert read.failed.sum() / read.life.sum() == pytest.approx(0.01, rel=0.02)


def test_silence_at_an_end_is_found_there_and_seldom_by_chance():
    rng = np.random.default_rng(0)
    whole = [poisson_episodes(rng, np.full(40, 1000.0)) for _ in range(200)]
    assert sum(any(silent_ends(each, each.life)) for each in whole) <= 3
    sold = poisson_episodes(rng, np.tile([400.0, 1000.0], 20))
    assert silent_ends(sold, sold.life) == (False, True)


def test_ages_go_on_across_the_start_of_a_cut_record():
    episodes = poisson_episodes(np.random.default_rng(0), np.full(30, 1000.0))
    cut = Coverage(since=500.0).of(episodes)
    later = episodes.day_from > 500
    for clock in (Clock("renewal"), Clock("age")):
        assert cut.ages(clock)[0][later] == pytest.approx(episodes.ages(clock)[0][later])
    spans = (episodes.day_from < 500) & (episodes.day_to > 500)
    assert cut.ages(Clock())[0][spans] == pytest.approx(500 - episodes.day_from[spans])


def test_punctual_wear_out_is_no_round():
    lives = 100 * np.random.default_rng(0).weibull(12, (40, 9))
    ends, asset = lives.cumsum(axis=1).ravel(), np.repeat(np.arange(40), 9)
    failed = {"failure": np.tile(np.arange(9) < 8, 40)}
    worn = Episodes(
        asset, lives.ravel(), ends - lives.ravel(), ends, 0 * ends, failed, np.zeros(40)
    )
    assert round_days(worn, Clock()) == 0


def test_an_owner_who_vouches_for_the_log_rules_its_rivals_out():
    accounts, settings = accounted(told("half_sold", range(1)))
    vouched = Settings(**settings.model_dump(include={"since", "as_of"}), keep_silence=True)
    assert model_fleets(accounts, settings)[0].model.disputes
    assert not model_fleets(accounts, vouched)[0].model.disputes


def test_a_programme_of_renewals_is_no_round_and_a_few_failures_still_show_its_wear():
    for seed in (40_000, 40_048):
        _, findings, warnings = analysed(told("preventive", [seed]))
        assert "wear_out" in findings["code"]
        assert "found_on_rounds" not in warnings


def test_a_mode_that_stops_altogether_has_bounds_on_its_fall():
    [story] = told("renamed_code", range(1, 2)).values()
    models, _, _ = analysed({"cured": logged(story, pl.col("mode") != "MECH-07")})
    [seal] = [each.model for each in models if each.subject.mode == "seal"]
    assert 0 < seal.calendar.steps[-1].ratio.upper < 0.2


@pytest.mark.parametrize("spread", [0.0, 0.15, 0.5])
def test_lives_are_alike_where_kruskal_and_wallis_find_them_so(spread):
    rng = np.random.default_rng(0)
    lives = rng.lognormal(rng.normal(0, spread, (30, 1)), 0.4, (30, 8))
    failed, asset = np.tile(np.arange(8) < 7, 30), np.repeat(np.arange(30), 8)
    episodes = Episodes.of_lives(asset, lives.ravel(), failed, np.zeros(30))
    assert lives_are_alike(episodes) == (stats.kruskal(*lives[:, 1:7]).pvalue > 0.01)
