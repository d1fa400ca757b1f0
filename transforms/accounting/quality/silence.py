"""Warnings about uptime that may only be silence, at either end of the window.

If records arrive at a steady rate, whatever it is, the chance that all n of them miss a given
share s of the time is (1 − s)ⁿ. That is the p-value, both for one asset and for a whole fleet.
One record is left out of n, because it may be the one that set the window's other end.
"""

from collections.abc import Iterator
from typing import Literal

import polars as pl

from fleetlife.schemas.tables.notices import Notice
from fleetlife.transforms.accounting.clock import life, position, total
from fleetlife.transforms.accounting.expressions import is_first_of, of_fleet, ratio
from fleetlife.transforms.accounting.ledger import Ledger
from fleetlife.transforms.accounting.quality.wording import by_fleet, counted, listed
from fleetlife.transforms.accounting.timeline import uptime_until

Side = Literal["start", "end"]

# The false discovery rate among a fleet's assets, and the level for the fleet as a whole. It is
# strict because real records cluster.
_LEVEL = 0.001
# A smaller share of the exposure moves no figure enough to be worth a warning.
_MATERIAL = 0.05
_ADVICE: dict[Side, str] = {
    "start": "set `since` or `window`, or give in-service dates in a register",
    "end": "set `as_of`, `window` or `retire_after`, or give retirement dates in a register",
}


def implausible_silence(ledger: Ledger, summary: pl.DataFrame) -> Iterator[Notice]:
    fleets = ledger.fleets
    # Records of one day count once, so that a storm of alarms is not taken for evidence.
    days = (
        ledger.log.select("asset_id", day=pl.col("started_at").dt.date())
        .filter(is_first_of("asset_id") | is_first_of("day"))
        .group_by("asset_id")
        .agg(days=pl.len())
    )
    stints = ledger.stints.join(days, on="asset_id", how="left", maintain_order="left")
    for side, advice in _ADVICE.items():
        silent = _silent_uptime(side, stints, ledger)
        material = (
            silent.with_columns(doubted=life(fleets, total("silent").over("fleet_id")))
            .with_columns(
                of_fleet(fleets, "life_unit"),
                share=pl.col("doubted") / of_fleet(summary, "exposure"),
            )
            .filter(pl.col("share") >= _MATERIAL)
        )
        for fleet, rows in by_fleet(material, fleets):
            row, assets = rows.row(0, named=True), rows["asset_id"].n_unique()
            yield Notice(
                f"silent_{side}",
                f"At the {side} of the window, the log is implausibly silent about "
                f"{counted(assets, 'asset')} ({listed(rows['asset'])}). That silence counts as "
                f"{row['doubted']:,.0f} {row['life_unit']} without a failure, {row['share']:.0%} "
                "of the exposure. If the assets were out of service or not logged, MTBF and "
                f"availability are overstated: {advice}.",
                fleet,
                count=assets,
            )


def _silent_uptime(side: Side, stints: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """The stints that fail either test, and their uptime in the silence: an outage is not one."""
    fleets = ledger.fleets
    own, shared = _last_word(side)
    alone, together = _asset_is_silent(side, fleets), _fleet_is_silent(side, fleets)
    word = pl.when(alone).then(own).when(together).then(shared)
    doubted = stints.with_columns(word=word.clip("since", "as_of")).drop_nulls("word")
    if doubted.is_empty():
        return doubted.with_columns(silent=pl.lit(0, pl.Int64))
    timeline = ledger.timeline.filter(pl.col("stint_id").is_in(doubted["stint_id"].implode()))
    start, end = ("since", "word") if side == "start" else ("word", "as_of")
    silent = uptime_until(doubted, end, timeline, fleets) - uptime_until(
        doubted, start, timeline, fleets
    )
    return doubted.with_columns(silent=silent).filter(pl.col("silent") > 0)


def _last_word(side: Side) -> tuple[pl.Expr, pl.Expr]:
    """The record nearest to that side of the window: the asset's own, and its fleet's."""
    first, last = pl.col("first_at"), pl.col("last_at")
    if side == "start":
        return first, first.min().over("fleet_id")
    return last, last.max().over("fleet_id")


def _asset_is_silent(side: Side, fleets: pl.DataFrame) -> pl.Expr:
    """Benjamini–Hochberg over a fleet's assets, but for those whose dates the register gives."""
    own, _ = _last_word(side)
    first, last = position(fleets, "first_at"), position(fleets, "last_at")
    # Records outside the window also show an asset's rate.
    start, end = pl.min_horizontal("clock_start", first), pl.max_horizontal("clock_end", last)
    if side == "start":
        silence, dated = position(fleets, own) - start, pl.col("in_service_at") >= pl.col("since")
    else:
        silence, dated = end - position(fleets, own), pl.col("retired")
    tested = of_fleet(fleets, "repairable") & ~dated.fill_null(False)
    p_value = pl.when(tested).then((1 - ratio(silence, end - start)) ** (pl.col("days") - 1))
    allowed = _LEVEL * p_value.rank("max") / p_value.count()
    return (p_value <= p_value.filter(p_value <= allowed).max()).over("fleet_id")


def _fleet_is_silent(side: Side, fleets: pl.DataFrame) -> pl.Expr:
    _, shared = _last_word(side)
    at = position(fleets, shared.clip("since", "as_of")).cast(pl.Float64)
    silence = at - pl.col("clock_start") if side == "start" else pl.col("clock_end") - at
    observed = (pl.col("clock_end") - pl.col("clock_start")).cast(pl.Float64)
    share = ratio(silence.sum().over("fleet_id"), observed.sum().over("fleet_id"))
    p_value = (1 - share) ** (pl.col("days").sum().over("fleet_id").cast(pl.Int64) - 1)
    # Parts that wear out and are not repaired are expected to be quiet at first.
    return (p_value < _LEVEL) & (of_fleet(fleets, "repairable") | (side == "end"))
