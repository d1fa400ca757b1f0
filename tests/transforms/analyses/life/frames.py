"""Inputs of `estimate_life`, from the few columns that a test cares about."""

import numpy as np
import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import FLEET_INDICES, LIFETIMES, OUTAGES
from fleetlife.transforms.analyses.life.estimates import estimate_life
from fleetlife.transforms.frames import conform, empty


def _filled(frame, table):
    return conform(pl.concat([empty(table), frame], how="diagonal_relaxed"), table)


def observations(fleet, time, failed=True, **columns):
    time = np.asarray(time, float)
    defaults = {"entry": 0.0, "count": 1, "age_known": True, "resolution": 0.0, "time_lower": time}
    defaults["time_upper"] = np.where(failed, time, np.nan)
    given = {"fleet": fleet, "time": time, "failed": failed}
    return _filled(pl.DataFrame(defaults | given | columns), LIFETIMES)


def observations_of(sample, prefix="fleet "):
    return observations(
        [f"{prefix}{group}" for group in sample.group],
        sample.midpoint,
        sample.failed,
        time_lower=sample.lower,
        time_upper=sample.upper,
        entry=sample.entry,
        age_known=sample.age_known,
        limit_time=sample.limit,
        resolution=sample.resolution,
    )


def estimate(*parts, also=(), outages=None, settings=None, **columns):
    outages, settings = empty(OUTAGES) if outages is None else outages, settings or {}
    lifetimes = pl.concat([empty(LIFETIMES), *parts])
    names = pl.Series("fleet", [*lifetimes["fleet"].unique(), *also], pl.String)
    values = {"mission_hours": 24.0, "life_per_up_hour": 1.0, "availability": 0.9}
    values |= {"repairable": True, "life_unit": pl.lit("hours")} | columns
    fleets = _filled(names.to_frame().with_columns(**values), FLEET_INDICES)
    return estimate_life(lifetimes, _filled(outages, OUTAGES), fleets, Settings(**settings))
