"""The charts of one page: each kind of spec once, and each chart as text for its place."""

import json
from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import altair as alt
import polars as pl
import polars.selectors as cs
from altair.utils.schemapi import debug_mode

Builder = Callable[..., alt.LayerChart]


@cache
def _spec(builder: Builder, options: tuple[Hashable, ...]) -> dict[str, Any]:
    """Altair is slow, so a spec names its data and serves every fleet."""
    # The tests validate every kind of spec, so a run need not.
    with debug_mode(False):
        return builder(alt.NamedData("rows"), *options).to_dict(validate=False)


class ChartRegistry:
    """Collects a page's charts, so that those of one kind share a Vega-Lite spec."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[Builder, tuple[Hashable, ...]], int] = {}

    def add(self, builder: Builder, rows: pl.DataFrame, *options: Hashable) -> str:
        """Add `builder(rows, *options)`, and return the `data-chart` of its place in the page."""
        kind = self._kinds.setdefault((builder, options), len(self._kinds))
        floats = cs.float()
        plain = rows.with_columns(
            pl.when(floats.is_finite()).then(floats.round_sig_figs(6)),
            (cs.date() | cs.datetime()).dt.epoch("ms"),
        )
        chart = {"spec": kind, "columns": plain.to_dict(as_series=False)}
        return json.dumps(chart, separators=(",", ":"), allow_nan=False)

    def specs(self) -> list[dict[str, Any]]:
        """The specs by their numbers, as assets/charts.js reads them."""
        return [_spec(*kind) for kind in self._kinds]
