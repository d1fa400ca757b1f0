"""The samples of a run, numbered as groups so that a law is fitted to all of them at once."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.choice import LawChoice
from fleetlife.analytics.life.figures import curve_bounds
from fleetlife.analytics.life.fits import LawFit
from fleetlife.analytics.life.goodness.assessment import GoodnessOfFit
from fleetlife.analytics.life.sample import Sample
from fleetlife.transforms.analyses.life.lifetimes import KEY

# The rows about a fleet's lives with all failure modes together.
WHOLE_LIFE = (pl.col("subject") == "life") & pl.col("mode").is_null()
# Of those, the rows whose lives run from one failure to the next, or belong to unrepaired parts.
IS_LAW_OF_GAPS = (
    pl.col("clock").is_in(["renewal", "swap"]) & (pl.col("planned_renews") == "nothing")
).fill_null(True)


@dataclass(frozen=True)
class FittedSamples:
    """Every law, fitted and tested on every group. Row i of `keys` says what group i is."""

    keys: pl.DataFrame
    sample: Sample
    fits: Sequence[LawFit]
    tests: Sequence[GoodnessOfFit]
    tested: Flags  # by law and group
    choice: LawChoice
    mission: Floats  # τ in the life unit; NaN for repairs
    confidence: float

    @cached_property
    def of_a_mode(self) -> Flags:
        """By group: whether it is of one failure mode, and not of all together."""
        return self.keys["mode"].is_not_null().to_numpy()

    def of_chosen(self, by_law: Sequence[Floats]) -> Floats:
        """Each group's value under its chosen law. With none, no law was fitted and it is NaN."""
        return np.asarray(by_law)[self.choice.index, np.arange(self.sample.groups)]

    def chosen_curves(self, group: Indices, ages: Floats) -> Floats:
        """P(t) and λ(t) of each age's group, each as an estimate, a lower and an upper bound."""
        curves = np.full((2, 3, len(ages)), np.nan)
        for place, fit in enumerate(self.fits):
            if (rows := self.choice.index[group] == place).any():
                found = curve_bounds(fit, group[rows], ages[rows], self.confidence)
                curves[:, :, rows] = found["survival"], found["hazard"]
        return curves


def grouped_sample(observations: pl.DataFrame, fleets: pl.Series) -> tuple[pl.DataFrame, Sample]:
    """The key of each group, and the groups. Every fleet has one for its lives, even if empty."""
    whole = pl.DataFrame({"fleet": fleets}).with_columns(
        subject=pl.lit("life"), mode=pl.lit(None, pl.String)
    )
    found = observations.select(KEY).with_row_index().group_by(KEY).agg("index")
    found = found.with_columns(pl.col(KEY).cast(pl.String))
    groups = whole.join(found, KEY, "full", nulls_equal=True, coalesce=True).sort(KEY)
    sizes = groups["index"].list.len().fill_null(0).to_numpy()
    columns = {column.name: column.to_numpy() for column in observations.drop(KEY)}
    parts = [_in_order(rows.to_numpy(), columns) for rows in groups["index"].drop_nulls()]
    order = np.concatenate([np.zeros(0, np.intp), *parts])
    return groups.select(KEY), Sample.of(
        groups=groups.height,
        group=np.arange(groups.height).repeat(sizes),
        **{name: values.take(order) for name, values in columns.items()},
    )


def _in_order(rows: Indices, columns: dict[str, Any]) -> Indices:
    """One fixed order, which seeded draws rely on. Only ties in age need the other columns."""
    ages = columns["lower"].take(rows)
    order = np.argsort(ages)
    rows, same = rows.take(order), np.diff(ages.take(order)) == 0
    tied = np.append(same, False) | np.append(False, same)
    ties = rows[tied]
    keys = (values.take(ties) for values in reversed(columns.values()))
    if varying := [key for key in keys if (key != key[:1]).any()]:
        rows[tied] = ties[np.lexsort(varying)]
    return rows


@dataclass(frozen=True)
class SeededGenerators(Sequence[np.random.Generator]):
    """A stream of random numbers for each sample, seeded by name so that no other affects it."""

    keys: list[tuple[str, str, str | None]]
    seed: int
    purpose: str

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, group: Any) -> Any:
        digest = hashlib.sha256(repr((self.seed, self.purpose, self.keys[group])).encode()).digest()
        return np.random.default_rng(int.from_bytes(digest[:16]))
