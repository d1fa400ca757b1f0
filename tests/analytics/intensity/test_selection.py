from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.intensity.fitting import fit_intensity
from fleetlife.analytics.intensity.model import asset_factors, expected_failures
from tests.analytics.intensity.told import episodes_of
from tests.support.story_fleets import YEAR, Causes, Part, simulate

WEARS = Causes(40, (Part(None, 3, 4000),))
OLD = replace(WEARS, oldest=3 * YEAR, is_dated=False)
STEADY = Causes(40, (Part(None, 1, 2000),))
GEARBOXES = Causes(200, (Part("sensor", 1, 9000), Part("gearbox", 5, 44_000)))
SWAPPED = Causes(60, (Part("board", 1, 9000), Part("bearing", 4, 6000)), swaps_unit=True)


def told(causes, mode=None, **options):
    log, register = simulate(causes, np.random.default_rng(20_001))
    return episodes_of(log, register, mode, date_only=causes.date_only, **options)


def parts(model):
    present = {
        f"{model.clock.name} {model.clock.planned_renews}": model.shape,
        "frailty": model.frailty_variance,
        "groups": model.groups,
        "repeats": model.repeats,
    } | {name: getattr(model.calendar, name) for name in ("steps", "drift", "season", "shocks")}
    return {name for name, value in present.items() if value}


def renewals(lives):
    """A row of lives for each asset; the last is cut short by the end of observation."""
    assets, each = lives.shape
    failed = np.tile(np.arange(each) < each - 1, assets)
    return Episodes.of_lives(
        np.repeat(np.arange(assets), each), lives.ravel(), failed, np.zeros(assets)
    )


@pytest.mark.parametrize(
    ("causes", "expected"),
    [
        (STEADY, set()),
        (Causes(5, (Part(None, 1, 72),), date_only=True), set()),
        (replace(STEADY, frailty=1), {"frailty"}),
        (replace(STEADY, step=(24 * 300, 0.25)), {"steps"}),
        (Causes(40, (Part(None, 2.5, 13_000, is_renewed=False),)), {"age nothing"}),
        (Causes(60, (Part("seal", 3, 5000, replaced_at=1900),)), {"renewal mode"}),
        (replace(OLD, better_make=8), {"renewal nothing", "groups"}),
        (replace(OLD, repeat_share=0.25), {"renewal nothing", "repeats"}),
        (replace(WEARS, storms=3), {"renewal nothing", "shocks"}),
        (GEARBOXES, {"renewal nothing"}),
        (replace(GEARBOXES, is_dated=False), {"renewal nothing"}),
        (SWAPPED, {"swap nothing"}),
    ],
)
def test_the_true_parts_are_kept_and_no_others(causes, expected):
    part = causes.parts[-1]
    model = fit_intensity(told(causes, part.mode), 0.999)
    assert parts(model) == expected
    assert model.shape_range.lower < part.shape < model.shape_range.upper
    assert model.is_adequate
    assert model.age_or_calendar == (not part.is_renewed)


def test_makes_that_the_register_does_not_name_are_a_frailty():
    model = fit_intensity(told(replace(OLD, better_make=8), makes=False), 0.999)
    assert parts(model) == {"renewal nothing", "frailty"}
    assert model.shape.lower < 3 < model.shape.upper


def test_a_steady_mode_beside_wear_is_no_repeat_failure():
    assert fit_intensity(told(SWAPPED), 0.9).repeats is None


def test_the_model_expects_the_failures_that_it_was_fitted_to():
    episodes = told(replace(OLD, better_make=2, frailty=0.3, repeat_share=0.2, season=0.5))
    model = fit_intensity(episodes, 0.9)
    expected = episodes.by_asset(expected_failures(model, episodes))
    assert expected @ asset_factors(model, episodes).own == pytest.approx(model.failures, rel=0.03)


def test_a_large_fleet_is_sampled_and_takes_its_level_from_all():
    episodes = renewals(np.random.default_rng(2).exponential(7, (8000, 10)))
    assert fit_intensity(episodes, 0.9).scale.value == pytest.approx(episodes.life.sum() / 72_000)


def test_only_a_hazard_that_goes_on_falling_counts_as_early_failures():
    random = np.random.default_rng(4)
    steady = random.exponential(1000, (20, 60))
    spells = np.repeat(random.choice([0.15, 1.0], (20, 10)), 6, axis=1)
    falling, wandering = (
        fit_intensity(renewals(lives), 0.9, clock="renewal")
        for lives in (1000 * random.weibull(0.6, (20, 60)), steady * spells)
    )
    assert max(falling.shape.upper, wandering.shape.upper) < 1
    assert (falling.keeps_falling, falling.early_excess) == (True, None)
    assert not wandering.keeps_falling
    assert wandering.early_excess.share.lower > 0.1


def test_one_assets_fall_on_the_virtual_clock_may_be_the_calendars():
    random, lives, age = np.random.default_rng(5), np.zeros(300), 0.0
    for number, hazard in enumerate(random.exponential(size=300)):
        lives[number] = (np.sqrt(age) + hazard) ** 2 - age
        age += 0.02 * lives[number]
    days = lives.cumsum()
    episodes = replace(renewals(24 * lives[None]), day_from=days - lives, day_to=days)
    model = fit_intensity(episodes, 0.9, clock="virtual")
    assert model.shape.upper < 1
    assert model.age_or_calendar


def test_joining_rows_keeps_a_modes_ages_at_failure():
    whole = told(GEARBOXES, "gearbox")
    joined = whole.cut_only_at({"failure"})
    assert len(joined.life) == whole.failed.sum() + len(whole.first) < len(whole.life)
    ages = [(each.ages(Clock())[0] + each.life)[each.failed] for each in (whole, joined)]
    assert ages[1] == pytest.approx(ages[0])


def test_lives_of_two_kinds_fail_the_residual_test():
    random = np.random.default_rng(3)
    lives = random.weibull(6, (30, 20)) * random.choice([300, 1000], (30, 20))
    model = fit_intensity(renewals(lives), 0.9, clock="renewal")
    assert not model.is_adequate
    assert model.misfit_p < 0.001


@pytest.mark.parametrize("lives", [np.full((3, 9), 5.0), np.zeros((2, 9)), np.ones((4, 1))])
def test_degenerate_lives_get_a_constant_hazard(lives):
    assert fit_intensity(renewals(lives), 0.9, clock="renewal").shape is None


def test_transformers_follow_the_published_power_law(public_data):
    rows = pl.read_csv(public_data / "transformers" / "repairs.csv")
    ages = pl.col("hours").cast(pl.Float64)
    life = rows.select(ages.diff().over("asset").fill_null(ages)).to_series().to_numpy()
    asset, failed = rows["asset"].rle_id().to_numpy(), (rows["status"] == "event").to_numpy()
    model = fit_intensity(Episodes.of_lives(asset.astype(np.intp), life, failed, np.zeros(40)), 0.9)
    assert (model.clock.name, model.rival.name) == ("age", "renewal")
    assert (model.shape.value, model.scale.value) == pytest.approx((1.9945, 24_366), rel=3e-5)
