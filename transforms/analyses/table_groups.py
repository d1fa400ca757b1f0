"""The groups of one life table under each law: apart, with a common shape, and as one."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intervals import bounded_names
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.life_groups import FAMILIES, GroupFit, fit_common_shape
from fleetlife.analytics.repairable.mcf import mean_cumulative
from fleetlife.transforms.accounting.aged import (
    life_table_lifetimes,
    recurrence_lifetimes,
    with_ends,
)

Row = dict[str, Any]


GROUP_FITS = pl.Schema(
    dict.fromkeys(("fleet", "law", "model", "group", "reference"), pl.String())
    | dict.fromkeys(("units", "failures"), pl.Int64())
    | dict.fromkeys(bounded_names("shape", "scale", "ratio", "difference"), pl.Float64())
)
GROUP_TESTS = pl.Schema(
    dict.fromkeys(("fleet", "law", "model", "against"), pl.String())
    | {"statistic": pl.Float64(), "degrees_of_freedom": pl.Int64(), "p_value": pl.Float64()}
)


def compare_lives(records: pl.DataFrame, confidence: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`group_fits` and `group_tests`, from a life table's records with the column `group`."""
    lives = (
        life_table_lifetimes(records.with_columns(pl.col("count").fill_null(1)))
        .group_by("fleet", "group", "failed", "entry", "time_lower", "time_upper", "time")
        .agg(pl.sum("count"))
        .sort(pl.all())
    )
    fits: list[Row] = []
    tests: list[Row] = []
    for (fleet,), own in lives.partition_by("fleet", as_dict=True).items():
        for law in FAMILIES:
            groups, key = _Groups(own, law, confidence), {"fleet": fleet, "law": law}
            fits += [key | row for row in groups.fits()]
            tests += [key | row for row in groups.tests()]
    return pl.DataFrame(fits, GROUP_FITS), pl.DataFrame(tests, GROUP_TESTS)


class _Groups:
    """One fleet's groups under one law. The reference is the one that fails most for its life."""

    def __init__(self, lives: pl.DataFrame, law: str, confidence: float) -> None:
        self.law, self.z = law, float(special.ndtri((1 + confidence) / 2))
        count = pl.col("count")
        self.counts = (
            lives.group_by("group")
            .agg(
                units=count.sum(),
                failures=count.filter("failed").sum(),
                used=(count * (pl.col("time") - pl.col("entry"))).sum(),
            )
            .sort(-pl.col("failures") / pl.col("used"), "group")
        )
        # A group with no failures has no estimate; at its limit it adds nothing to the likelihood.
        self.failing = self.counts.filter(pl.col("failures") > 0)["group"].to_list()
        self.separate = [self._fit(lives.filter(group=name), [name]) for name in self.failing]
        self.common = self._fit(lives.filter(pl.col("group").is_in(self.failing)), self.failing)
        self.pooled = self._fit(lives.with_columns(group=pl.lit("")), [""])

    def _fit(self, lives: pl.DataFrame, names: list[str]) -> GroupFit | None:
        if not lives["failed"].any():
            return None
        upper = lives["time_upper"].fill_null(np.inf)
        sample = Sample.of(lives["time_lower"], upper, entry=lives["entry"], count=lives["count"])
        group = lives["group"].cast(pl.Enum(names)).to_physical().to_numpy().astype(np.intp)
        return fit_common_shape(FAMILIES[self.law], sample, group)

    def fits(self) -> Iterator[Row]:
        """A row for each model and group, with no estimates where there are none."""
        for model in ("separate", "common_shape"):
            for counts in self.counts.drop("used").iter_rows(named=True):
                row = counts | {"model": model}
                if counts["failures"]:
                    place = self.failing.index(counts["group"])
                    if model == "separate":
                        row |= self._estimates(self.separate[place], 0)
                    else:
                        row |= self._estimates(self.common, place)
                yield row

    def _estimates(self, fit: GroupFit | None, place: int) -> Row:
        if fit is None:
            return {}
        along, is_logarithmic = np.eye(len(fit.values)), FAMILIES[self.law].is_logarithmic

        def estimate(name: str, slopes: Floats, is_logarithm: bool) -> Row:
            margin = self.z * np.sqrt(slopes @ fit.covariance @ slopes)
            values = slopes @ fit.values + np.array([0, -margin, margin])
            figures = np.exp(values.clip(-700, 700)) if is_logarithm else values
            return dict(zip(bounded_names(name), figures.tolist(), strict=True))

        row = estimate("shape", along[-1] * (-1 if self.law == "weibull" else 1), True)
        row |= estimate("scale", along[place], is_logarithmic)
        if place:
            name = "ratio" if is_logarithmic else "difference"
            row |= estimate(name, along[place] - along[0], is_logarithmic)
            row["reference"] = self.failing[0]
        return row

    def tests(self) -> Iterator[Row]:
        """The likelihood-ratio tests between those of the three models that could be fitted."""
        groups, models = self.counts.height, {}
        if self.pooled:
            models["one_law"] = self.pooled.loglik, 2
        if self.common:
            models["common_shape"] = self.common.loglik, groups + 1
        if self.separate and all(self.separate):
            loglik = sum(fit.loglik for fit in self.separate if fit)
            models["separate"] = loglik, groups + len(self.separate)
        pairs = ("separate", "one_law"), ("separate", "common_shape"), ("common_shape", "one_law")
        for larger, smaller in pairs:
            if {larger, smaller} <= set(models) and models[larger][1] > models[smaller][1]:
                gain, freedom = np.subtract(models[larger], models[smaller])
                statistic = max(2 * float(gain), 0.0)
                yield {
                    "model": larger,
                    "against": smaller,
                    "statistic": statistic,
                    "degrees_of_freedom": int(freedom),
                    "p_value": float(special.chdtrc(freedom, statistic)),
                }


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
    episodes = Episodes.of_lives(asset, lives["time"].to_numpy(), failed, np.zeros(assets))
    curve = mean_cumulative(episodes, lives[weight].cast(pl.Float64).to_numpy())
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
