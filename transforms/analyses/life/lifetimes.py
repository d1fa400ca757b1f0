"""Lives and repair times as censored observations, for all modes together and for each."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fleetlife.transforms.analyses.model.subjects import Modelled

KEY = ("fleet", "subject", "mode")
_SUBJECTS = pl.Enum(["life", "repair"])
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


def all_observations(
    lifetimes: pl.DataFrame,
    outages: pl.DataFrame,
    modes: pl.DataFrame,
    fleets: pl.Series,
    models: Sequence[Modelled] = (),
) -> pl.DataFrame:
    """These fleets' lives and repairs. KEY is held as enums, which join and sort faster.

    The lives of a fleet or mode with a model are on its clock. The rest come from `lifetimes`.
    """
    named = [(each.subject.fleet, each.subject.mode) for each in models]
    modelled = pl.DataFrame(named, {"fleet": pl.String, "mode": pl.String}, orient="row")
    modes = pl.concat([modes, modelled.drop_nulls()]).unique()
    codes = [
        pl.col(names.name).cast(pl.Enum(names.unique().sort()), strict=False)
        for names in (fleets, modes["mode"].drop_nulls())
    ]
    lifetimes, outages, modes, modelled = (
        frame.with_columns(codes).drop_nulls("fleet")
        for frame in (lifetimes, outages, modes, modelled)
    )
    other_modes = modes.join(modelled, ["fleet", "mode"], "anti")
    needless = modelled.join(other_modes, "fleet", "anti")
    others = life_observations(lifetimes.join(needless, "fleet", "anti"), other_modes)
    parts = [others.join(modelled, ["fleet", "mode"], "anti", nulls_equal=True)]
    if models:
        clocked = _censored(pl.concat(map(clocked_lives, models)).with_columns(codes))
        parts.append(_sample_columns(_past_blind_time(clocked), "life"))
    return pl.concat([*parts, repair_observations(outages, modes)])


def life_observations(lifetimes: pl.DataFrame, modes: pl.DataFrame) -> pl.DataFrame:
    """Lifetimes as censored observations: once for all modes together, then for each of `modes`."""
    observations = _censored(lifetimes, "asset", "started_at")
    parts = (
        _of_any_mode(observations),
        *_by_mode(observations.join(modes, "fleet", "semi"), modes),
    )
    return pl.concat(_sample_columns(_past_blind_time(part), "life") for part in parts)


def _censored(lifetimes: pl.DataFrame, *kept: str) -> pl.DataFrame:
    """Each life with the `lower` and `upper` ends of its failure's age."""
    # A life between two dates can be out by a day either way, but the error is triangular. Half a
    # day either way matches it better: the full range would blur the short lives into wear-out.
    time, half_day = pl.col("time"), pl.col("resolution") / 2
    dated = pl.when(pl.col("date_only"))
    lower = dated.then(pl.max_horizontal(time - half_day, "entry"))
    return lifetimes.select(
        "fleet",
        "mode",
        *kept,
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


def _past_blind_time(observations: pl.DataFrame) -> pl.DataFrame:
    """A life too short to be told from the failure before is never seen: left truncation."""
    blind = pl.min_horizontal("blind_time", "lower")
    is_unseen = (
        (pl.col("blind_time") > 0) & (pl.col("upper") == np.inf) & (blind == pl.col("lower"))
    )
    return observations.filter(~is_unseen).with_columns(entry=pl.max_horizontal("entry", blind))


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


def repair_observations(outages: pl.DataFrame, modes: pl.DataFrame) -> pl.DataFrame:
    """Repair times in hours as censored observations, for all modes together and for each.

    An outage under way when observation began is left out: long ones are likelier to be
    caught so (length bias).
    """
    hours, step, is_closed = (
        pl.coalesce("job_hours", "duration_hours"),
        pl.col("resolution"),
        pl.col("state") == "closed",
    )

    def all_are_whole(unit: float) -> pl.Expr:
        return ((hours / unit - (hours / unit).round()).abs() < 1e-6).filter(is_closed).all()

    known = outages.filter("is_failure", hours.is_not_null(), pl.col("state") != "unknown")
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
        .then(step / 2)
        .otherwise(0.0)
    )
    observations = known.join(steps, "fleet").with_columns(
        lower=hours - margin,
        upper=pl.when(is_closed).then(hours + margin).otherwise(np.inf),
        entry=0.0,
        count=1,
        age_known=True,
        limit=np.inf,
    )
    parts = (_of_any_mode(observations), observations.join(modes, ["fleet", "mode"], "semi"))
    return pl.concat(_sample_columns(part, "repair") for part in parts)


def _of_any_mode(observations: pl.DataFrame) -> pl.DataFrame:
    return observations.with_columns(mode=pl.lit(None, observations.schema["mode"]))


def _sample_columns(observations: pl.DataFrame, subject: str) -> pl.DataFrame:
    """KEY and the columns that `Sample.of` takes."""
    return observations.select(
        "fleet",
        pl.lit(subject, _SUBJECTS).alias("subject"),
        "mode",
        # A unit was seen alive at its entry, whatever the rounding of its failure.
        pl.max_horizontal("lower", "entry"),
        "upper",
        "entry",
        "limit",
        "age_known",
        "resolution",
        pl.col("count").cast(pl.Float64),
    )


def clocked_lives(fitted: Modelled) -> pl.DataFrame:
    """Rows like those of `lifetimes`: each runs to a failure, a renewal or the end of observation.

    A renewal that is not the subject's own failure is a suspension. Where a repair leaves the age
    as it was, the next row enters at that age.
    """
    subject, model = fitted.subject, fitted.model
    episodes, clock = subject.episodes, model.clock
    age, known = episodes.ages(clock)
    ends = episodes.failed.copy()
    for event in set(clock.renewed_by) & set(episodes.ends_in):
        ends |= episodes.ends_in[event]
    ends[episodes.last] = True
    last = np.flatnonzero(ends)
    first = np.append(0, last[:-1] + 1)
    failed, entry, known = episodes.failed[last], age[first], known[first]
    used = np.add.reduceat(episodes.life, first)

    repairs_renew = "failure" in clock.renewed_by
    if (model.starts_new and model.shape) or not (repairs_renew or known.any()):
        known = np.ones_like(known)
    # With other renewals about, when this life would have been cut short is not known.
    lived = episodes.life.cumsum()
    remaining = lived[episodes.last][episodes.asset[last]] - lived[last]
    if set(clock.renewed_by) - {"failure"}:
        remaining = np.where(failed, np.inf, 0.0)

    time, resolution = entry + used, episodes.resolution[last] * failed
    blind = np.zeros(len(last))
    if subject.blind_time is not None:
        blind[1:] = (subject.blind_time[last] * failed)[:-1]
    lives = pl.DataFrame(
        {
            "failed": failed,
            "entry": entry,
            "time": time,
            "time_lower": np.maximum(entry, time - resolution),
            "time_upper": time + resolution,
            "limit_time": time + remaining,
            "resolution": resolution,
            "date_only": failed & (subject.date_only is not None and subject.date_only[last]),
            "blind_time": np.where(blind > 0, entry + blind, 0.0),
            "age_known": known,
        }
    )
    # The fits' steady state, which stands in for an unknown age, holds only where repairs renew.
    return lives.filter((failed | (used > 0)) & (known | repairs_renew)).with_columns(
        fleet=pl.lit(subject.fleet), mode=pl.lit(subject.mode, pl.String), count=1
    )
