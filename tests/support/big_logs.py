"""Simulated work-order logs of any size, for the benchmarks and the tests of faults."""

from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

FLEETS = 200
_RECORDS_PER_ASSET = 50
_HOURS = 5 * 8760
_PLANNED_SHARE = 0.2
_MODES = {"Seal": 0.35, "Bearing": 0.25, "Motor": 0.15, "Valve": 0.12, "Sensor": 0.08, "Pipe": 0.05}
_START = datetime(2020, 1, 1)


def work_orders(records: int, seed: int = 0, fleets: int = FLEETS) -> pl.DataFrame:
    """Five years in order of time. Each fleet has its own Weibull lives and lognormal repairs."""
    rng = np.random.default_rng(seed)
    assets = records // _RECORDS_PER_ASSET
    fleet = np.arange(assets) % fleets
    shape = rng.uniform(0.7, 2.5, fleets)[fleet, None]
    lives = rng.weibull(shape, (assets, 2 * _RECORDS_PER_ASSET))
    lives *= _HOURS / _RECORDS_PER_ASSET / lives.mean(axis=0).mean()
    repairs = rng.lognormal(1.5, 1.0, lives.shape)
    ends = (lives + repairs).cumsum(axis=1)
    starts = (ends - repairs).ravel()
    first = np.argpartition(starts, records)[:records]
    first = first[starts[first].argsort()]
    asset = first // lives.shape[1]

    def instants(hours: np.ndarray) -> pl.Expr:
        return _START + pl.duration(minutes=pl.lit(pl.Series((60 * hours).astype(np.int64))))

    planned = pl.Series(rng.random(records) < _PLANNED_SHARE)
    mode = pl.Series(list(_MODES)).gather(rng.choice(len(_MODES), records, p=list(_MODES.values())))
    return pl.select(
        pl.format("WO{}", pl.int_range(records)).alias("Work order"),
        pl.format("Fleet {}", pl.Series(fleet[asset])).alias("Fleet"),
        pl.format("EQ{}", pl.Series(asset)).alias("Equipment"),
        pl.when(planned)
        .then(pl.lit("Preventive"))
        .otherwise(pl.lit("Corrective"))
        .alias("Order type"),
        instants(starts[first]).alias("Start"),
        instants(ends.ravel()[first]).alias("End"),
        pl.when(~planned).then(mode).alias("Failure mode"),
        pl.Series("Cost", rng.lognormal(5, 1, records).round(2)),
    )


def write_log(rows: pl.DataFrame, path: Path) -> None:
    """Save `rows` as the CSV file that a maintenance system would export."""
    rows.write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")
