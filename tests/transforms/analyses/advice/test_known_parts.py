from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.known_parts import is_known_part, known_parts
from tests.transforms.analyses.advice.test_advice import fleet

COSTS = {"mode": "X", "planned_cost": 1, "failure_cost": 8}


@pytest.mark.parametrize(
    ("section", "planned", "is_known"),
    [
        ({}, 0, False),
        ({}, 8, False),
        ({}, 40, True),
        ({"stock": {"X": 0}}, 0, True),
        ({"replacement": COSTS}, 0, True),
        ({"replacement": COSTS | {"mode": "Y"}}, 0, False),
    ],
)
def test_a_part_is_known_by_the_settings_or_by_its_replacements(section, planned, is_known):
    settings, subject = Settings(fleet={"F": section}), fleet(mode="X").subject
    is_planned = np.arange(200) < planned
    ends_in = {"planned": is_planned, "failure": ~is_planned}
    subject = replace(subject, episodes=replace(subject.episodes, ends_in=ends_in))
    kinds = np.where(is_planned, "planned", "failure")
    events = pl.DataFrame({"fleet": "F", "mode": "X", "event": 1, "kind": kinds})
    fleets = pl.DataFrame({"fleet": "F", "repairable": True, "part_basis": None})
    assert is_known_part(subject, settings) == is_known
    assert known_parts(events.head(1), events, fleets, settings).item() == is_known
