"""Charts that point to a decision: which mode to attack, and when to replace."""

from typing import Any

import altair as alt

from fleetlife.reports.charts.style import (
    BAND,
    INK,
    MODEL,
    MUTED,
    OBSERVED_COLOUR,
    Data,
    bounded_tooltip,
    layered,
)

_SIDES: dict[str, dict[str, Any]] = {
    "right": {"align": "left", "dx": 11},
    "left": {"align": "right", "dx": -11},
    "above": {"dy": -16},
    "below": {"dy": 17},
}


def jackknife_chart(data: Data) -> alt.LayerChart:
    """Modes at (`x` failures, `y` hours). Rows with `x2` are lines, and bare rows are corners."""
    scale, ticks = (
        alt.Scale(type="log", nice=False),
        alt.Axis(format=",~r", tickCount=5, grid=False),
    )
    base = alt.Chart(data).encode(
        x=alt.X("x:Q", title="Failures (log scale)", scale=scale, axis=ticks),
        y=alt.Y("y:Q", title="Mean repair (h, log scale)", scale=scale, axis=ticks),
    )
    lines = base.transform_filter("isValid(datum.x2)")
    modes = base.transform_filter("isValid(datum.number)")
    tooltip = [
        alt.Tooltip("mode:N", title="Mode"),
        alt.Tooltip("x:Q", title="Failures", format=","),
        alt.Tooltip("y:Q", title="Mean repair (h)", format=",.3~r"),
    ]
    labels = (
        modes.transform_filter(f"datum.side == '{side}'")
        .mark_text(color=INK, **placement)
        .encode(text="label:N")
        for side, placement in _SIDES.items()
    )
    return layered(
        base.mark_point(opacity=0),
        lines.mark_rule(color="#aab4be", strokeDash=[2, 3]).encode(x2="x2:Q", y2="y2:Q"),
        lines.mark_text(align="left", dx=10, dy=2, color=MUTED, fontSize=10).encode(text="label:N"),
        modes.mark_circle(color=OBSERVED_COLOUR, size=250, opacity=0.9, stroke="white").encode(
            tooltip=tooltip
        ),
        modes.transform_filter("!datum.is_covered")
        .mark_text(color="white", fontSize=10)
        .encode(text="number:Q", tooltip=tooltip),
        *labels,
        height=330,
    )


def replacement_chart(data: Data, unit: str) -> alt.LayerChart:
    """Rows of `replacement_curves`, with each `mark`, and the `unplanned` cost as a line."""
    age = alt.X("age:Q", title=f"Age at planned work ({unit})").scale(nice=False).axis(tickCount=6)
    base = alt.Chart(data).encode(x=age)

    def cost(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", title=None).axis(tickCount=5)

    curve = base.encode(y=cost("cost_rate"))
    marks = curve.transform_filter("isValid(datum.mark)")
    tooltip = [
        alt.Tooltip("age:Q", title="Age", format=",.3~r"),
        *bounded_tooltip("cost_rate", "Cost", ",.3~r"),
    ]
    # One label goes under the curve and one over it, so that near ages stay legible.
    offset = alt.ExprRef("datum.mark == 'Advised' ? 15 : -13")
    return layered(
        base.mark_area(**BAND).encode(y=cost("cost_rate_lower"), y2="cost_rate_upper:Q"),
        base.mark_line(**MODEL).encode(y=cost("unplanned")),
        curve.mark_line(color=OBSERVED_COLOUR, strokeDash=[2, 3]),
        curve.transform_filter("!datum.extrapolated").mark_line(color=OBSERVED_COLOUR),
        marks.mark_circle(color=INK, size=70, opacity=1),
        marks.mark_text(color=INK, dy=offset, fontWeight="bold").encode(text="mark:N"),
        curve.mark_circle(size=120, opacity=0).encode(tooltip=tooltip),
    )
