"""Charts of redundant systems, of the methods that sample them, and of fault-finding trees."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl

from fleetlife.reports.charts.style import (
    BAND,
    FORECAST_COLOUR,
    MODEL,
    OBSERVED_COLOUR,
    THEME,
    Data,
    fixed_size,
    layered,
    y_axis,
)
from fleetlife.reports.phrases import Row
from fleetlife.schemas.errors import DataError

_PARTS_SHOWN = 15
# Okabe and Ito's colours. Shapes tell the methods apart too.
_COLOURS = ["#000000", "#0072b2", "#cc79a7", "#d55e00", "#009e73"]
_SHAPES = ["cross", "circle", "diamond", "square", "triangle-up"]
_MIN_ERROR, _MAX_ERROR = 1e-6, 10.0
_PANELS = {"relative_error": "Stated error", "actual_relative_error": "Actual error"}


def reliability_chart(data: Data) -> alt.LayerChart:
    """A system's reliability against time, with bounds, from rows of `system_curves`."""
    base = alt.Chart(data).encode(x=alt.X("hours:Q", title="Time (h)").scale(nice=False))
    share = y_axis("Working (%)", format="~%")
    return layered(
        base.mark_area(**BAND).encode(y=share("reliability_lower"), y2="reliability_upper:Q"),
        base.mark_line(color=OBSERVED_COLOUR).encode(y=share("reliability")),
    )


def comparison_picture(comparison: list[Row]) -> alt.HConcatChart:
    """Relative error against time, from the rows of a comparison of sampling methods.

    The actual error gets a panel if the exact value is known.
    """
    frame = pl.DataFrame(comparison)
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


def deviation_chart(curve: Data, summary: Row) -> alt.LayerChart:
    """The deviation ρ against p, from a tree's rows of `diagnosis_curves` and `diagnoses`."""
    title = "ρ, distance from the true state"
    return layered(
        _line(curve, "enumerated_deviation", title, color=OBSERVED_COLOUR),
        _line(curve, "published_deviation", title, **MODEL),
        *_marks(curve, 0.5, "limit", summary["required_probability"]),
    )


def time_chart(curve: Data, summary: Row) -> alt.LayerChart:
    """The expected repair time T against p, for a tree whose times are known."""
    style = {"color": OBSERVED_COLOUR} if summary["method"] == "enumerated" else MODEL
    allowed = summary["allowed_minutes"]
    if allowed and allowed > 5 * summary["flawless_minutes"]:
        allowed = None  # so distant a limit would flatten the curve
    return layered(
        _line(curve, "expected_minutes", "T, expected time (min)", **style),
        *_marks(curve, allowed, "allowed", summary["required_probability"]),
    )


def diagnosis_picture(curve: Sequence[Row], summary: Row) -> alt.HConcatChart:
    """The picture that `fleetlife diagnose --plot` draws."""
    frame = pl.DataFrame(curve)
    panels = [deviation_chart(frame, summary)]
    if summary["flawless_minutes"] is not None:
        panels.append(time_chart(frame, summary))
    subtitle = [summary["reason"], "Blue: by enumeration. Dashed: the published estimate."]
    return alt.hconcat(
        *map(fixed_size, panels),
        title=alt.Title(summary["tree"], subtitle=subtitle, anchor="start"),
        config=THEME,
    )


def _line(curve: Data, field: str, title: str, **style: Any) -> alt.Chart:
    scale = alt.Scale(zero=False, nice=False)
    x = alt.X("probability:Q", title="p, probability of a right reading", scale=scale)
    line: alt.Chart = (
        alt.Chart(curve).mark_line(**style).encode(x, alt.Y(field + ":Q", title=title))
    )
    return line


def _marks(curve: Data, limit: float | None, label: str, least: float | None) -> list[alt.Chart]:
    """A horizontal line at the limit, and a vertical one at the least p."""
    once = alt.Chart(curve).transform_aggregate(points="count()")
    marks = []
    if limit is not None:
        horizontal = once.encode(y=alt.datum(limit))
        marks.append(horizontal.mark_rule(color="#55616d"))
        marks.append(horizontal.mark_text(text=label, x=4, dy=-7, align="left", color="#55616d"))
    if least is not None:
        vertical, colour = once.encode(x=alt.datum(least)), FORECAST_COLOUR
        marks.append(vertical.mark_rule(color=colour))
        marks.append(vertical.mark_text(text="least p", y=8, dx=-4, align="right", color=colour))
    return marks
