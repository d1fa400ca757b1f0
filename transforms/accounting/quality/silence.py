"""Warnings about uptime that may only be silence, at either end of the window.

If records arrive at a steady rate, whatever it is, the chance that all n of them miss a given
share s of the time is (1 − s)ⁿ. That is the p-value, both for one asset and for a whole fleet.
One record is left out of n, because it may be the one that set the window's other end.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import polars as pl

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import counted, examples
from fleetlife.transforms.accounting.clock import life, position, total
from fleetlife.transforms.accounting.expressions import is_first_of, of_fleet, ratio
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.quality.messages import by_fleet
from fleetlife.transforms.accounting.timeline import uptime_until

Side = Literal["start", "end"]

# The false discovery rate among a fleet's assets, and the level for the fleet as a whole. It is
# strict because real records cluster.
_SIGNIFICANCE = 0.001
# A smaller share of the exposure moves no figure enough to be worth a warning.
_MATERIAL_SHARE = 0.05
_ADVICE: dict[Side, str] = {
    "start": "set `since` or `window`, or give in-service dates in a register",
    "end": "set `as_of`, `window` or `retire_after`, or give retirement dates in a register",
}


def implausible_silence(history: OperatingHistory, summary: pl.DataFrame) -> Iterator[RunWarning]:
    """Warn where a material share of the exposure lies in a silence too long for chance."""
    fleets = history.fleets
    # Records of one day count once, so that a storm of alarms is not taken for evidence.
    days = (
        history.log.select("asset_id", day=pl.col("started_at").dt.date())
        .filter(is_first_of("asset_id") | is_first_of("day"))
        .group_by("asset_id")
        .agg(days=pl.len())
    )
    windows = history.windows.join(days, on="asset_id", how="left", maintain_order="left")
    for side, advice in _ADVICE.items():
        silent = _silent_uptime(side, windows, history)
        material = (
            silent.with_columns(suspect=life(fleets, total("silent").over("fleet_id")))
            .with_columns(
                of_fleet(fleets, "life_unit"),
                share=pl.col("suspect") / of_fleet(summary, "exposure"),
            )
            .filter(pl.col("share") >= _MATERIAL_SHARE)
        )
        for fleet, rows in by_fleet(material, fleets):
            row, assets = rows.row(0, named=True), rows["asset_id"].n_unique()
            yield RunWarning(
                f"silent_{side}",
                f"At the {side} of the window, the log is implausibly silent about "
                f"{counted(assets, 'asset')} ({examples(rows['asset'])}). That silence counts as "
                f"{row['suspect']:,.0f} {row['life_unit']} without a failure, {row['share']:.0%} "
                "of the exposure. If the assets were out of service or not logged, MTBF and "
                f"availability are overstated: {advice}.",
                fleet,
                count=assets,
            )


def _silent_uptime(side: Side, windows: pl.DataFrame, history: OperatingHistory) -> pl.DataFrame:
    """The windows that fail either test, and their uptime in the silence: an outage is not one."""
    fleets = history.fleets
    own, shared = _nearest_record(side)
    alone, together = _asset_is_silent(side, windows, fleets), _fleet_is_silent(side, fleets)
    record_at = pl.when(alone).then(own).when(together).then(shared)
    suspect = windows.with_columns(record_at=record_at.clip("since", "as_of")).drop_nulls(
        "record_at"
    )
    if suspect.is_empty():
        return suspect.with_columns(silent=pl.lit(0, pl.Int64))
    timeline = history.timeline.filter(pl.col("window_id").is_in(suspect["window_id"].implode()))
    start, end = ("since", "record_at") if side == "start" else ("record_at", "as_of")
    silent = uptime_until(suspect, end, timeline, fleets) - uptime_until(
        suspect, start, timeline, fleets
    )
    return suspect.with_columns(silent=silent).filter(pl.col("silent") > 0)


def _nearest_record(side: Side) -> tuple[pl.Expr, pl.Expr]:
    """The record nearest to that side of the window: the asset's own, and its fleet's."""
    first, last = pl.col("first_at"), pl.col("last_at")
    if side == "start":
        return first, first.min().over("fleet_id")
    return last, last.max().over("fleet_id")


def _asset_is_silent(side: Side, windows: pl.DataFrame, fleets: pl.DataFrame) -> pl.Expr:
    """Whether each window's asset is silent for too long, unless the register gives its date.

    The false discovery rate is controlled within each fleet (Benjamini and Hochberg, 1995).
    """
    own, _ = _nearest_record(side)
    first, last = position(fleets, "first_at"), position(fleets, "last_at")
    # Records outside the window also show an asset's rate.
    start, end = pl.min_horizontal("clock_start", first), pl.max_horizontal("clock_end", last)
    if side == "start":
        silence, dated = position(fleets, own) - start, pl.col("in_service_at") >= pl.col("since")
    else:
        silence, dated = end - position(fleets, own), pl.col("retired")
    tested = of_fleet(fleets, "repairable") & ~dated.fill_null(False)
    p_value = pl.when(tested).then((1 - ratio(silence, end - start)) ** (pl.col("days") - 1))
    tests = windows.select("fleet_id", p_value=p_value).with_row_index().drop_nulls()
    # A fleet with no p-value under the level can have no discovery, and most fleets are such.
    candidates = tests.filter(pl.col("p_value").min().over("fleet_id") <= _SIGNIFICANCE)
    is_silent = np.zeros(windows.height, bool)
    for fleet in candidates.partition_by("fleet_id"):
        # Here, since importing it takes longer than checking a small log does.
        from scipy.stats import false_discovery_control

        adjusted = false_discovery_control(fleet["p_value"].to_numpy(), method="bh")
        is_silent[fleet["index"].to_numpy()] = adjusted <= _SIGNIFICANCE
    return pl.lit(pl.Series(is_silent))


def _fleet_is_silent(side: Side, fleets: pl.DataFrame) -> pl.Expr:
    """Whether the whole of each window's fleet is silent for too long at that side."""
    _, shared = _nearest_record(side)
    at = position(fleets, shared.clip("since", "as_of")).cast(pl.Float64)
    silence = at - pl.col("clock_start") if side == "start" else pl.col("clock_end") - at
    observed = (pl.col("clock_end") - pl.col("clock_start")).cast(pl.Float64)
    share = ratio(silence.sum().over("fleet_id"), observed.sum().over("fleet_id"))
    p_value = (1 - share) ** (pl.col("days").sum().over("fleet_id").cast(pl.Int64) - 1)
    # Parts that wear out and are not repaired are expected to be quiet at first.
    return (p_value < _SIGNIFICANCE) & (of_fleet(fleets, "repairable") | (side == "end"))
