"""Which asset each meter reading belongs to."""

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.wording import examples
from fleetlife.transforms.accounting.expressions import of_fleet
from fleetlife.transforms.accounting.quality.messages import with_files
from fleetlife.transforms.accounting.units import HOURS, usual_name

_COLUMNS = ("fleet_id", "asset", "at", "meter", "unit", "load_id", "sheet", "row_number")


def assign_readings(
    meters: pl.DataFrame, log: pl.DataFrame, register: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """The readings in meter files and on work orders, up to `as_of`.

    `fleet_id` is NULL where no fleet fits.
    """
    # Work-order systems write 0 where nobody read the meter.
    readings = log.filter(pl.col("meter") > 0).with_columns(
        pl.col("sheet").cast(pl.String), at="started_at", unit=pl.lit(None, pl.String)
    )
    if not meters.is_empty():
        named = meters.drop_nulls("fleet").join(fleets.select("fleet", "fleet_id"), "fleet", "left")
        unnamed = _by_asset(meters.filter(pl.col("fleet").is_null()), log, register, fleets)
        readings = pl.concat(rows.select(_COLUMNS) for rows in (readings, named, unnamed))
    return readings.select(_COLUMNS).filter(
        (pl.col("at") <= of_fleet(fleets, "as_of")).fill_null(True)
    )


def _by_asset(
    meters: pl.DataFrame, log: pl.DataFrame, register: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """A reading with no fleet takes its asset's; of several, the one that had it on that day."""
    logged = log.select("fleet_id", "asset").unique().join(register, ["fleet_id", "asset"], "anti")
    intervals = pl.concat([register, logged], how="diagonal").select(
        "fleet_id", "asset", "in_service_at", "retired_at"
    )
    at = pl.col("at")
    outside = ((at < pl.col("in_service_at")) | (at > pl.col("retired_at"))).fill_null(False)
    has_one_fleet = pl.col("fleet_id").n_unique().over("asset") == 1
    unambiguous = intervals.filter(has_one_fleet).select("asset", "fleet_id").unique()
    dated = (
        meters.join(intervals.filter(~has_one_fleet), "asset")
        .filter(~outside)
        .group_by("asset", "at")
        .agg(dated=pl.when(pl.col("fleet_id").n_unique() == 1).then(pl.col("fleet_id").first()))
    )
    only_fleet = pl.lit(0 if fleets.height == 1 else None, pl.UInt32)
    return (
        meters.join(unambiguous, "asset", "left")
        .join(dated, ["asset", "at"], "left")
        .with_columns(fleet_id=pl.coalesce("fleet_id", "dated", only_fleet))
    )


def check_units(readings: pl.DataFrame, fleets: pl.DataFrame, files: pl.DataFrame) -> None:
    """Raise InputError if a reading states a unit other than its fleet's `life_unit`."""
    stated = readings.select("fleet_id", "unit", "load_id").drop_nulls("unit").unique()
    stated = with_files(stated, files).with_columns(
        of_fleet(fleets, "fleet"), of_fleet(fleets, "life_unit")
    )
    for rows in stated.sort("fleet", "unit").partition_by("fleet", "unit"):
        fleet, unit, wanted = rows.select("fleet", "unit", "life_unit").row(0)
        # An hour meter serves a life unit such as "engine hours".
        is_hour_meter = usual_name(unit) == HOURS and "hour" in wanted.lower()
        if usual_name(unit).lower() != wanted.lower() and not is_hour_meter:
            raise InputError(
                f'The readings in {examples(rows["file"].drop_nulls())} are in "{unit}", but the '
                f'fleet "{fleet}" has `life_unit = "{wanted}"`. Convert them, or correct the unit.'
            )
