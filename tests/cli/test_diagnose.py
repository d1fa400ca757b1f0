import json
import subprocess
import sys

import pytest

TIMES = ("--check", 3, "--fix", 5)
RECEIVER = ("diagnose", "--depths", "5:14,6:35,7:2", "--outcomes", 2, *TIMES)
CHAIN = 'tree = ["a", ["b", ["c", "d"]]]\ncheck = 3\nfix = 5\nallowed = 15\n'


def answer(fleetlife, *arguments):
    return json.loads(fleetlife(*arguments, "--format", "json").out)


def test_depths_give_the_published_figure_with_the_enumerated_one_beside_it(fleetlife):
    found = answer(fleetlife, *RECEIVER, "--allowed", 25)
    assert found["mean_checks"] == pytest.approx(5.7647, abs=5e-5)
    assert found["required_probability"] == pytest.approx(0.98032, abs=5e-6)
    assert found["expected_minutes"] == pytest.approx(25)
    assert found["enumerated_probability"] > found["required_probability"]
    assert "published estimate" in found["warnings"][0]


def test_an_explicit_tree_is_enumerated(project, fleetlife):
    project.write("chain.toml", CHAIN)
    found = answer(fleetlife, "diagnose", "chain.toml", "--probability", 0.9)
    assert found["right_diagnosis"] == pytest.approx((0.9 + 0.81 + 2 * 0.729) / 4)
    assert found["deviation"] == pytest.approx(0.1 * (6 + 4 * 0.9 + 3 * 0.81) / 4)
    assert found["required_probability"] == found["enumerated_probability"]
    assert (found["form"], found["warnings"]) == ("maximal", [])


def test_the_cheapest_good_instrument_is_chosen(fleetlife):
    offers = ("lamp:0.95:10", "bench:0.999:900", "meter: mk 2:0.985:200")
    listed = [word for offer in offers for word in ("--instrument", offer)]
    assert answer(fleetlife, *RECEIVER, "--allowed", 25, *listed)["instrument"] == "meter: mk 2"
    assert "No listed instrument" in fleetlife(*RECEIVER, *listed[:2]).out
    hopeless = answer(fleetlife, *RECEIVER, "--allowed", 20, *listed)
    assert hopeless["required_probability"] is hopeless["instrument"] is None
    assert "No instrument will do" in fleetlife(*RECEIVER, "--allowed", 20).out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('depths = "2:5"', "No tree has these depths"),
        ('depths = "2:2,2:2"', "twice"),
        ('depths = "2:4"\nalowed = 3', "did you mean `allowed`"),
        ('depths = "2:4"\nallowed = 3', "`check` and `fix`"),
        ('depths = "2:4"\ngroup = 2\noutcomes = 2', "has 3 outcomes"),
        ('depths = "2:4"\nprobability = 98', "`probability` is 98"),
        ('tree = ["a", ["b", "a"]]', '"a" appears 2 times'),
        ('tree = ["a", ["b"]]', "two outcomes"),
        ('tree = ["a", "b", "c"]\noutcomes = 2', "3 outcomes"),
        ("tree = [a, b]", "not valid TOML"),
        pytest.param("tree = " + "[1," * 3000 + "2" + "]" * 3000, "too deeply", id="deep"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(project, fleetlife, text, words):
    project.write("bad.toml", text)
    done = fleetlife("diagnose", "bad.toml")
    assert done.status == 1
    assert "bad.toml" in done.err
    assert words in done.err


def test_a_lone_name_after_depths_is_the_picture(project, fleetlife):
    assert fleetlife(*RECEIVER, "--allowed", 25, "--plot", "tree.svg").status == 0
    assert "expected time" in (project.folder / "tree.svg").read_text(encoding="utf-8")
    assert not project.workspace.root.exists()


def test_it_loads_no_heavy_library():
    code = "import sys, fleetlife.flows.on_demand.model_files; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"polars", "duckdb", "scipy", "prefect"} & set(loaded)
