"""The pictures that `fleetlife system --plot` draws."""

from typing import Any

import altair as alt
import polars as pl

from fleetlife.reports.charts.style import THEME
from fleetlife.schemas.errors import DataError

_PARTS_SHOWN = 15
# Okabe and Ito's colours. Shapes tell the methods apart too.
_COLOURS = ["#000000", "#0072b2", "#cc79a7", "#d55e00", "#009e73"]
_SHAPES = ["cross", "circle", "diamond", "square", "triangle-up"]
_MIN_ERROR, _MAX_ERROR = 1e-6, 10.0
_PANELS = {"relative_error": "Stated error", "actual_relative_error": "Actual error"}


def comparison_picture(frame: pl.DataFrame) -> alt.HConcatChart:
    """Relative error against time, from the rows of a comparison of sampling methods.

    The actual error gets a panel if the exact value is known.
    """
    methods = frame["method"].unique(maintain_order=True).to_list()
    panels = [
        _panel(frame, column, methods).properties(title=title, width=380, height=320)
        for column, title in _PANELS.items()
        if column == "relative_error" or frame[column].is_not_null().any()
    ]
    title = alt.Title(
        "Error against computing time",
        subtitle="Lower left is best. "
        f"Errors above {_MAX_ERROR:g} or below {_MIN_ERROR:f} are drawn there.",
    )
    return alt.hconcat(*panels, title=title, config=THEME).resolve_scale(y="shared")


def _panel(frame: pl.DataFrame, column: str, methods: list[str]) -> alt.LayerChart:
    # A log axis has no place for an exact result, or for a run that gave only an upper bound.
    points = frame.select(
        "method",
        "trials",
        pl.col("seconds").clip(1e-4),
        error=pl.col(column).cast(pl.Float64).fill_null(_MAX_ERROR).clip(_MIN_ERROR, _MAX_ERROR),
    )
    legend = alt.Legend(title=None, orient="bottom")
    base = alt.Chart().encode(
        alt.X("seconds:Q", title="Seconds").scale(type="log").axis(format="~g", tickCount=4),
        alt.Y("error:Q", title="Error ÷ Q").scale(type="log").axis(format="~g", tickCount=6),
        alt.Color("method:N", legend=legend).scale(domain=methods, range=_COLOURS),
    )
    shape = alt.Shape("method:N", legend=legend).scale(domain=methods, range=_SHAPES)
    return alt.LayerChart(
        data=alt.InlineData(values=points.to_dicts()),
        layer=[
            base.mark_line().encode(order="trials:Q"),
            base.mark_point(filled=True, size=70, opacity=1).encode(shape),
        ],
    )


def system_picture(curve: list[dict[str, Any]], parts: list[dict[str, Any]]) -> alt.HConcatChart:
    """A system's reliability curve beside its parts' criticality. Give the most critical first."""
    panels: list[Any] = []
    if curve:
        base = alt.Chart(alt.InlineData(values=curve)).encode(alt.X("hours:Q", title="Hours"))
        layers = [base.mark_line().encode(alt.Y("reliability:Q", title="Reliability"))]
        if curve[0]["reliability_lower"] is not None:
            lower = alt.Y("reliability_lower:Q", title="Reliability")
            layers.append(base.mark_area(opacity=0.2).encode(lower, y2="reliability_upper:Q"))
        panels.append(alt.layer(*layers, title="With no repair", width=380, height=300))
    if parts[0]["criticality"] is not None:
        bars = alt.Chart(alt.InlineData(values=parts[:_PARTS_SHOWN]), title="What matters most")
        name, share = alt.Y("part:N", title=None, sort=None), alt.X("criticality:Q")
        panels.append(bars.mark_bar().encode(share.title("Criticality"), name))
    if not panels:
        raise DataError("This system has no curve or importance to draw. Try --compare --plot.")
    return alt.hconcat(*panels, config=THEME)
