"""Lives and repair times as censored samples: of all modes together, and of each."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.observations import clocked_lives, lives_of_mode, repair_times
from fleetlife.analytics.life.sample import DATED_MARGIN, Sample
from fleetlife.transforms.analyses.model.subjects import IS_OTHER_WORK, Modelled

# What a sample is of: the fleet, `life` or `repair`, and the mode or None.
Key = tuple[str, str, str | None]

_COUNT = pl.col("count").fill_null(1)


def commonest_modes(lifetimes: pl.DataFrame, most: int) -> pl.DataFrame:
    """Each fleet's modes with the most failures."""
    return (
        lifetimes.select("fleet", "mode", "failed", _COUNT)
        .group_by("fleet", "mode", "failed")
        .agg(pl.sum("count"))
        .filter("failed", pl.col("mode").is_not_null())
        .sort("fleet", IS_OTHER_WORK, "count", "mode", descending=[False, False, True, False])
        .filter(pl.int_range(pl.len()).over("fleet") < most)
        .select("fleet", "mode")
    )


def samples_by_key(
    lifetimes: pl.DataFrame,
    outages: pl.DataFrame,
    modes: pl.DataFrame,
    fleets: pl.DataFrame,
    models: Mapping[Key, Modelled],
) -> Iterator[tuple[Key, Sample]]:
    """The samples of `fleets` in order of key, each made only when it is asked for.

    The lives of a fleet or mode with a model are on its clock, and the rest come from `lifetimes`.
    Every fleet has a sample of its lives, even if it is empty.
    """
    named = {*modes.rows(), *((fleet, mode) for fleet, _, mode in models if mode is not None)}
    for fleet, repairable in sorted(fleets.select("fleet", "repairable").rows()):
        own_modes = sorted(mode for name, mode in named if name == fleet)
        yield from _life_samples(fleet, own_modes, lifetimes, models)
        if repairable:
            yield from _repair_samples(fleet, own_modes, outages)


def _life_samples(
    fleet: str, modes: Sequence[str], lifetimes: pl.DataFrame, models: Mapping[Key, Modelled]
) -> Iterator[tuple[Key, Sample]]:
    chained = None
    for mode in (None, *modes):
        if found := models.get((fleet, "life", mode)):
            own = found.subject
            sample = clocked_lives(own.episodes, found.model, own.date_only, own.blind_time)
        elif mode is None:
            sample = Sample.seen_after(*_as_sample(_censored(lifetimes, fleet)))
        else:
            chained = _chained(_censored(lifetimes, fleet)) if chained is None else chained
            is_own = _is_of(chained, mode) & chained["failed"].to_numpy()
            clock, is_last = chained["clock"].to_numpy(), chained["is_last"].to_numpy()
            sample = lives_of_mode(*_as_sample(chained), clock, is_last, is_own)
        if mode is None or len(sample.lower):
            sample = sample.sorted()
            yield (fleet, "life", mode), sample
        del sample  # or a giant fleet would hold two at once


def _is_of(rows: pl.DataFrame, mode: str) -> Flags:
    return rows["mode"].eq_missing(mode).to_numpy()


def _as_sample(lives: pl.DataFrame) -> tuple[Sample, Floats]:
    """The rows of `_censored`, and each one's blind time."""
    names = ("lower", "upper", "entry", "limit", "age_known", "resolution", "count")
    columns: dict[str, Any] = {name: lives[name].to_numpy() for name in names}
    return Sample.of(**columns), lives["blind_time"].to_numpy()


def _censored(lifetimes: pl.DataFrame, fleet: str) -> pl.DataFrame:
    """Each of the fleet's lives, with the `lower` and `upper` ends of its failure's age."""
    time, half_day = pl.col("time"), pl.col("resolution") * DATED_MARGIN
    dated = pl.when(pl.col("date_only"))
    lower = dated.then(pl.max_horizontal(time - half_day, "entry"))
    return lifetimes.filter(_COUNT > 0, fleet=fleet).select(
        "mode",
        "asset",
        "started_at",
        "failed",
        "time",
        _COUNT.cast(pl.Float64),
        pl.col("age_known").fill_null(True),
        pl.col("entry", "resolution", "blind_time").fill_null(0.0),
        limit=pl.col("limit_time").fill_null(np.inf),
        lower=pl.coalesce(lower, "time_lower", time),
        upper=pl.when("failed")
        .then(pl.coalesce(dated.then(time + half_day), "time_upper", time))
        .otherwise(np.inf),
    )


def _chained(lives: pl.DataFrame) -> pl.DataFrame:
    """An asset's lives that follow one another through failures, aged from the first one's start.

    `clock` is the age at a life's end, and `is_last` marks the end of a chain.
    """
    if lives["asset"].null_count() == len(lives):  # A life table's units have one life each.
        return lives.with_columns(clock="time", is_last=True)
    follows = (pl.col("asset") == pl.col("asset").shift()) & pl.col("failed").shift()
    return (
        lives.sort("asset", "started_at", ~pl.col("failed"), "time", "mode")
        .with_columns(chain=(~follows.fill_null(False)).cum_sum())
        .drop("asset", "started_at")
        .with_columns(
            pl.col("entry", "age_known").first().over("chain"),
            clock=pl.col("time").cum_sum().over("chain"),
            is_last=pl.col("chain").ne_missing(pl.col("chain").shift(-1)),
        )
        .with_columns(pl.col("lower", "upper", "limit") + (pl.col("clock") - pl.col("time")))
    )


def _repair_samples(
    fleet: str, modes: Sequence[str], outages: pl.DataFrame
) -> Iterator[tuple[Key, Sample]]:
    """Repair times in hours.

    An outage under way when observation began is left out: long ones are likelier to be
    caught so (length bias).
    """
    hours, state = pl.coalesce("job_hours", "duration_hours"), pl.col("state")
    known = (
        outages.lazy()
        .filter("is_failure", state != "unknown", hours.is_not_null(), fleet=fleet)
        .select("mode", hours=hours, is_closed=state == "closed")
        .collect()
    )
    if repairs := repair_times(known["hours"].to_numpy(), known["is_closed"].to_numpy()):
        yield (fleet, "repair", None), repairs.sorted()
        for mode in modes:
            if (rows := _is_of(known, mode)).any():
                yield (fleet, "repair", mode), repairs.rows(rows).sorted()
