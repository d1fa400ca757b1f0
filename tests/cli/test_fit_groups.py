import json

import numpy as np
import polars as pl
import pytest
from scipy import stats
from typer.testing import CliRunner

from fleetlife.api import FleetlifeError, fit_file
from fleetlife.cli.app import app
from fleetlife.transforms.analyses.table_groups import compare_lives


def fit(*arguments):
    result = CliRunner().invoke(app, ["fit", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return result.stdout


def test_bleed_systems_differ_at_one_base(public_data):
    analysis = fit_file(public_data / "classics/BleedSystem.csv", by="Base")
    fits = analysis.group_fits.filter(law="weibull", model="separate")
    assert fits["shape"].round(3).to_list() == [2.958, 0.881]
    assert round(fits["scale"][0]) == 3510
    test = analysis.group_tests.filter(law="weibull", model="separate", against="one_law")
    assert round(test["statistic"].item(), 2) == 28.67


def test_snubbers_show_no_difference(public_data):
    normal = fit(public_data / "classics/Snubber.csv", "--by", "design").split("group: normal")[1]
    assert "86.67 (" in normal
    assert "statistic 0.5731 on 1 df, p = 0.45; no difference is shown" in normal


def test_braking_grids_by_batch(public_data):
    found = json.loads(fit(public_data / "classics/BrakingGrids.csv", "--format", "json"))
    curves = pl.DataFrame(found["mcf"]).filter(age=300)
    figures = curves.select("group", pl.col("mcf", "standard_error").round(3))
    assert figures.rows() == [("Batch1", 0.333, 0.122), ("Batch2", 1.222, 0.185)]
    gap = pl.DataFrame(found["mcf_differences"]).filter(age=300)
    assert gap.select(pl.col("difference", "standard_error").round(3)).row(0) == (0.889, 0.222)


def test_machine_h_labour(public_data):
    lines = fit(public_data / "classics/MachineH.csv").split("cumulative cost")[1].splitlines()
    rows = {cells[0]: cells[2:4] for cells in map(str.split, lines) if cells}
    assert (rows["2000"], rows["5000"]) == (["23.235", "1.4541"], ["71.804", "2.9723"])


def test_inspected_groups_agree_with_scipy_and_one_without_failures_has_no_fit():
    lower = np.floor(np.random.default_rng(0).weibull(2, 60) * 5) * 100
    rows = pl.DataFrame({"time": lower, "group": ["a", "b", "c"] * 20}).with_columns(
        fleet=pl.lit("f"),
        time_upper=pl.col("time") + 100,
        status=pl.when(group="c").then(pl.lit("censored")).otherwise(pl.lit("interval")),
        entry=0.0,
        count=1,
        mode=pl.lit(None, pl.String),
    )
    fits = compare_lives(rows, 0.9)[0].filter(law="weibull", model="separate")
    intervals = stats.CensoredData.interval_censored(lower[::3], lower[::3] + 100)
    shape, _, scale = stats.weibull_min.fit(intervals, 1.5, floc=0, scale=400)
    assert fits.filter(group="a").select("shape", "scale").row(0) == pytest.approx(
        (shape, scale), 1e-3
    )
    assert fits.filter(group="c")["scale"].item() is None


@pytest.mark.slow
@pytest.mark.parametrize(("by", "message"), [("mak", 'did you mean "make"'), ("make", "1 group")])
def test_a_column_that_gives_no_groups_is_refused(tmp_path, by, message):
    (tmp_path / "lives.csv").write_text("time,status,make\n100,failed,A\n200,censored,A\n")
    with pytest.raises(FleetlifeError, match=message):
        fit_file(tmp_path / "lives.csv", by=by)


def test_a_run_compares_a_recurrence_table_s_groups_and_adds_up_its_costs(project):
    rows = ["asset,hours,status,cost,batch"]
    for asset in range(12):
        batch, step = ("B", 100) if asset % 2 else ("A", 400)
        rows += [f"U{asset},{age - asset},event,10,{batch}" for age in range(step, 1201, step)]
        rows.append(f"U{asset},1200,end,,{batch}")
    project.write("events.csv", "\n".join(rows))
    project.run("events.csv")
    compared = "SELECT attribute, value, rate_ratio FROM comparisons WHERE differs AND value = 'B'"
    assert project.rows(compared) == [("batch", "B", pytest.approx(4, rel=0.02))]
    assert project.column("SELECT max(cost) FROM cumulative_costs") == [pytest.approx(75)]
