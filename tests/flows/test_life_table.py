import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

from fleetlife.api import FleetlifeError, LifeAnalysis, fit_file, fit_lives

PUMP = [71.47, 105.29, 77.32, 145.61, 111.26, 83.26, 173.08, 22.65, 163.07, 43.17]
FIFTY_UNITS = """
    time,time_upper,count
    0,100,2
    100,200,4
    200,300,6
    300,400,4
    400,500,2
    500,,32
"""


def test_the_fifty_unit_table_gives_its_textbook_figures(project):
    found = fit_file(project.write("units.csv", FIFTY_UNITS))
    per_thousand = 1000 * found.hazard["hazard"].to_numpy()
    assert per_thousand == pytest.approx([0.408, 0.870, 1.463, 1.111, 0.606], abs=5e-4)
    assert per_thousand.mean() == pytest.approx(0.892, abs=5e-4)
    assert found.hazard["density"].to_numpy() == pytest.approx(np.array([2, 4, 6, 4, 2]) / 5000)
    assert found.survival.filter(age=500)["survival"].item() == pytest.approx(0.64)
    mean = found.fits.filter(law="exponential")["scale"].item()
    assert 1 / mean == pytest.approx(8.7861e-4, rel=1e-5)
    assert np.exp(-500 / mean) == pytest.approx(0.64, abs=5e-3)


@pytest.mark.parametrize(
    ("table", "units"),
    [
        ("From,To,Failures\n0,100,2\n100,200,4\n200,300,6\n300,400,4\n400,500,2\n", 50),
        (
            "Interval start (h);Interval end (h);Failed;Censored\n"
            "0;100;2;0\n100;200;4;0\n200;300;6;0\n300;400;4;0\n400;500;2;32\n",
            None,
        ),
    ],
)
def test_grouped_counts_are_read_as_people_lay_them_out(project, table, units):
    fits = fit_file(project.write("units.csv", table), units=units).fits
    assert 1 / fits.filter(law="exponential")["scale"].item() == pytest.approx(8.7861e-4, rel=1e-5)


def test_the_pump_gives_its_figures_by_every_method():
    found = fit_lives(PUMP)
    likeliest = found.fits.filter(law="weibull").select("shape", "scale").row(0)
    assert likeliest == pytest.approx((2.2451, 112.49), rel=1e-4)
    by_regression = found.classical_fits.filter(law="weibull", method="paper_mean_ranks")
    expected = (1.5595, 117.89, 105.96)
    assert by_regression.select("shape", "scale", "mttf").row(0) == pytest.approx(
        expected, rel=2e-4
    )
    moments = found.samples.select("variance", "standard_error", "central_moment_3").row(0)
    assert moments == pytest.approx((np.var(PUMP, ddof=1), stats.sem(PUMP), stats.moment(PUMP, 3)))


def test_shock_absorbers_give_the_published_fit_of_each_mode(public_data):
    # Meeker and Escobar, Statistical Methods for Reliability Data, table 15.2.
    fits = fit_file(public_data / "classics/ShockAbsorber.csv").fits.filter(law="weibull")
    found = fits.drop_nulls("mode").select(1 / pl.col("shape"), pl.col("scale").log())
    assert found.to_numpy() == pytest.approx(np.array([[0.2955, 10.35], [0.3543, 10.62]]), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": [1, -2]}, "index 1.*negative"),
        ({"time": [1, np.nan]}, "index 1"),
        ({"time": [1, 2], "failed": [1, 0, 1]}, "one length"),
        ({"time": [5, 6], "entry": [0, 7]}, "index 1.*before entry"),
        ({"time": [[1, 2], [3, 4]]}, "2 dimensions"),
        ({"time": []}, "no lives"),
        ({"time": [1, 2], "confidence": 90}, "confidence"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(arguments, message):
    with pytest.raises(FleetlifeError, match=message):
        fit_lives(**arguments)


def test_the_command_ranks_laws_gives_a_verdict_and_draws(project, fleetlife):
    project.write("p.csv", "Hours run\n" + "\n".join(map(str, [*PUMP, "soon"])) + "\n")
    costs = ("--planned-cost", 1, "--failure-cost", 10)
    result = fleetlife("fit", "p.csv", "--column", "time=Hours run", *costs, "--plot", "p.svg")
    assert result.status == 0
    assert "weibull (chosen)" in result.out
    assert "Replacing at an age of" in result.out
    assert "Row 12 is left out" in result.err
    assert "Weibull paper" in (project.folder / "p.svg").read_text()
    assert not project.workspace.root.exists()


def test_a_verdict_with_no_law_that_fits_states_no_cause(project, fleetlife):
    lives = [*range(100, 130), *range(200, 230), *range(300, 330)]
    project.write("p.csv", "\n".join(map(str, ["time", *lives])))
    said = " ".join(fleetlife("fit", "p.csv").out.split())
    assert "No law fits" in said
    assert "rises with age, on the whole" in said
    assert "wear out" not in said


def test_the_command_s_json_stands_alone(project, fleetlife):
    result = fleetlife("fit", project.write("units.csv", FIFTY_UNITS), "--format", "json")
    assert {fit["failures"] for fit in json.loads(result.out)["fits"]} == {18}


def test_a_log_is_sent_to_the_nightly_run(project, fleetlife):
    result = fleetlife("fit", project.write("log.csv", "asset,start\nA,2025-01-01\n"))
    assert (result.status, "fleetlife run" in result.err) == (1, True)


def test_an_analysis_takes_the_arguments_that_it_was_released_with():
    names = ["fleet_summary", "samples", "fits", "fit_tests", "classical_fits", "probability_paper"]
    names += ["hazard", "survival", "replacement_ages", "warnings", "quarantine", "mapping"]
    analysis = LifeAnalysis(*names)
    assert [getattr(analysis, name) for name in names] == names
