from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.life import FITS
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.transforms.analyses.model.subjects import fleet_events
from fleetlife.transforms.analyses.repairable import analyse_processes
from fleetlife.transforms.frames import empty, schema_of
from tests.analytics.repairable.simulated import simulate
from tests.transforms.accounting.builders import only, record, run, term


def log_of(fleet, episodes):
    failures = zip(
        episodes.asset[episodes.failed], episodes.life_used()[episodes.failed], strict=True
    )
    return [record(100 * age, 100 * age, str(asset), fleet) for asset, age in failures if age < 5]


def analyse(accounts, fits=None):
    fits, models = empty(FITS) if fits is None else fits, model_fleets(accounts, Settings())
    events = fleet_events(accounts.fleets, accounts.events, accounts.assets, accounts.attributes)
    tables = analyse_processes(accounts.fleets, events, fits, models, 0.9)
    return SimpleNamespace(**{table.name: frame for table, frame in tables.items()})


@pytest.fixture(scope="module")
def accounts():
    log = [
        *log_of("ageing", simulate(1, 20, shape=2, q=1)),
        *log_of("steady", simulate(2, 20)),
        *log_of("renewed", simulate(3, 200, shape=0.5)),
        *(record(hour, hour, fleet="even") for hour in range(24, 500, 24)),
        record(7, 9, fleet="once"),
        record(-5, None, fleet="down"),
    ]
    register = [term(str(asset), 0, fleet="renewed") for asset in range(200)]
    return run(log, [*register, term(fleet="never")], window_hours=(0, 500))


@pytest.fixture(scope="module")
def result(accounts):
    return analyse(accounts)


def test_only_a_real_trend_is_warned_of(result):
    assert result.warnings.select("fleet", "code").rows() == [("ageing", "failure_trend")]
    settling = only(result.trend_tests, "direction", fleet="renewed", test="lewis_robinson")
    assert settling == "improving"


def test_a_test_that_disagrees_with_the_model_says_why(result):
    said = dict(result.trend_tests.filter(test="lewis_robinson").select("fleet", "reason").rows())
    assert (said["ageing"], said["steady"]) == (None, None)
    assert "allows for the age since each renewal" in said["renewed"]


def test_thin_fleets_get_a_status(result):
    power_law = result.process_models.filter(model="power_law")
    statuses = dict(power_law.select("fleet", "status").rows())
    assert statuses["once"] == statuses["never"] == "too_few_failures"
    assert statuses["down"] == "no_exposure"
    for table in (result.process_models, result.trend_tests):
        assert table.filter(pl.col("status") != "ok")["reason"].null_count() == 0


def test_survival_needs_a_poisson_flow(result):
    steady = result.failure_flow.filter(fleet="steady")
    width = steady["age_to"] - steady["age_from"]
    assert steady["survival"].to_numpy() == pytest.approx(np.exp(-steady["flow"] * width).to_list())
    assert result.failure_flow.filter(fleet="renewed")["survival"].is_null().all()


def test_the_mcf_is_thinned_and_names_its_basis(accounts, result):
    renewed = result.mcf.filter(fleet="renewed")
    assert 150 < renewed.height <= 200
    assert renewed["mcf"][-1] == pytest.approx(
        only(accounts.fleets, "failures", fleet="renewed") / 200
    )
    assert renewed["basis"][0] == "new"
    assert result.mcf.filter(fleet="steady")["basis"][0] == "observation"


def test_row_order_and_other_fleets_do_not_matter(accounts, result):
    events, fleets = accounts.events.sample(fraction=1, shuffle=True, seed=1), accounts.fleets
    alone = analyse(replace(accounts, events=events, fleets=fleets.filter(fleet="ageing")))
    for name, frame in vars(alone).items():
        assert_frame_equal(frame, getattr(result, name).filter(fleet="ageing"), check_exact=True)


def test_the_unit_does_not_matter(accounts, result):
    events = accounts.events.with_columns(pl.col("life_used", "resolution") * 3600)
    seconds = analyse(replace(accounts, events=events))
    for name, columns in {
        "trend_tests": ["p_value"],
        "mcf": ["mcf", "mcf_upper", "at_risk"],
        "failure_flow": ["failures", "survival_lower"],
        "process_models": ["shape", "age_kept", "frailty_variance", "chosen"],
    }.items():
        frames = (getattr(analysis, name).select(columns) for analysis in (seconds, result))
        assert_frame_equal(*frames, rel_tol=1e-3)


def test_renewal_curves_put_repairs_in_the_life_unit(accounts):
    fleets = accounts.fleets.with_columns(life_per_up_hour=50.0, mission_hours=10.0)
    fit = {"fleet": "steady", "law": "exponential", "chosen": True}
    rows = [fit | {"subject": "life", "scale": 5000.0}, fit | {"subject": "repair", "scale": 25.0}]
    curves = analyse(
        replace(accounts, fleets=fleets), pl.DataFrame(rows, schema_of(FITS))
    ).renewal_curves
    available = 0.8 + 0.2 * np.exp(-0.05 * curves["hours"].to_numpy())
    assert curves["availability"].to_numpy() == pytest.approx(available, abs=1e-4)
    assert curves["readiness"].to_numpy() == pytest.approx(available * np.exp(-0.1), abs=1e-4)


def test_renewal_curves_do_not_hold_where_repairs_are_minimal(accounts):
    fit = {"subject": "life", "law": "exponential", "scale": 50.0, "chosen": True}
    fits = pl.DataFrame([fit | {"fleet": name} for name in ("ageing", "steady")], schema_of(FITS))
    statuses = dict(analyse(accounts, fits).renewal_curves.select("fleet", "status").rows())
    assert statuses == {"ageing": "not_renewed", "steady": "ok"}


def test_ages_come_from_the_register():
    register = [term("0", -1000, fleet="old"), term("1", -3000, fleet="old")]
    log = [record(100, 100, asset, "old") for asset in "01"]
    mcf = analyse(run(log, register, window_hours=(0, 500))).mcf
    assert mcf.select("basis", "age").rows() == [("new", 1100), ("new", 3100), ("new", 3500)]


def test_no_fleets(accounts):
    nothing = analyse(
        replace(accounts, events=accounts.events.clear(), fleets=accounts.fleets.clear())
    )
    assert all(frame.is_empty() for frame in vars(nothing).values())


def test_valve_seats(project, public_data):
    project.write("seats.csv", (public_data / "classics" / "ValveSeat.csv").read_bytes())
    project.run("seats.csv")
    with project.workspace.read() as warehouse:
        mcf = warehouse.query("FROM mcf ORDER BY age")
    found = [mcf.filter(pl.col("age") < day + 0.5).row(-1, named=True) for day in (377, 586, 653)]
    assert [row["mcf"] for row in found] == pytest.approx([0.6585, 1.0143, 1.5427], abs=5e-5)
    assert found[-1]["standard_error"] == pytest.approx(0.312, abs=5e-4)
    assert found[-1]["basis"] == "new"
    [(direction, reason)] = project.rows("SELECT DISTINCT direction, reason FROM trend_tests")
    assert (direction, "asks for more evidence" in reason) == ("deteriorating", True)
