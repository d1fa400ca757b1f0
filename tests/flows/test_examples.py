"""The settings in examples/ run on their public data."""

import shutil
from pathlib import Path

import pytest

from fleetlife.schemas.settings_file import load_settings

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(project, public_data):
    def set_up(name):
        for path in (public_data / name).iterdir():
            if path.suffix != ".toml":
                (project.folder / path.name).symlink_to(path)
        shutil.copy(EXAMPLES / name / "fleetlife.toml", project.folder)
        return project

    return set_up


@pytest.mark.parametrize(
    "path", sorted(EXAMPLES.glob("*/fleetlife.toml")), ids=lambda p: p.parent.name
)
def test_the_settings_are_valid(path):
    assert load_settings(path).source


@pytest.mark.parametrize(
    ("name", "read", "quarantined"),
    [
        ("lanl-hpc", 23_739, 126),
        ("wind-alarms", 5_604, 0),
        ("excavators", 5_485 + 7 + 27, 0),
        ("grid-outages", 1_534 + 1, 9),
        ("relife-breakers", 4_204, 0),
    ],
)
def test_every_row_is_read(example, name, read, quarantined):
    project = example(name)
    project.load()
    assert project.rows("SELECT sum(rows_read), sum(rows_quarantined) FROM loads") == [
        (read, quarantined)
    ]


def test_gpu_servers(example):
    project = example("gpu-servers")
    project.run()
    [figures] = project.rows(
        "SELECT assets, failures, up_hours, down_hours, mtbf, mttr_hours, availability "
        "FROM fleet_summary"
    )
    expected = (400, 582, 3272848.267, 77551.733, 5623.4506, 133.2504, 0.976853)
    assert figures == pytest.approx(expected, rel=1e-6)


def test_cincinnati_reads_departments_and_kinds_from_its_lookups(example):
    project = example("cincinnati-fleet")
    project.load()
    assert project.rows(
        "SELECT count(*), count(DISTINCT fleet), count(DISTINCT kind), count(cost) "
        "FROM outage_records"
    ) == [(332_420, 53, 2, 332_420)]
    assert project.rows("FROM warnings") == []


def test_the_classics_give_their_published_fits_in_a_nightly_run(example):
    project = example("classics")
    project.run()
    shapes = dict(
        project.rows(
            "SELECT fleet, shape FROM fits "
            "WHERE law = 'weibull' AND subject = 'life' AND mode IS NULL"
        )
    )
    published = {"Bearing cages": 2.03532, "Fans": 1.058446, "Shock absorbers": 3.16047}
    assert {fleet: shapes[fleet] for fleet in published} == pytest.approx(published, rel=1e-5)
    assert project.rows(
        "SELECT assets, failures FROM fleet_summary WHERE fleet = 'Valve seats'"
    ) == [(41, 48)]
