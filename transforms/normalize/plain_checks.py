"""Apply row rules in Polars, for commands that cannot wait for Great Expectations to load."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Integers
from fleetlife.schemas.suites import Rule


def failing_rows_quickly(frame: pl.DataFrame, rules: Sequence[Rule]) -> dict[str, Integers]:
    """By rule name, the positions of the rows that break it, as `failing_rows` gives them."""
    return {
        rule.name: np.flatnonzero(frame.select(_breaks(rule).fill_null(False)).to_numpy())
        for rule in rules
    }


def _breaks(rule: Rule) -> pl.Expr:
    first, last = pl.col(rule.columns[0]), pl.col(rule.columns[-1])
    least, most = (pl.lit(rule.arguments.get(end)) for end in ("min_value", "max_value"))
    return {
        "ExpectColumnValuesToBeNull": first.is_not_null(),
        "ExpectColumnValuesToNotBeNull": first.is_null(),
        "ExpectColumnValuesToBeBetween": (first < least) | (first > most),
        "ExpectColumnPairValuesToBeEqual": first != last,
        "ExpectColumnPairValuesAToBeGreaterThanB": first < last,
    }[rule.expectation]
