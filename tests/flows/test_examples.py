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
    "path", sorted(EXAMPLES.glob("*/*.toml")), ids=lambda p: f"{p.parent.name}/{p.stem}"
)
def test_the_settings_are_valid(path):
    assert load_settings(path).source


@pytest.mark.parametrize(
    ("name", "read", "quarantined"),
    [
        ("lanl-hpc", 23_739, 126),
        ("wind-alarms", 5_604, 0),
        ("excavators", 5_485 + 7, 0),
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


@pytest.mark.thorough
def test_cincinnati_reads_departments_and_kinds_from_its_lookups(example):
    project = example("cincinnati-fleet")
    fleets = project.account()
    assert project.rows(
        "SELECT count(*), count(DISTINCT fleet), count(DISTINCT kind), count(cost) "
        "FROM outage_records"
    ) == [(332_420, 53, 2, 332_420)]
    assert project.rows("FROM store.warnings") == []
    totals = fleets.select("corrective_cost", "planned_cost").sum().row(0)
    assert totals == pytest.approx((5_809_938.65, 458_539.96), abs=0.005)
    assert round(fleets["costed_orders"].sum() / fleets["orders"].sum(), 2) == 0.13
    assert {"few_costs", "costed_share_drifts"} <= set(project.column("SELECT code FROM warnings"))


def test_the_excavators_orders_add_up_with_those_that_open_a_window(example):
    fleets = example("excavators").account().filter(fleet="Excavators")
    assert fleets["corrective_cost"].item() == pytest.approx(13_527_379.53, abs=0.005)
    assert fleets["planned_cost"].item() > 3_900_000
    assert fleets.select("assets", "failures", "up_hours").row(0) == (5, 2997, 282_864)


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


def test_machine_parts_end_their_lives_at_planned_replacements(example):
    project = example("machine-parts")
    project.run()
    assert project.column("SELECT failures FROM fleet_summary") == [719]
    assert project.rows(
        "SELECT mode, failures, round(shape, 3), round(scale) FROM fits "
        "WHERE law = 'weibull' AND subject = 'life' AND mode IS NOT NULL ORDER BY mode"
    ) == [
        ("comp1", 192, 1.725, 3460),
        ("comp2", 259, 1.619, 2855),
        ("comp3", 131, 1.903, 4169),
        ("comp4", 179, 1.936, 3567),
    ]
    worse = "SELECT value FROM comparisons WHERE attribute = 'model' AND differs AND rate_ratio > 1"
    assert sorted(project.column(worse)) == ["model1", "model2"]


def test_transformers_follow_their_published_power_law(example):
    project = example("transformers")
    project.run()
    [figures] = project.rows("SELECT shape, scale FROM fleet_summary")
    assert figures == pytest.approx((1.9945, 24_366), rel=1e-4)


def test_chillers(example):
    project = example("chillers")
    project.account()
    [figures] = project.rows("SELECT count(*), sum(failures), sum(up_hours) FROM asset_summary")
    assert figures == pytest.approx((11, 677, 1271138.2))
