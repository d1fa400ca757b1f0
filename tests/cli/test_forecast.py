import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from fleetlife import api


@pytest.fixture
def published(project):
    rng, lines = np.random.default_rng(0), ["fleet,asset,started_at,ended_at"]
    for fleet, asset in ((fleet, n) for fleet in ("Pumps", "Fans") for n in range(6)):
        now = datetime(2023, 1, 1)
        while (start := now + timedelta(hours=int(900 * rng.weibull(3)) + 1)).year < 2025:
            now = start + timedelta(hours=int(rng.integers(2, 30)))
            lines.append(f"{fleet},{fleet}{asset},{start},{now}")
    project.write("log.csv", "\n".join(lines))
    project.configure("[forecast]\nreplicates = 200")
    project.run("log.csv")
    return project


def test_it_answers_from_the_warehouse_and_writes_nothing(published, fleetlife):
    def files():
        return {p: p.stat().st_mtime_ns for p in published.folder.rglob("*") if p.is_file()}

    def answer(*options):
        done = fleetlife("forecast", "--fleet", "Pumps", *options, "--format", "json")
        return {(row["metric"], row["horizon_days"]): row for row in json.loads(done.out)}

    before = files()
    stored = published.rows(
        "SELECT metric, horizon_days, mean FROM forecasts WHERE fleet = 'Pumps'"
    )
    assert {(*key, row["mean"]) for key, row in answer().items()} == set(stored)

    faster = answer("--repair-factor", 0.5, "--horizon", 90)["down_hours", 90]
    assert faster["scenario_mean"] == pytest.approx(faster["mean"] / 2, rel=0.05)
    root = published.workspace.root
    from_python = api.forecast("Pumps", root, repair_factor=0.5, horizon=90)
    assert from_python.filter(metric="down_hours").to_dicts() == [faster]
    for options, complaint in [
        ({"repair": 0.5}, "did you mean `repair_factor`"),
        ({"size": 0}, "`size` is 0"),
        ({"horizon": [0]}, "horizon"),
        ({"replace_hours": 1}, "needs `replace_at`"),
    ]:
        with pytest.raises(api.FleetlifeError, match=complaint):
            api.forecast("Pumps", root, **options)
    renewed = answer("--replace-at", 400, "--replace-hours", 1, "--horizon", 90)["failures", 90]
    assert renewed["scenario_mean"] < renewed["mean"] / 2

    shown = fleetlife("forecast", "--usage-factor", 2, "--horizon", 30).out
    assert all(word in shown for word in ("Pumps", "Fans", "difference", "availability"))
    unknown = fleetlife("forecast", "--fleet", "pump")
    assert (unknown.status, 'The nearest is "Pumps"' in unknown.err) == (1, True)
    assert "--fleet" in fleetlife("forecast", "--size", 9).err
    assert files() == before


@pytest.mark.parametrize(
    "options",
    [("--repair-factor", 0), ("--usage-factor", "nan"), ("--replace-hours", 2), ("--size", 0)],
)
def test_a_senseless_option_is_wrong_usage(fleetlife, options):
    assert fleetlife("forecast", *options).status == 2


def test_a_part_needs_its_number(fleetlife):
    done = fleetlife("forecast", "--spares", "Gearbox")
    assert done.status == 2
    assert "Gearbox=3" in done.err
