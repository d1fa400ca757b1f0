"""Simulated logs of fleets whose truth is known, for the tests and for the benchmark."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
from scipy import special

from fleetlife.schemas.settings import Settings
from fleetlife.transforms.frames import schema_of
from tests.support.accounts import account, records_of
from tests.support.record_tables import ASSET_RECORDS, OUTAGE_RECORDS

START = datetime(2020, 1, 1)
KINDS = ("steady", "wear-out", "cohort", "ageing", "bad-actor", "drifting")


def failure_days(kind, rng, assets, days, gap):
    """Each asset's failure times, as a row. `gap` is the mean of the days between them."""
    size = (assets, int(days / gap * (12 if kind in ("bad-actor", "drifting") else 3)) + 20)
    if kind == "wear-out":
        return (gap * rng.weibull(3, size) / special.gamma(4 / 3)).cumsum(axis=1)
    if kind == "cohort":  # All were new together, and near their first failures at the end.
        return (1.1 * days * rng.weibull(4, size)).cumsum(axis=1)
    times = rng.exponential(gap, size).cumsum(axis=1)
    if kind == "ageing":
        return days * np.sqrt(times / days)
    if kind == "bad-actor":
        return times / rng.gamma(1, 1, (assets, 1))
    if kind == "drifting":  # The rate wanders by a tenth in a month.
        walk = rng.normal(0, 0.1 / np.sqrt(30), days).cumsum()
        used = np.append(0, np.exp(walk - walk[-365:].mean()).cumsum())
        return np.interp(times, used, np.arange(days + 1), right=np.inf)
    return times


def instants(days):
    return np.datetime64(START, "us") + (days * 86_400e6).astype("timedelta64[us]")


def simulated_log(kind, fleets, seed=0, assets=100, days=1460, gap=70):
    """The records of the outages, and the register. Repairs are lognormal, with a median of 3 h."""
    rng, logs, registers = np.random.default_rng([seed, KINDS.index(kind)]), [], []
    for fleet in (f"{kind} {number}" for number in range(fleets)):
        times = failure_days(kind, rng, assets, days, gap)
        asset, started = np.nonzero(times < days)[0], times[times < days]
        ended = started + rng.lognormal(np.log(3 / 24), 1, len(started))
        rows = {"asset": asset, "started_at": instants(started), "ended_at": instants(ended)}
        logs.append(pl.DataFrame(rows).with_columns(fleet=pl.lit(fleet)))
        registers.append(pl.DataFrame({"asset": np.arange(assets), "fleet": fleet}))
    log = pl.concat(logs).with_row_index("row_number")
    usual = {"kind": pl.lit("corrective"), "has_end_column": True, "date_only": False, "load_id": 1}
    register = pl.concat(registers).with_columns(in_service_at=START)
    return _filled(log.with_columns(**usual), OUTAGE_RECORDS), _filled(register, ASSET_RECORDS)


def _filled(frame, table):
    return frame.select(
        (pl.col(name) if name in frame else pl.lit(None).alias(name)).cast(dtype)
        for name, dtype in schema_of(table).items()
    )


def accounts_of(log, register, days=1460, **options):
    settings = Settings(**{"since": START, "as_of": START + timedelta(days)} | options)
    return account(records_of(log, register), settings, datetime(2030, 1, 1)), settings
