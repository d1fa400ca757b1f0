"""What takes the whole log to settle: each record's fleet, and each fleet's rules and window.

After that no fleet's figures depend on another's, so the rest can be done in batches.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.records import ASSET_RECORDS, METER_RECORDS, OUTAGE_RECORDS
from fleetlife.transforms.accounting import dates, outages
from fleetlife.transforms.accounting import windows as fleet_windows
from fleetlife.transforms.accounting import windows as membership
from fleetlife.transforms.accounting.expressions import of_fleet
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.meters import assign_readings, check_units
from fleetlife.transforms.frames import conform

_UNUSED = ("duration", "record_id", "parent_id")
_LOG_COLUMNS = [column for column in OUTAGE_RECORDS.columns if column.name not in _UNUSED]


@dataclass(frozen=True)
class PreparedLog:
    """The records, each with its `fleet_id`, and each fleet's rules and window."""

    fleets: pl.DataFrame  # rules and window, by fleet_id
    log: pl.DataFrame
    register: pl.DataFrame
    readings: pl.DataFrame  # meter readings up to as_of; with no fleet_id where no fleet fits
    activity: pl.DataFrame  # when each source wrote about each fleet

    def batches(self, size: int) -> Iterator["PreparedLog"]:
        """Runs of whole fleets, of about `size` rows: records, readings, assets and days."""
        days = (pl.col("as_of") - pl.col("since")).dt.total_days().clip(lower_bound=0)
        rows = pl.col("rows")
        counts = [self.fleets.select("fleet_id", rows=pl.sum_horizontal(days, "size"))]
        counts += [
            part.group_by("fleet_id").agg(rows=pl.len().cast(pl.Int64)).drop_nulls()
            for part in (self.log, self.register, self.readings)
        ]
        runs = (
            pl.concat(counts)
            .group_by("fleet_id")
            .sum()
            .sort("fleet_id")
            .group_by(batch=(rows.cum_sum() - rows) // size, maintain_order=True)
            .agg(first=pl.col("fleet_id").first(), last=pl.col("fleet_id").last())
        )
        for first, last in runs.select("first", "last").rows() or [(0, 0)]:
            yield self._of_fleets(first, last)

    def _of_fleets(self, first: int, last: int) -> "PreparedLog":
        """These fleets alone, numbered from 0 again."""
        fleet_id = pl.col("fleet_id")
        parts = {
            name: rows.filter(fleet_id.is_between(first, last)).with_columns(fleet_id - first)
            for name, rows in vars(self).items()
        }
        return replace(self, **parts)


def prepare_log(records: Records, settings: Settings, now: datetime) -> PreparedLog:
    """Assign every record to a fleet, and settle each fleet's window. `now` is naive UTC."""
    continues = records.outages.get_column("continues", default=False)
    job = records.outages.get_column("job", default=None)
    log = conform(records.outages, _LOG_COLUMNS).with_columns(continues=continues, job=job)
    # As numbers in the order of their text, these columns are much quicker to sort and to move.
    log = log.with_columns(
        pl.col(name).cast(pl.Enum(log[name].unique().drop_nulls().sort()))
        for name in ("sheet", "mode")
    ).with_columns(pl.col("kind").cast(outages.KIND), pl.col(dates.FLAGS).fill_null(False))
    register = membership.assign_register_fleets(conform(records.assets, ASSET_RECORDS), log)
    log = membership.assign_log_fleets(log, register)

    logged = set(log["fleet"].unique())
    aged = pl.concat([records.lifetimes["fleet"], records.recurrences["fleet"]]).unique()
    refused = set(records.refused_fleets) - logged - set(aged.fill_null(membership.DEFAULT_FLEET))
    fleets = fleet_windows.fleet_rules(
        [*logged, *register["fleet"].unique(), *refused], settings, now
    )
    replaced = [name for name in records.stint_fleets if not settings.sets(name, "repairable")]
    fleets = fleets.with_columns(
        refused=pl.col("fleet").is_in(list(refused)),
        repairable=pl.col("repairable") & ~pl.col("fleet").is_in(replaced),
    )
    fleet_id = pl.col("fleet").cast(pl.Enum(fleets["fleet"])).to_physical().cast(pl.UInt32)
    log, register = (rows.with_columns(fleet_id=fleet_id).drop("fleet") for rows in (log, register))

    fleets = dates.with_unresolved(_with_ends(fleets, log), log, settings.timezone)
    # A window opens at a date's first instant, wherever in the day its record is placed.
    first_instants = log["started_at"]
    log = dates.place_in_days(outages.unstuck(log, fleets), fleets, settings.timezone, now)
    activity = fleet_windows.source_activity(log.with_columns(first_instants), records.files)
    fleets = fleet_windows.with_windows(fleets, activity, settings)
    fleets = fleets.with_columns(pl.col("has_ends") & ~pl.col("unresolved"))
    readings = assign_readings(conform(records.meters, METER_RECORDS), log, register, fleets)
    check_units(readings.filter(of_fleet(fleets, "by_meter")), fleets, records.files)
    return PreparedLog(fleets, log.drop("meter"), register, readings, activity)


def _with_ends(fleets: pl.DataFrame, log: pl.DataFrame) -> pl.DataFrame:
    """Whether a fleet's corrective records have ends. With none, the rest of the log decides."""
    own = (
        log.select("fleet_id", "kind", "has_end_column")
        .filter(outages.IS_CORRECTIVE)
        .group_by("fleet_id")
        .agg(has_ends=pl.col("has_end_column").max())
    )
    return fleets.join(own, on="fleet_id", how="left", maintain_order="left").with_columns(
        pl.col("has_ends").fill_null(log["has_end_column"].any())
    )
