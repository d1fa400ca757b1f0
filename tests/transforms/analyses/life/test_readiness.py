from math import exp

import polars as pl
import pytest

from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.transforms.analyses.life.chosen_laws import kept_laws
from fleetlife.transforms.frames import schema_of


def bounded(name, *values):
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))


FLEET = {"fleet": "a", "mission_hours": 24, "life_per_up_hour": 2, "life_unit": "km"}
LAST = FLEET | {"clock": "renewal", "planned_renews": "nothing", "mission_survival": 0.9}
LAST |= bounded("availability", 0.9, 0.8, 1) | bounded("operational_readiness", 0.81, 0.64, 0.95)
NOW = FLEET | bounded("availability", 0.6, 0.5, 0.7) | bounded("failure_rate", 0.02, 0.01, 0.03)


@pytest.mark.parametrize(
    ("last", "readiness"),
    [
        ({}, (0.6 * 0.9, 0.5 * 0.8, 0.7 * 0.95)),
        ({"clock": "age"}, (0.6 * exp(-0.96), 0.5 * exp(-1.44), 0.7 * exp(-0.48))),
        ({"mission_hours": 8}, (None, None, None)),
        ({"life_unit": "miles"}, (None, None, None)),
        ({"availability": 0.5}, (0.54, None, None)),
    ],
)
def test_kept_laws_give_the_readiness_at_the_present_indices(last, readiness):
    frames = (pl.DataFrame([row], schema_of(FLEET_SUMMARY)) for row in (LAST | last, NOW))
    found = kept_laws(*frames).select(pl.col("^operational_readiness.*$")).row(0)
    assert found == pytest.approx(readiness)
