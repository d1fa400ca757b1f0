"""The totals of each asset and each fleet."""

import polars as pl

from fleetlife.schemas.indices import per_asset_year
from fleetlife.transforms.accounting.clock import hours, position, total
from fleetlife.transforms.accounting.costs import with_costs
from fleetlife.transforms.accounting.expressions import is_first_of, is_last_of, of_fleet, ratio
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.indices import TALLIES, if_downtime_known, with_indices
from fleetlife.transforms.accounting.timeline import time_in

# The first that applies is the fleet's status.
_STATUSES = {
    "refused": (
        pl.col("refused"),
        "Every row of this fleet was refused; the quarantine gives the reasons.",
    ),
    "not_observed": (
        pl.col("observed_hours").fill_null(0) == 0,
        "No asset spent any time under observation; check `since`, `as_of` and `window`.",
    ),
    "only_outage": (
        pl.col("only_outage"),
        "The time observed is nothing but the outage, so MTBF and availability are unknown. Set "
        "`since` and `as_of` to the period that the log covers.",
    ),
    "no_meter": (
        pl.col("life_per_up_hour").is_null(),
        "`life_unit` asks for a meter, but no asset has two readings with uptime between them, so "
        "exposure and MTBF are unknown. Add readings, or set `usage_per_hour`.",
    ),
    "no_failures": (
        pl.col("failures") == 0,
        "Nothing failed under observation, so MTBF has only a lower bound.",
    ),
    "not_repairable": (
        ~pl.col("repairable"),
        "A failed asset does not return to service, so MTTR and availability do not apply.",
    ),
    "dates_only": (
        pl.col("unresolved"),
        "Most repairs have a date with no time and end within a day or so, so MTTR and "
        "availability are unknown. The warning `dates_only` gives the range that the dates allow.",
    ),
    "no_repair_times": (
        ~pl.col("knows_downtime"),
        "As the log is read, no outage has an end or a duration, so MTTR and availability are "
        "unknown.",
    ),
}


def summarise_assets(
    history: OperatingHistory, lives: pl.DataFrame, confidence: float
) -> pl.DataFrame:
    """Each observed asset's tallies and indices, with its state and age at its `as_of`."""
    fleets = history.fleets
    times = (
        history.timeline.select(
            "window_id", "judged", "ready", time_in("up"), time_in("down"), time_in("planned")
        )
        .group_by("window_id")
        .sum()
    )
    counts = (
        history.down.with_columns(
            unknown=pl.col("is_failure") & ~pl.col("is_open") & pl.col("ended_at").is_null(),
            down_since=pl.when("is_open").then("started_at"),
        )
        .group_by("window_id")
        .agg(
            pl.col("repair").sum(),
            pl.col("down_since").min(),
            failures=pl.col("is_failure").sum(),
            repairs=pl.col("is_repair").sum(),
            unknown_durations=pl.col("unknown").sum(),
        )
    )
    present = lives.filter(is_last_of("window_id")).select("window_id", "age_known", age="time")
    in_work = history.planned.filter("is_open")["window_id"].implode()
    state = (
        pl.when(pl.col("failed_at") <= pl.col("as_of"))
        .then(pl.lit("failed"))
        .when("retired")
        .then(pl.lit("retired"))
        .when(pl.col("down_since").is_not_null())
        .then(pl.lit("down"))
        .when(pl.col("window_id").is_in(in_work))
        .then(pl.lit("planned"))
        .otherwise(pl.lit("up"))
    )
    down_for = hours(pl.col("clock_end") - position(fleets, "down_since"))
    assets = (
        history.windows.join(times, on="window_id", maintain_order="left")
        .join(counts, on="window_id", how="left", maintain_order="left")
        .join(present, on="window_id", maintain_order="left")
        .with_columns(state=state)
        .with_columns(
            age=pl.when(pl.col("state") != "failed").then("age"),
            down_for_hours=pl.when(pl.col("state") == "down").then(down_for),
        )
        .group_by("asset_id", maintain_order=True)
        .agg(
            pl.col("fleet_id", "asset", "basis", "since", "new_at", "clock_start").first(),
            pl.col("as_of", "clock_end", "retires_at", "state", "down_for_hours").last(),
            pl.col("age", "age_known").last(),
            total(*TALLIES, "unknown_durations"),
        )
        .sort("fleet_id", "asset_id")
    )
    fleet_rate = of_fleet(fleets, "life_per_up_hour")
    return with_indices(_with_metered(assets, history), fleets, confidence).with_columns(
        life_per_up_hour=pl.when(of_fleet(fleets, "by_meter"))
        .then(ratio(pl.col("exposure"), pl.col("up_hours")).fill_null(fleet_rate))
        .otherwise(fleet_rate)
    )


def _with_metered(assets: pl.DataFrame, history: OperatingHistory) -> pl.DataFrame:
    """Add `metered`: the life that each asset's meter measured, or 0."""
    if history.usage is None:
        return assets.with_columns(metered=0.0)
    used = history.usage.pieces.group_by("asset_id").agg(metered=pl.col("life").sum())
    return assets.join(used, on="asset_id", how="left", maintain_order="left").with_columns(
        pl.col("metered").fill_null(0)
    )


def summarise_fleets(assets: pl.DataFrame, fleets: pl.DataFrame, confidence: float) -> pl.DataFrame:
    """Each fleet's tallies, indices and status, from the totals of its assets.

    A fleet with no asset under observation has NULL counts, which is not the same as none.
    """
    totals = assets.group_by("fleet_id").agg(
        total(*TALLIES, "unknown_durations"),
        pl.col("metered").sum(),
        assets=pl.len(),
        registered=(pl.col("basis") == "register").sum(),
        open_outages=(pl.col("state") == "down").sum(),
    )
    tallies = fleets.join(totals, on="fleet_id", how="left", maintain_order="left")
    status = pl.coalesce(
        *(pl.when(applies).then(pl.lit(name)) for name, (applies, _) in _STATUSES.items()),
        pl.lit("ok"),
    )
    reasons = {name: reason for name, (_, reason) in _STATUSES.items()}
    mission_life = pl.col("mission_hours") * pl.col("life_per_up_hour")
    return with_indices(tallies, fleets, confidence).with_columns(
        pl.col("assets").fill_null(0),
        status=status,
        reason=status.replace_strict(reasons, default=None, return_dtype=pl.String),
        asset_basis=pl.when(pl.col("registered") > 0)
        .then(pl.lit("register"))
        .when(pl.col("size") >= pl.col("assets"))
        .then(pl.lit("size"))
        .otherwise(pl.lit("log")),
        window_rule=pl.when("in_whole_days").then(pl.lit("days")).otherwise("window"),
        repair_rate=ratio(pl.lit(1.0), pl.col("mttr_hours")),
        readiness_exponential=pl.col("availability")
        * (-mission_life * pl.col("failure_rate")).exp(),
    )


_KEYS = ["fleet_id", "mode"]


def summarise_modes(
    history: OperatingHistory, orders: pl.DataFrame, summary: pl.DataFrame
) -> pl.DataFrame:
    """The rows of `mode_summary`, given those of `work_orders` and the fleets' indices."""
    fleets, sharers = history.fleets, pl.col("sharers")
    down = history.down.select("outage_id", *_KEYS, "is_failure", "is_repair", "repair", "down")
    # Most outages are one record, whose mode they already have.
    is_shared = ~(is_first_of("outage_id") & is_last_of("outage_id"))
    named = history.corrective.select("outage_id", "mode", "job", "continues")
    named = named.filter(is_shared | pl.col("job").is_not_null())
    if named["continues"].any():
        # Further work on a job belongs to the mode of its first record.
        first = pl.col("mode").filter(~pl.col("continues")).first().over("job")
        named = named.with_columns(mode=pl.when("continues").then(first).otherwise("mode"))
    named = named.select("outage_id", "mode").drop_nulls().unique()
    named = named.with_columns(sharers=pl.len().over("outage_id"))
    modes = (
        down.join(named, "outage_id", "left")
        .with_columns(
            pl.col("down") // sharers.fill_null(1), mode=pl.coalesce("mode_right", "mode")
        )
        .group_by(_KEYS)
        .agg(
            total("repair", "down"),
            failures=pl.col("is_failure").sum(),
            repairs=pl.col("is_repair").sum(),
        )
    )
    if not orders.is_empty():
        worked_on = orders.filter("is_counted").select(_KEYS).unique()
        modes = modes.join(worked_on, _KEYS, "full", nulls_equal=True, coalesce=True)
    failures = pl.col("failures").fill_null(0)
    modes = modes.sort(_KEYS, nulls_last=True).with_columns(
        failures,
        failures_per_asset_year=per_asset_year(failures, of_fleet(summary, "observed_hours")),
        mttr_hours=if_downtime_known(fleets, ratio(hours(pl.col("repair")), pl.col("repairs"))),
        down_hours=if_downtime_known(fleets, hours(pl.col("down").fill_null(0))),
        exposure=of_fleet(summary, "exposure"),
    )
    return with_costs(modes, _KEYS, orders, fleets)
