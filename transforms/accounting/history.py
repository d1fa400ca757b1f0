"""Which assets are observed and when, and what happened to each: the accounts' working frames."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.transforms.accounting import outages
from fleetlife.transforms.accounting import windows as fleet_windows
from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR, hours, position, total
from fleetlife.transforms.accounting.expressions import (
    Findings,
    is_first_of,
    look_up,
    of_fleet,
    ratio,
    with_fleet_ids,
)
from fleetlife.transforms.accounting.meter_series import as_series
from fleetlife.transforms.accounting.meters import Usage, all_readings, measure_usage
from fleetlife.transforms.accounting.plan import FleetRecords
from fleetlife.transforms.accounting.timeline import LENGTH, build_timeline, with_readiness

_KEY = ["fleet_id", "asset"]
_MINUTE, _SECOND = TICKS_PER_HOUR // 60, TICKS_PER_HOUR // 3600
# The working frames take about a kilobyte a record. So a larger fleet than this is worked on a run
# of its assets at a time, which changes no figure.
PART_ROWS = 250_000


@dataclass(frozen=True)
class OperatingHistory:
    """What happened to each asset of a batch of fleets, and when it was observed."""

    fleets: pl.DataFrame  # rules and the fleet's own window, by fleet_id
    assets: pl.DataFrame  # those of the log and the register, observed or not, by asset_id
    windows: pl.DataFrame  # each asset's observation windows, by window_id
    log: pl.DataFrame  # corrective and planned records, in order, with their ends read
    corrective: pl.DataFrame  # the corrective ones, with their outage_id
    outages: pl.DataFrame  # all outages, observed or not
    down: pl.DataFrame  # the part of each outage within each window
    planned: pl.DataFrame  # the part of each planned record within each window
    readings: pl.DataFrame  # meter readings up to as_of, used or not
    usage: Usage | None  # what the meters measured; None if no fleet's life is by meter
    joining: pl.DataFrame  # the register's intervals of service that begin after observation
    fittings: pl.DataFrame | None  # when units with serial numbers were removed and fitted
    found: Findings  # what was left out or in doubt among the readings

    @cached_property
    def timeline(self) -> pl.DataFrame:
        """Each window as consecutive stretches. Ask it of `parts`, as it is the largest frame."""
        stretches = build_timeline(self.windows, self.down, self.planned, self.fleets)
        return with_readiness(stretches, self.windows, self.fleets)

    def timeline_of(self, windows: pl.DataFrame) -> pl.DataFrame:
        """The timeline of only some of the `windows`, which may lack readiness."""
        is_wanted = pl.col("window_id").is_in(windows["window_id"].implode())
        if "timeline" in vars(self):
            return self.timeline.filter(is_wanted)
        down, planned = self.down.filter(is_wanted), self.planned.filter(is_wanted)
        return build_timeline(windows, down, planned, self.fleets)

    def parts(self) -> Iterator["OperatingHistory"]:
        """The histories of runs of assets, in order. Each numbers its own windows."""
        runs = _runs_of_assets(self.assets)
        return iter([self]) if len(runs) == 1 else map(self._part, runs)

    def _part(self, is_within: pl.Expr) -> "OperatingHistory":
        first = self.windows.filter(is_within)["window_id"].min() or 0

        def own(whole: object, *names: str) -> dict[str, Any]:
            renumbered = pl.col("^window_id$") - first
            return {n: getattr(whole, n).filter(is_within).with_columns(renumbered) for n in names}

        usage = self.usage and replace(self.usage, **own(self.usage, "windows", "pieces"))
        frames = own(self, "windows", "log", "corrective", "outages", "down", "planned")
        return replace(self, usage=usage, **frames)


def build_history(records: FleetRecords, settings: Settings) -> OperatingHistory:
    """Turn a batch's records into observation windows, outages and metered usage."""
    fleets, log = records.fleets, records.rows["log"]
    register = with_fleet_ids(records.rows["register"], fleets)
    readings = all_readings(records.rows.get("readings"), log, fleets)
    metered = readings.filter(of_fleet(fleets, "by_meter"))
    found = Findings()
    series = as_series(metered, fleets, records.files, settings, found)
    log = fleet_windows.known_by_cutoff(log.drop("meter"), fleets)

    assets = list_assets(log, register, metered.filter(pl.col("at") >= of_fleet(fleets, "since")))
    numbers = assets.select(*_KEY, "asset_id")
    coded = numbers.with_columns(pl.col("asset").cast(log.schema["asset"], strict=False))
    asset_ids = log.select(_KEY).join(coded, _KEY, maintain_order="left")["asset_id"]
    log = log.drop("asset").with_columns(asset_ids)
    windows = observe(assets, register, log, fleets)

    parts, outages_so_far = [], 0
    for is_within in _runs_of_assets(assets):
        own = outages.in_order(log.filter(is_within))
        own = outages.read_ends(own, fleets, of_fleet(fleets, "open_tickets"))
        derived = derive_outages(own, windows, fleets)
        renumbered = pl.col("^outage_id$") + outages_so_far
        parts.append([own, *(rows.with_columns(renumbered) for rows in derived)])
        outages_so_far += derived[1].height
    log, corrective, merged, down, planned = map(pl.concat, zip(*parts, strict=True))
    fleets, usage = _with_facts_of_outages(fleets, down, windows), None
    if fleets["by_meter"].any():
        timeline = build_timeline(windows, down, planned, fleets)
        usage = measure_usage(series.join(numbers, _KEY), windows, timeline, fleets)
        fleets = _with_usage_rates(fleets, usage)
    later = joining(register, fleets)
    return OperatingHistory(
        fleets,
        assets,
        windows,
        log,
        corrective,
        merged,
        down,
        planned,
        readings,
        usage,
        later,
        records.rows.get("fittings"),
        found,
    )


def _runs_of_assets(assets: pl.DataFrame) -> list[pl.Expr]:
    """Conditions on `asset_id` that divide the assets into runs of about PART_ROWS records."""
    records = pl.col("records").fill_null(0)
    runs = assets.with_columns(run=(records.cum_sum() - records) // PART_ROWS)
    # The last run takes the assets that only `size` adds, whose ids follow all the others.
    edges = [0, *runs.filter(is_first_of("run"))["asset_id"][1:], 2**32 - 1]
    return [pl.col("asset_id").is_between(*each, closed="left") for each in pairwise(edges)]


def derive_outages(
    log: pl.DataFrame, windows: pl.DataFrame, fleets: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The `corrective`, `outages`, `down` and `planned` frames of an `OperatingHistory`.

    `log` must have been through `outages.read_ends`.
    """
    corrective = outages.number_outages(log, fleets)
    merged = outages.merge(corrective)
    work = log.select("fleet_id", "asset_id", "started_at", "until", "is_open", "kind")
    planned = outages.clip_to_windows(work.filter(~outages.IS_CORRECTIVE), windows)
    return corrective, merged, outages.observed_outages(merged, windows, fleets), planned


def _with_usage_rates(fleets: pl.DataFrame, usage: Usage) -> pl.DataFrame:
    """A metered fleet's rate is what its meters show, and NULL if they show nothing."""
    rates = (
        usage.pieces.with_columns(ticks=LENGTH)
        .group_by("fleet_id")
        .agg(pl.col("life").sum(), total("ticks"))
        .select("fleet_id", measured=ratio(pl.col("life"), hours(pl.col("ticks"))))
    )
    return fleets.join(rates, on="fleet_id", how="left", maintain_order="left").with_columns(
        life_per_up_hour=pl.when("by_meter").then("measured").otherwise("life_per_up_hour")
    )


def _with_facts_of_outages(
    fleets: pl.DataFrame, down: pl.DataFrame, windows: pl.DataFrame
) -> pl.DataFrame:
    """Add `knows_downtime`, `only_outage` and `recording_step`.

    Availability needs repairs, and the length of at least one outage if there were any. Nor can it
    come from windows that are `only_outage`: taken from the records, and each filled by one. The
    step is an hour, a minute or a second: the coarsest that all of a fleet's failures fall on.
    """
    past_hour = pl.col("started_at").dt.epoch("us") % TICKS_PER_HOUR
    on_hour, on_minute = ~pl.col("is_failure") | (past_hour == 0), past_hour % _MINUTE == 0
    step = pl.when(on_hour).then(TICKS_PER_HOUR).when(on_minute).then(_MINUTE).otherwise(_SECOND)
    is_timed = pl.col("is_open") | pl.col("ended_at").is_not_null()
    since, as_of = (look_up(windows[end], "window_id") for end in ("since", "as_of"))
    fills = (pl.col("from_at") == since) & (pl.col("to_at") == as_of) & (since < as_of)
    facts = (
        down.select("fleet_id", timed=is_timed, fills=fills, recording_step=step)
        .group_by("fleet_id")
        .agg(pl.col("timed").any(), pl.col("fills").all(), pl.min("recording_step"))
    )
    is_unset = pl.col("set_since").is_null() | pl.col("set_as_of").is_null()
    only_outage = pl.col("fills").fill_null(False) & is_unset & pl.col("repairable")
    is_timed = pl.col("has_ends") & pl.col("timed").fill_null(True)
    return fleets.join(facts, on="fleet_id", how="left", maintain_order="left").with_columns(
        pl.col("recording_step").fill_null(TICKS_PER_HOUR),
        only_outage=only_outage,
        knows_downtime=pl.col("repairable") & is_timed & ~only_outage,
    )


def list_assets(log: pl.DataFrame, register: pl.DataFrame, readings: pl.DataFrame) -> pl.DataFrame:
    """Every asset of the log, the register or the readings, with the span of its records."""
    logged = log.group_by(_KEY).agg(
        first_at=pl.col("started_at").min(), last_at=pl.col("last_at").max(), records=pl.len()
    )
    registered = register.select(*_KEY, basis=pl.lit("register")).unique()
    return (
        logged.cast({"asset": pl.String})
        .join(registered, on=_KEY, how="full", coalesce=True)
        .join(readings.select(_KEY).unique(), on=_KEY, how="full", coalesce=True)
        .with_columns(pl.col("basis").fill_null("log"))
        .sort(_KEY)
        .with_row_index("asset_id")
    )


def observe(
    assets: pl.DataFrame, register: pl.DataFrame, log: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """The observation windows: one row for each unbroken time that an asset is observed.

    Each runs from `since` to `as_of`, within its fleet's window. `limit_at` is when it would have
    ended had a non-repairable asset not failed.
    """
    first, last = pl.col("first_at"), pl.col("last_at")
    since, as_of = pl.col("since"), pl.col("as_of")
    by_asset = of_fleet(fleets, "window") == "asset"
    own_since = pl.when(by_asset & of_fleet(fleets, "set_since").is_null()).then(first)
    own_as_of = pl.when(by_asset & of_fleet(fleets, "cutoff").is_null()).then(last)
    fleet_as_of = of_fleet(fleets, "as_of")
    retired = pl.coalesce("retired_at", last + of_fleet(fleets, "retire_after"))
    known = assets.join(register, on=_KEY, how="left")
    known = (
        known.join(_fatal_failures(log, known, fleets), on="asset_id", how="left")
        .filter(_has_window(fleets))
        .with_columns(
            since=pl.max_horizontal("in_service_at", own_since, of_fleet(fleets, "since")),
            limit_at=pl.min_horizontal(retired, own_as_of, fleet_as_of),
            retired=retired <= fleet_as_of,
            retires_at=pl.when(pl.col("retired_at") > fleet_as_of).then("retired_at"),
            opened_at=own_since,
        )
        .with_columns(as_of=pl.min_horizontal("limit_at", "failed_at"))
        # A single instant is observed only if a record falls on it.
        .filter((since < as_of) | ((since == as_of) & ((first == since) | (last == since))))
        .sort("asset_id", "since")
    )
    return (
        pl.concat([known, _unseen(known, fleets, first_id=assets.height)], how="diagonal_relaxed")
        .with_row_index("window_id")
        .with_columns(
            pl.col("moved_in", "retired").fill_null(False),
            clock_start=position(fleets, "since"),
            clock_end=position(fleets, "as_of"),
        )
    )


def joining(register: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """The intervals of service that begin after observation ends."""
    return (
        register.filter(pl.col("in_service_at") > of_fleet(fleets, "as_of"))
        .select(*_KEY, joins_at="in_service_at", retires_at="retired_at")
        .sort(*_KEY, "joins_at")
    )


def _has_window(fleets: pl.DataFrame) -> pl.Expr:
    return (of_fleet(fleets, "since") <= of_fleet(fleets, "as_of")) & ~of_fleet(fleets, "refused")


def _fatal_failures(
    log: pl.DataFrame, intervals: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """When each non-repairable asset first failed in service."""
    entered = intervals.group_by("asset_id").agg(pl.col("in_service_at").sort().first())
    return (
        log.filter(~of_fleet(fleets, "repairable"), pl.col("kind") == "corrective")
        .join(entered, on="asset_id", how="left")
        .filter((pl.col("started_at") >= pl.col("in_service_at")).fill_null(True))
        .group_by("asset_id")
        .agg(failed_at=pl.col("started_at").min())
    )


def _unseen(known: pl.DataFrame, fleets: pl.DataFrame, first_id: int) -> pl.DataFrame:
    """The assets that make a fleet up to its `size`: never failed, and observed throughout."""
    seen = known.group_by("fleet_id").agg(seen=pl.col("asset_id").n_unique())
    return (
        fleets.join(seen, on="fleet_id", how="left", maintain_order="left")
        .filter(_has_window(fleets), pl.col("size") > pl.col("seen").fill_null(0))
        .with_columns(number=pl.int_ranges(1, pl.col("size") - pl.col("seen").fill_null(0) + 1))
        .select("fleet_id", "since", "as_of", "number")
        .explode("number")
        .with_row_index("asset_id", offset=first_id)
        .with_columns(
            asset=pl.format("(unseen {})", "number"), basis=pl.lit("size"), limit_at="as_of"
        )
        .drop("number")
    )
