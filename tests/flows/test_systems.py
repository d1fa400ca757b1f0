import pytest

MODEL = """
mission_hours = 10
[parts]
a = {{ {}, count = 2 }}
[system]
works = "any(a)"
"""


def test_bad_models_get_a_row_and_a_warning_beside_the_good(project):
    project.write("models/good.toml", MODEL.format("q = 0.1"))
    project.write("stranger.toml", MODEL.format("fleet = 'Fans'"))
    project.configure('systems = ["models/good.toml", "stranger.toml", "good.toml"]')
    project.run(project.write("log.csv", "asset,start\nA,2025-01-01 08:00\n"))
    assert project.rows("SELECT system, status, failure_probability FROM systems") == [
        ("good", "ok", pytest.approx(0.01)),
        ("stranger", "refused", None),
        ("good (good.toml)", "refused", None),
    ]
    assert project.column("SELECT criticality FROM system_parts") == pytest.approx([1, 1])
    at_the_end = "SELECT reliability FROM system_curves WHERE hours = 10"
    assert project.column(at_the_end) == pytest.approx([0.99])
    unknown, missing = project.column("SELECT message FROM warnings WHERE code = 'system_refused'")
    assert 'no fleet "Fans"' in unknown
    assert "Cannot read" in missing
