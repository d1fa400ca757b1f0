import json

import pytest

TEST = ("test-plan", "[nut]", "--units", 50, "--duration", 500, "--times", "120, 340")


def test_a_finished_test_in_each_format(fleetlife):
    assert "24,460" in fleetlife(*TEST).out
    result = json.loads(fleetlife(*TEST, "--mission", 24, "--format", "json").out)
    assert (result["plan"], result["mtbf"]) == ("NUT", 12230)
    assert result["survival_lower"] < result["survival"] < result["survival_upper"]
    assert fleetlife(*TEST, "--format", "csv").out.splitlines()[0].split(",") == list(result)


def test_the_time_to_demonstrate_an_mtbf(fleetlife):
    asked = ("test-plan", "--demonstrate", 1000, "--units", 10)
    assert "230.259 on each of 10 units" in fleetlife(*asked).out
    [row] = json.loads(fleetlife(*asked, "--failures", 1, "--format", "json").out)
    assert row["total_time"] == pytest.approx(3889.72, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        ("", "Give a plan and --units"),
        ("NUT --units 5 --times 1,2", "needs --duration"),
        ("NUr --units 5 --times 1h", "plain numbers"),
        ("--demonstrate 0", "--demonstrate is 0"),
        ("--demonstrate 9 --duration 3", "Leave out --duration"),
    ],
)
def test_a_mistake_gets_one_message(fleetlife, arguments, mend):
    done = fleetlife("test-plan", *arguments.split())
    assert (done.status, done.out) == (1, "")
    assert mend in done.err
