"""Lives and repair times as censored samples: of all modes together, and of each."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.life.modelled import clocked_lives
from fleetlife.analytics.life.sample import DATED_MARGIN, Sample
from fleetlife.transforms.analyses.model.subjects import Modelled

# What a sample is of: the fleet, `life` or `repair`, and the mode or None.
Key = tuple[str, str, str | None]
# Clock steps in hours, coarsest first.
_STEPS = (24.0, 1.0, 1 / 60)
_FINEST_STEP = 1 / 3600


def commonest_modes(lifetimes: pl.DataFrame, most: int) -> pl.DataFrame:
    """Each fleet's modes with the most failures."""
    return (
        lifetimes.filter("failed", pl.col("mode").is_not_null())
        .group_by("fleet", "mode")
        .agg(pl.col("count").fill_null(1).sum())
        .sort("fleet", "count", "mode", descending=[False, True, False])
        .filter(pl.int_range(pl.len()).over("fleet") < most)
        .select("fleet", "mode")
    )


def samples_by_key(
    lifetimes: pl.DataFrame,
    outages: pl.DataFrame,
    modes: pl.DataFrame,
    fleets: pl.Series,
    models: Mapping[Key, Modelled],
) -> Iterator[tuple[Key, Sample]]:
    """These fleets' samples in order of key, each made only when it is asked for.

    The lives of a fleet or mode with a model are on its clock, and the rest come from `lifetimes`.
    Every fleet has a sample of its lives, even if it is empty.
    """
    named = [(fleet, mode) for fleet, _, mode in models if mode is not None]
    modelled = pl.DataFrame(named, modes.schema, orient="row")
    other_modes = modes.join(modelled, ["fleet", "mode"], "anti")
    names = set(fleets)
    unmodelled = {fleet for fleet in names if (fleet, "life", None) not in models}
    frames = _repair_observations(outages, pl.concat([other_modes, modelled]))
    if wanted := unmodelled | (set(other_modes["fleet"]) & names):
        lives = lifetimes.filter(pl.col("fleet").is_in(list(wanted)))
        frames |= life_observations(lives, other_modes)
    keys = {*frames, *models, *((fleet, "life", None) for fleet in names)}
    for key in sorted(keys, key=lambda key: (*key[:2], key[2] is not None, key[2])):
        if found := models.get(key):
            own = found.subject
            sample = clocked_lives(own.episodes, found.model, own.date_only, own.blind_time)
        else:
            sample = _sample(frames.pop(key)) if key in frames else Sample.of([], [])
        if len(sample.lower) or key[1:] == ("life", None):
            yield key, sample.sorted()


def _sample(observations: pl.DataFrame) -> Sample:
    """From a frame whose columns are arguments of `Sample.of`, and perhaps `blind_time`."""
    columns: dict[str, Any] = {column.name: column.to_numpy() for column in observations}
    blind_time = columns.pop("blind_time", np.zeros(1))
    # A unit was seen alive at its entry, whatever the rounding of its failure.
    columns["lower"] = np.maximum(columns["lower"], columns.get("entry", 0.0))
    return Sample.of(**columns).seen_after(blind_time)


def _by_key(
    subject: str, together: pl.DataFrame, by_mode: pl.DataFrame, *columns: str
) -> dict[Key, pl.DataFrame]:
    """These columns of the rows of each fleet, and of each of its modes."""
    fleets = together.select("fleet", *columns).partition_by(
        "fleet", as_dict=True, include_key=False
    )
    modes = by_mode.select("fleet", "mode", *columns).partition_by(
        "fleet", "mode", as_dict=True, include_key=False
    )
    frames: dict[Key, pl.DataFrame] = {(key[0], subject, None): x for key, x in fleets.items()}
    return frames | {(fleet, subject, mode): frame for (fleet, mode), frame in modes.items()}


def life_observations(lifetimes: pl.DataFrame, modes: pl.DataFrame) -> dict[Key, pl.DataFrame]:
    """Lifetimes as censored observations: for all modes together, and for each of `modes`."""
    together = _censored(lifetimes)
    columns = ("lower", "upper", "entry", "limit", "age_known", "resolution", "count", "blind_time")
    by_mode = pl.concat(
        part.select("fleet", "mode", *columns)
        for part in _by_mode(together.join(modes, "fleet", "semi"), modes)
    )
    return _by_key("life", together, by_mode, *columns)


def _censored(lifetimes: pl.DataFrame) -> pl.DataFrame:
    """Each life with the `lower` and `upper` ends of its failure's age."""
    time, half_day = pl.col("time"), pl.col("resolution") * DATED_MARGIN
    dated = pl.when(pl.col("date_only"))
    lower = dated.then(pl.max_horizontal(time - half_day, "entry"))
    return lifetimes.select(
        "fleet",
        "mode",
        "asset",
        "started_at",
        "failed",
        "time",
        pl.col("age_known").fill_null(True),
        pl.col("entry", "resolution", "blind_time").fill_null(0.0),
        pl.col("count").fill_null(1),
        limit=pl.col("limit_time").fill_null(np.inf),
        lower=pl.coalesce(lower, "time_lower", time),
        upper=pl.when("failed")
        .then(pl.coalesce(dated.then(time + half_day), "time_upper", time))
        .otherwise(np.inf),
    ).filter(pl.col("count") > 0)


def _by_mode(observations: pl.DataFrame, modes: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each mode's failures and survivors.

    A repair renews only the part that failed, so a mode's age runs on through an asset's other
    failures. A unit that is not repaired is simply a survivor of every mode but its own.
    """
    same_asset = (pl.col("asset") == pl.col("asset").shift()) & (
        pl.col("fleet") == pl.col("fleet").shift()
    )
    follows = (same_asset & pl.col("failed").shift()).fill_null(False)
    chained = (
        observations.sort("fleet", "asset", "started_at", ~pl.col("failed"), "time", "mode")
        .with_columns(chain=(~follows).cum_sum())
        .with_columns(
            pl.col("entry", "age_known").first().over("chain"),
            clock=pl.col("time").cum_sum().over("chain"),
        )
        .with_columns(pl.col("lower", "upper", "limit") + (pl.col("clock") - pl.col("time")))
    )
    mode_failures = chained.filter("failed").join(
        modes, ["fleet", "mode"], "semi", maintain_order="left"
    )
    renewals = mode_failures.group_by("chain", "mode").agg(renewed=pl.max("clock"))
    survivors = (
        chained.unique("chain", keep="last")
        .drop("mode")
        .join(modes, "fleet")
        .join(renewals, ["chain", "mode"], "left")
        .with_columns(upper=np.inf, limit="lower")
    )
    failures = mode_failures.with_columns(renewed=pl.col("clock").shift().over("chain", "mode"))
    return _from_renewal(failures), _from_renewal(survivors).filter(
        pl.col("lower") > pl.col("entry")
    )


def _from_renewal(observations: pl.DataFrame) -> pl.DataFrame:
    """Measure ages from the mode's last failure, `renewed`, where it has had one."""
    is_first = pl.col("renewed").is_null()
    return observations.with_columns(
        pl.col("lower", "upper", "limit") - pl.col("renewed").fill_null(0),
        entry=pl.col("entry") * is_first,
        blind_time=pl.col("blind_time") * ~is_first,
        age_known=pl.col("age_known") | ~is_first,
    )


def _repair_observations(outages: pl.DataFrame, modes: pl.DataFrame) -> dict[Key, pl.DataFrame]:
    """Repair times in hours as censored observations, for all modes together and for each.

    An outage under way when observation began is left out: long ones are likelier to be
    caught so (length bias).
    """
    hours, step, is_closed = pl.col("hours"), pl.col("resolution"), pl.col("is_closed")

    def all_are_whole(unit: float) -> pl.Expr:
        return ((hours / unit - (hours / unit).round()).abs() < 1e-6).filter(is_closed).all()

    known = outages.select(
        "fleet",
        "mode",
        is_closed=pl.col("state") == "closed",
        hours=pl.when("is_failure", pl.col("state") != "unknown").then(
            pl.coalesce("job_hours", "duration_hours")
        ),
    ).drop_nulls("hours")
    steps = (
        known.group_by("fleet")
        .agg(
            timed=(is_closed & (hours > 0)).any(),
            resolution=pl.coalesce(
                *(pl.when(all_are_whole(unit)).then(unit) for unit in _STEPS), _FINEST_STEP
            ),
        )
        .filter("timed")
    )
    # A repair of no length, or one known only to the day, is an interval.
    margin = (
        pl.when(~is_closed)
        .then(0.0)
        .when(hours == 0)
        .then(step)
        .when(step >= 24)
        .then(step * DATED_MARGIN)
        .otherwise(0.0)
    )
    together = known.join(steps, "fleet").with_columns(
        lower=hours - margin, upper=pl.when(is_closed).then(hours + margin).otherwise(np.inf)
    )
    by_mode = together.join(modes, ["fleet", "mode"], "semi")
    return _by_key("repair", together, by_mode, "lower", "upper", "resolution")
