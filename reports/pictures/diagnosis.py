"""Charts of a fault-finding tree: ρ and T against p."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import polars as pl

from fleetlife.reports.charts.style import (
    FORECAST_COLOUR,
    MODEL,
    OBSERVED_COLOUR,
    THEME,
    Data,
    fixed_size,
    layered,
)

Row = Mapping[str, Any]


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
