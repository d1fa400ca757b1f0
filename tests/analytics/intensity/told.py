"""A simulated story's log as episodes, without the accounts."""

import numpy as np
import polars as pl

from fleetlife.analytics.episodes import Episodes
from tests.support.story_fleets import HOURS, SINCE


def hours(column):
    return (pl.col(column).cast(pl.Datetime) - SINCE).dt.total_seconds() / 3600


def episodes_of(log, register, mode=None, *, date_only=False, makes=True):
    start = hours("started_at")
    stops = log.select("asset", "kind", "mode", start=start, end=hours("ended_at").fill_null(start))
    ends = register.select("asset", start=pl.lit(HOURS))
    rows = (
        pl.concat([stops.unique(), ends], how="diagonal")
        .sort("asset", "start")
        .with_columns(up=pl.col("end").shift().over("asset").fill_null(0).clip(0, "start"))
    )
    up, start = rows["up"].to_numpy(), rows["start"].to_numpy()
    own = (rows["mode"] == (mode or "")).fill_null(False).to_numpy() | (mode is None)
    failed, planned = (
        (rows["kind"] == kind).fill_null(False).to_numpy() for kind in ("corrective", "planned")
    )
    register = register.sort("asset")
    return Episodes(
        rows["asset"].rle_id().to_numpy().astype(np.intp),
        start - up,
        up / 24,
        start / 24,
        np.full(len(up), 24 if date_only else 1 / 60),
        {
            "failure": failed & own,
            "other_failure": failed & ~own,
            "planned": planned & own,
            "other_planned": planned & ~own,
        },
        register.select(-hours("in_service_at")).to_series().to_numpy(),
        groups={"make": (register["make"] == "B").to_numpy().astype(np.intp)} if makes else {},
    )
