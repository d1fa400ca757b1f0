import json
import math
import subprocess
import sys

import pytest

VOTING = """
[parts]
unit = { q = 0.01, count = 3 }
[system]
works = "atleast(2, unit)"
"""
FAILURE = 3e-4 - 2e-6


@pytest.fixture
def system(project, fleetlife):
    def call(model, *options):
        return fleetlife("system", project.write("model.toml", model), *options)

    return call


@pytest.mark.parametrize(
    "method",
    ["exact", "enumerate", "direct", "accelerated", "uniform", "weight", "weight-probability"],
)
def test_every_method_gives_one_json_object(system, method):
    found = json.loads(
        system(VOTING, "--method", method, "--trials", 50000, "--format", "json").out
    )
    deviation = abs(found["failure_probability"] - FAILURE)
    assert deviation <= 4 * found["standard_error"] + 1e-15
    if method not in ("exact", "enumerate"):
        assert found["actual_error"] == pytest.approx(deviation)
        assert found["error_bound_before"] >= 0


def test_a_bridge(system):
    model = """
        [parts]
        x = { p = 0.9, count = 5 }
        [system]
        edges = [[1, 2, "x1"], [1, 3, "x2"], [2, 3, "x3"], [2, 4, "x4"], [3, 4, "x5"]]
        between = [1, 4]
    """
    assert "0.97848" in system(model).out  # 2p² + 2p³ − 5p⁴ + 2p⁵


def test_comparison_plan_and_pictures(system, project):
    done = system(VOTING, "--compare", "--error", 0.1, "--trials", 500, "--plot", "errors.svg")
    assert "weight-probability" in done.out
    assert "Trials needed" in done.out
    assert "Actual error" in (project.folder / "errors.svg").read_text()
    assert system("mission_hours = 5" + VOTING, "--plot").status == 0
    assert "Reliability" in (project.folder / "model-system.html").read_text()


def test_too_large_a_model_can_still_be_sampled(system):
    model = (
        VOTING.replace("count = 3", "count = 200").replace("(2,", "(100,").replace("0.01", "0.5")
    )
    assert "--method accelerated" in system(model, "--memory-mb", 1).err
    options = ("--memory-mb", 1, "--method", "direct", "--trials", 2000, "--format", "json")
    found = json.loads(system(model, *options).out)
    assert found["failure_probability"] == pytest.approx(0.4718, abs=0.04)
    assert found["actual_error"] is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("q = 0.01", "q = 1.5", "`parts.unit.q`"),
        ("q = 0.01", "q = nan", "`parts.unit.q`"),
        ("q = 0.01", "q = 0.1, p = 0.9", "exactly one"),
        ("q = 0.01", "rate = 0.01", "mission_hours"),
        (
            "[parts]",
            "mission_hours = 1\n[parts]\nx = { law = 'exponential', scale = 1, age = 1e9 }",
            "no part lasts",
        ),
        ("count", "cuont", "did you mean `count`"),
        ("{ q = 0.01, count = 3 }", "0.01", "unit = { q = 1e-5 }"),
        ("[system]", "unit1 = { q = 0.1 }\n[system]", "called `unit1`"),
        ("[system]", "[blocks]\nx = 'x'\n[system]", "defined above"),
        ('works = "atleast(2, unit)"', "edges = [[1, 2]]", "write each edge"),
        ("[parts]", "[parts", "not valid TOML"),
    ],
)
def test_a_bad_model_is_explained(system, old, new, message):
    done = system(VOTING.replace(old, new))
    assert done.status == 1
    assert "model.toml" in done.err
    assert message in done.err


def test_a_part_may_name_a_fleet(system, demo_workspace):
    with demo_workspace.read() as warehouse:
        [(fleet, shape, scale, usage), *_] = warehouse.rows(
            "SELECT fleet, fits.shape, fits.scale, life_per_up_hour FROM fits JOIN fleet_summary "
            "USING (fleet, law) WHERE law = 'weibull' AND subject = 'life' AND mode IS NULL"
        )
    model = f"""
        mission_hours = 1000
        [parts]
        a = {{ q = 1e-5 }}
        b = {{ rate = 2e-6 }}
        c = {{ fleet = "{fleet}" }}
        [system]
        works = "atleast(2, a, b, c) or (a and b)"
    """
    assert "no warehouse" in system(model).err
    found = json.loads(system(model, "-w", demo_workspace.root, "--format", "json").out)
    a, b, c = 1e-5, -math.expm1(-2e-3), -math.expm1(-((1000 * usage / scale) ** shape))
    assert found["failure_probability"] == pytest.approx(a * b + a * c + b * c - 2 * a * b * c)
    assert found["failure_probability_lower"] < found["failure_probability_upper"]


def test_a_plain_model_loads_no_heavy_library(project):
    project.write("model.toml", VOTING)
    command = [sys.executable, "-X", "importtime", "-m", "fleetlife.cli", "system", "model.toml"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not [name for name in ("scipy", "polars", "duckdb", "prefect") if name in imports]
