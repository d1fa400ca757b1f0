"""The mean cumulative function of each group in a recurrence table, and their differences."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.repairable.histories import Histories
from fleetlife.analytics.repairable.mcf import mean_cumulative
from fleetlife.transforms.accounting.aged.lifetimes import recurrence_lifetimes, with_ends
from fleetlife.transforms.analyses.comparisons.life_groups import bounded_names

DIFFERENCES = pl.Schema(
    dict.fromkeys(("fleet", "measure", "group", "reference"), pl.String())
    | {"age": pl.Float64(), "is_round_age": pl.Boolean()}
    | dict.fromkeys((*bounded_names("difference"), "standard_error"), pl.Float64())
)
# A terminal shows so many ages at a glance.
_MOST_ROUND_AGES = 12


def group_curves(records: pl.DataFrame, also: Sequence[float], confidence: float) -> pl.DataFrame:
    """Each fleet's and group's `events`, and its `cost` where that is more than a count.

    The ages are those of the fleet's events, some round ones, and `also` those given.
    """
    lives = recurrence_lifetimes(with_ends(records))
    lives = lives.with_columns(cost=(pl.col("cost") * pl.col("count")).fill_null(0))
    return pl.concat(
        curve.with_columns(fleet=pl.lit(fleet)).select("fleet", pl.exclude("fleet"))
        for (fleet,), own in lives.partition_by("fleet", as_dict=True).items()
        for curve in _of_fleet(own, also, confidence)
    )


def _of_fleet(
    lives: pl.DataFrame, also: Sequence[float], confidence: float
) -> Iterator[pl.DataFrame]:
    events = lives.filter("failed")
    round_ages = np.union1d(_round_ages(lives["end"].to_numpy().max()), also)
    ages = np.union1d(round_ages, (events["began"] + events["time"]).round_sig_figs(12))
    has_costs = (events["cost"] != 0).any() and (events["cost"] != events["count"]).any()
    for measure, weight in ({"events": "count"} | ({"cost": "cost"} if has_costs else {})).items():
        for (group,), own in sorted(lives.partition_by("group", as_dict=True).items()):
            curve = _curve(own, weight, ages, confidence)
            yield curve.select(
                pl.lit(measure).alias("measure"),
                pl.lit(group, pl.String).alias("group"),
                pl.all(),
                is_round_age=pl.col("age").is_in(round_ages.tolist()),
            )


def _round_ages(last: float) -> Floats:
    steps = 10.0 ** np.floor(np.log10(last / _MOST_ROUND_AGES)) * np.array([1, 2, 5, 10])
    step = steps[last // steps <= _MOST_ROUND_AGES][0]
    return (step * np.arange(1, last // step + 1)).round(12)


def _curve(lives: pl.DataFrame, weight: str, ages: Floats, confidence: float) -> pl.DataFrame:
    """The curve at those of the ages at which some asset was still under observation."""
    asset, failed = lives["asset"].rle_id().to_numpy().astype(np.intp), lives["failed"].to_numpy()
    assets = int(asset.max()) + 1
    histories = Histories(asset, lives["time"].to_numpy(), failed, failed, np.zeros(assets))
    curve = mean_cumulative(histories, lives[weight].cast(pl.Float64).to_numpy())
    ages = ages[ages * (1 - 1e-9) <= curve.age[-1]]
    rows = np.searchsorted(curve.age, ages * (1 + 1e-9), "right") - 1
    lower, upper = curve.bounds(rows, confidence)
    return pl.DataFrame(
        {
            "age": ages,
            "assets": np.full(len(ages), assets),
            "at_risk": curve.at_risk[np.searchsorted(curve.age, ages * (1 - 1e-9))].astype(int),
            "mcf": curve.mcf[rows],
            "mcf_lower": lower,
            "mcf_upper": upper,
            "standard_error": curve.standard_error[rows] * (1 if assets > 1 else np.nan),
        }
    ).fill_nan(None)


def group_differences(curves: pl.DataFrame, confidence: float) -> pl.DataFrame:
    """Each later group's curve less each earlier one's, with Welch's bounds (Nelson, 2003)."""
    parts = [pl.DataFrame(schema=DIFFERENCES)]
    groups = sorted(curves.partition_by("group", as_dict=True).items())
    for (_, first), (_, second) in combinations(groups, 2):
        both = second.join(first, ["fleet", "measure", "age"], maintain_order="left")
        errors = both.select("standard_error", "standard_error_right").to_numpy().T
        assets = both.select("assets", "assets_right").to_numpy().T
        with np.errstate(all="ignore"):
            variances = errors**2 * assets / (assets - 1)
            freedom = variances.sum(axis=0) ** 2 / (variances**2 / (assets - 1)).sum(axis=0)
        margin = special.stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(variances.sum(axis=0))
        difference = (both["mcf"] - both["mcf_right"]).to_numpy()
        both = both.with_columns(
            reference="group_right",
            difference=difference,
            difference_lower=difference - margin,
            difference_upper=difference + margin,
            standard_error=np.hypot(*errors),
        )
        parts.append(both.select(DIFFERENCES.names()).fill_nan(None))
    return pl.concat(parts)
