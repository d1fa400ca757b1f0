"""The groups of one life table under each law: apart, with a common shape, and as one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.comparisons.lives import FAMILIES, GroupFit, fit_common_shape
from fleetlife.analytics.life.sample import Sample
from fleetlife.transforms.accounting.aged.lifetimes import life_table_lifetimes

Row = dict[str, Any]


def bounded_names(*names: str) -> list[str]:
    """Each name, followed by those of its bounds."""
    return [name + side for name in names for side in ("", "_lower", "_upper")]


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
