"""Spells of life: from each restoration to the next failure, or to the end of observation."""

import polars as pl

from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR, life, position
from fleetlife.transforms.accounting.expressions import is_first_of, is_last_of, look_up, of_fleet

_DAY = 24 * TICKS_PER_HOUR
_MINUTE = TICKS_PER_HOUR // 60
_SECOND = _MINUTE // 60


def spells(
    timeline: pl.DataFrame, down: pl.DataFrame, stints: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """One spell for each failure, and one after each stint's last failure, even if it is empty."""

    def of_stint(column: str) -> pl.Expr:
        return look_up(stints[column], "stint_id")

    # Both frames hold the failures in the same order: by stint, then by time.
    failures = (
        down.filter("is_failure")
        .select("stint_id", "outage_id", "mode", "date_only", "to_at", ended_at="started_at")
        .with_columns(timeline.filter("fails")["up_before"], failed=True)
    )
    survivals = timeline.filter(is_last_of("stint_id")).select(
        "stint_id", "ended_at", "up_before", failed=False
    )
    # An outage under way when observation begins is no failure, but its end is a restoration.
    inherited = (
        down.filter(~pl.col("is_failure"))
        .group_by("stint_id")
        .agg(restored_at=pl.col("to_at").max())
    )
    is_first, repairable = is_first_of("stint_id"), of_fleet(fleets, "repairable")
    new_at, since, up_before = of_stint("new_at"), of_stint("since"), pl.col("up_before")
    starts_known = pl.col("restored_at").is_not_null() | (new_at == since).fill_null(False)
    prior_service = position(fleets, since) - position(fleets, new_at)
    return (
        pl.concat([failures, survivals], how="diagonal")
        .sort("stint_id", maintain_order=True)
        .join(inherited, on="stint_id", how="left", maintain_order="left")
        .with_columns(fleet_id=of_stint("fleet_id"), asset_id=of_stint("asset_id"))
        .with_columns(
            started_at=pl.when(is_first)
            .then(pl.coalesce("restored_at", since))
            .otherwise(pl.col("to_at").shift()),
            seen=pl.when(is_first).then(up_before).otherwise(up_before.diff()),
            before=pl.when(~repairable).then(prior_service).fill_null(0),
            remaining=position(fleets, of_stint("limit_at")) - position(fleets, "ended_at"),
            age_known=pl.when(repairable)
            .then(~is_first | starts_known)
            .otherwise(new_at.is_not_null()),
        )
        .with_columns(time=life(fleets, pl.col("before") + pl.col("seen")))
    )


def lifetimes(all_spells: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """The spells that say something, with the interval in which each failed life must lie."""
    before, seen, step = pl.col("before"), pl.col("seen"), pl.col("step")
    return (
        all_spells.filter(pl.col("failed") | (seen > 0))
        .with_columns(
            step=pl.when(pl.col("failed") & pl.col("date_only"))
            .then(_DAY)
            .when(seen == 0)
            .then(_recording_step())
            .otherwise(0)
        )
        .with_columns(
            entry=life(fleets, before),
            time_lower=life(fleets, before + (seen - step).clip(lower_bound=0)),
            time_upper=pl.when("failed").then(life(fleets, before + seen + step)),
            resolution=life(fleets, step),
            limit_time=life(fleets, before + seen + pl.col("remaining")),
            count=1,
        )
    )


def _recording_step() -> pl.Expr:
    """An hour, a minute or a second: the coarsest that all of a fleet's failures fall on."""

    past_hour = pl.col("ended_at").dt.epoch("us") % TICKS_PER_HOUR
    on_hour, on_minute = ~pl.col("failed") | (past_hour == 0), past_hour % _MINUTE == 0
    step = pl.when(on_hour).then(TICKS_PER_HOUR).when(on_minute).then(_MINUTE).otherwise(_SECOND)
    return step.min().over("fleet_id")
