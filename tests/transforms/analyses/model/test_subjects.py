import tomllib
from dataclasses import replace
from math import gamma

import numpy as np
import polars as pl
import pytest

from fleetlife.analytics.episodes import Clock
from fleetlife.analytics.intensity.model import CalendarFactor, IntensityModel, Season, Step
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.life.observations import clocked_lives
from fleetlife.schemas.questions import Offer
from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.life.estimates import estimate_life
from fleetlife.transforms.analyses.model import fitted
from fleetlife.transforms.analyses.model.fitted import (
    StoredModel,
    clock_questions,
    model_fleets,
    model_rows,
)
from fleetlife.transforms.analyses.model.subjects import fleet_events, grouping_of
from fleetlife.transforms.analyses.systems.fleets import FleetFits
from tests.transforms.accounting.builders import only, record, run, term

SETTINGS = Settings()


@pytest.fixture(scope="module")
def pump():
    log = [
        record(hour, hour, kind=kind, mode=mode)
        for hour, kind, mode in [
            (-5, "planned", "seal"),
            (10, "corrective", "seal"),
            (30, "corrective", "shaft"),
            (45, "planned", "seal"),
            (50, "planned", "shaft"),
            (60, "planned", None),
            (80, "corrective", "seal"),
        ]
    ]
    accounts = run(log, [term(entered=-200)], (0, 100))
    return next(
        fleet_events(accounts.fleets, accounts.events, accounts.assets, accounts.attributes)
    )


@pytest.mark.parametrize(
    ("clock", "lives"),
    [
        (Clock("renewal", "mode"), [(5, 15, True), (0, 35, False), (0, 35, True), (0, 20, False)]),
        (Clock("swap"), [(0, 10, True), (0, 20, False), (0, 50, True), (0, 20, False)]),
        (Clock("age"), [(200, 210, True), (210, 280, True), (280, 300, False)]),
        (
            Clock("age", "asset"),
            [(5, 15, True), (15, 50, False), (0, 15, False), (0, 20, True), (20, 40, False)],
        ),
    ],
)
def test_a_mode_s_lives_on_each_clock(pump, clock, lives):
    model = IntensityModel(2, clock, Estimate(50, 20, 200))
    found = clocked_lives(pump.subject("seal", {}).episodes, model, None, None)
    assert list(zip(found.entry, found.midpoint, found.failed, strict=True)) == lives


def test_a_job_on_another_part_renews_this_one_only_if_the_settings_say_so(pump):
    jobs = (pump.subject("seal", {}, everything).episodes.ends_in for everything in (False, True))
    assert [each["other_planned"].sum() for each in jobs] == [1, 2]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ([*"AAAABBB", "x", "y", "z", None], ("(others)", "A", "B")),
        ([str(n // 2) for n in range(18)], ("under 3", "3 to under 6", "6 or more")),
        ([str(1000 + n) for n in range(30)], None),
        ([*"AAABBB", *(f"note {n}" for n in range(20))], None),
        ([*"AAAA"], None),
    ],
)
def test_which_columns_of_a_register_make_groups(cells, values):
    column = pl.Series(cells)
    grouping = grouping_of(column)
    assert (grouping and grouping.values) == values
    if grouping:
        assert (grouping.numbers(column) < 0).tolist() == column.is_null().to_list()


def simulated(scales, shape=1.0, seed=3):
    rng = np.random.default_rng(seed)
    log = [
        record(hour, hour, asset=f"{asset:02}")
        for asset, scale in enumerate(scales)
        for hour in (scale * rng.weibull(shape, 200)).cumsum()
        if hour < 8000
    ]
    return run(log, [term(f"{asset:02}", 0) for asset in range(len(scales))], (0, 8000))


def estimated(accounts, models):
    return estimate_life(accounts.lifetimes, accounts.outages, accounts.fleets, SETTINGS, models)


@pytest.fixture(scope="module")
def unlike():
    accounts = simulated(np.geomspace(150, 5000, 30))
    return accounts, model_fleets(accounts, SETTINGS)


def test_unlike_assets_are_not_early_failures(unlike):
    accounts, models = unlike
    assert only(estimated(accounts, []).fleet_summary, "phase") == "early_failures"
    summary = estimated(accounts, models).fleet_summary
    assert only(summary, "phase", "law", "clock") == ("constant", "exponential", "renewal")
    assert only(summary, "mttf") == pytest.approx(only(accounts.fleets, "mtbf"), rel=0.1)


def test_a_law_that_the_pooled_lives_reject_is_used_with_its_reason(unlike):
    found = estimated(*unlike)
    assert only(found.fits.filter("chosen", subject="life"), "rejected")
    status, reason = only(found.fleet_summary, "law_status", "law_reason")
    assert (status, "It is used because the model" in reason) == ("ok", True)


SLIGHT = Estimate(0.01, 0.005, 0.02)


@pytest.mark.parametrize(
    ("changed", "stretch", "basis"),
    [
        ({}, 1, None),
        ({"clock": Clock("age")}, 0.1, "to the first failure"),
        ({"clock": Clock("virtual", age_kept=0.5)}, 0.1, "to the first failure"),
        ({"clock": Clock("renewal", "asset")}, 0.5, "with no planned work"),
        ({"keeps_falling": False}, 3, "taken as MTBF"),
        ({}, 45, "taken as MTBF"),
        ({"calendar": CalendarFactor((Step(SLIGHT, SLIGHT),))}, 2, "taken as MTBF"),
    ],
)
def test_mttf_is_mtbf_or_says_why_not(unlike, changed, stretch, basis):
    accounts, [each] = unlike
    scale = each.model.scale.mapped(lambda each: stretch * each)
    seasonal = {"frailty_variance": None, "calendar": CalendarFactor(season=Season(SLIGHT, 0))}
    model = replace(each.model, scale=scale, **seasonal | changed)
    found = estimated(accounts, [replace(each, model=model)])
    mttf, mtbf = only(found.fleet_summary, "mttf"), only(accounts.fleets, "mtbf")
    assert only(found.fleet_summary, "mttf_basis") == basis
    if basis == "taken as MTBF":
        assert (mttf, only(found.samples.filter(subject="life"), "mttf")) == (mtbf, None)


def test_a_model_that_misfits_gives_no_b10(unlike):
    accounts, [each] = unlike
    poor = replace(each.model, is_adequate=False, misfit=0.2, misfit_cause="two kinds of fault")
    found = estimated(accounts, [replace(each, model=poor)])
    b10, reason = only(found.fleet_summary, "b10", "law_reason")
    assert b10 is None
    assert "20%" in reason
    assert "two kinds of fault" in reason
    assert found.fits.filter(subject="life")["b10"].is_null().all()


def test_a_stored_model_is_read_back_and_not_fitted_again(unlike, monkeypatch):
    accounts, [each] = unlike
    since, unit = only(accounts.fleets, "since", "life_unit")
    rows = model_rows({("F", None): StoredModel(each.model, {}, since, unit)})
    monkeypatch.delattr(fitted, "fit_intensity")
    assert model_fleets(accounts, SETTINGS, rows)[0].model == each.model


def test_a_rival_clock_is_asked_about_only_if_the_figures_differ():
    accounts = simulated([1500] * 20, shape=3)
    [each] = model_fleets(accounts, SETTINGS)
    assert clock_questions([each], SETTINGS).is_empty()

    def asked(rival):
        return clock_questions([replace(each, model=replace(each.model, rival=rival))], SETTINGS)

    assert asked(Clock("swap")).is_empty()
    setting, message, stored = only(asked(Clock("age")), "setting", "message", "answers")
    assert message.startswith("Does a repair replace the part concerned with a new one?")
    assert " h on average, and one in ten fails within " in message
    answers = Offer.model_validate_json(stored).ambiguity.answers
    assert [each.settings for each in answers] == [{"clock": "renewal"}, {"clock": "age"}]
    assert Settings(**tomllib.loads(setting)).clock_of("F") == ("renewal", None)
    assert '# clock = "age"' in setting


def test_under_minimal_repair_the_law_is_that_of_the_first_failure():
    rng = np.random.default_rng(5)
    ages = 3000 * rng.exponential(size=(25, 40)).cumsum(axis=1) ** (1 / 2.5)
    log = [record(t, t, asset=str(n)) for n, row in enumerate(ages) for t in row[row < 8000]]
    accounts = run(log, [term(str(n), 0) for n in range(25)], (0, 8000))
    found = estimated(accounts, model_fleets(accounts, Settings(clock="age")))
    # Crow's closed form, for assets that are all observed from new to one age.
    shape = len(log) / np.log(8000 / ages[ages < 8000]).sum()
    mean = 8000 * (25 / len(log)) ** (1 / shape) * gamma(1 + 1 / shape)
    for rows in (found.fleet_summary, found.fits.filter(subject="life", law="weibull")):
        assert only(rows, "clock") == "age"
        assert only(rows, "shape", "mttf") == pytest.approx((shape, mean), rel=1e-3)
    # A system's parts must still fail as often as the fleet's do.
    part = FleetFits(accounts.fleets, found.fits, 0.9).model_of("F")
    assert part.law.mean() == pytest.approx(only(accounts.fleets, "mtbf"), rel=0.02)
