"""The picture that `fleetlife system --plot` draws: reliability over time, and importance."""

from typing import Any

import altair as alt

from fleetlife.reports import charts
from fleetlife.schemas.errors import DataError

_PARTS_SHOWN = 15


def system_picture(curve: list[dict[str, Any]], parts: list[dict[str, Any]]) -> alt.HConcatChart:
    """`parts` come most critical first."""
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
    return alt.hconcat(*panels, config=charts.THEME)
