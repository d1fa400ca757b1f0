"""Charts as they are saved: the key beside them, and those that the page draws without Vega."""

from typing import Any

import altair as alt

from fleetlife.reports.charts.style import (
    INK,
    MODEL,
    MODEL_COLOUR,
    MUTED,
    OBSERVED_COLOUR,
    PLANNED_COLOUR,
    THEME,
    Data,
    layered,
)

_LINE, _BLOCK = "M-1 -.1h2v.2h-2z", "M-1 -.5h2v1h-2z"
_DASHES = "M-1 -.1h.8v.2h-.8zM.2 -.1h.8v.2h-.8z"
_DOT = "M-.45 0a.45 .45 0 1 0 .9 0a.45 .45 0 1 0 -.9 0z"
# The shape and colour of each swatch of the style sheets.
SWATCHES = {
    "": (_LINE, "transparent"),
    "observed": (_LINE, OBSERVED_COLOUR),
    "level": (_LINE, INK),
    "model": (_DASHES, MODEL_COLOUR),
    "reference": ("M-.1 -.7h.2v.55h-.2zM-.1 .15h.2v.55h-.2z", MODEL_COLOUR),
    "dotted": ("M-1 -.1h.3v.2h-.3zM-.15 -.1h.3v.2h-.3zM.7 -.1h.3v.2h-.3z", MUTED),
    "band": (_BLOCK, "#d1e6f1"),
    "bounds": (_BLOCK, "#a6cee4"),
    "fan": (_BLOCK, "#bfded6"),
    "shock": (_BLOCK, MODEL_COLOUR),
    "silent": (_BLOCK, "#dde3e9"),
    "cost": (_BLOCK, OBSERVED_COLOUR),
    "planned": (_BLOCK, PLANNED_COLOUR),
    "dot": (_DOT, OBSERVED_COLOUR),
    "ring": (f"{_DOT}M-.28 0a.28 .28 0 1 1 .56 0a.28 .28 0 1 1 -.56 0z", OBSERVED_COLOUR),
    "miss": ("M0 -.5L.5 0L0 .5L-.5 0z", MODEL_COLOUR),
}
# With the key, about the shape of a slide.
_WIDTH, _HEIGHT = 620, 380
_LEFT, _RIGHT = (
    {"align": "right", "x": -16, "limit": 260},
    {"align": "left", "x": "width", "dx": 16},
)
_OVER, _UNDER = {"dy": -7, "fontSize": 14}, {"dy": 9, "color": MUTED}
# Where the words of an estimate stand.
_TEXTS: dict[str, dict[str, Any]] = {
    "label": _LEFT | _OVER,
    "note": _LEFT | _UNDER,
    "figure": _RIGHT | _OVER,
    "bounds": _RIGHT | _UNDER,
}
_WRAPPED = r"split(trim(replace(datum.label, regexp('(.{1,30})( |$)', 'g'), '$1\n')), '\n')"


def slide(data: Data) -> alt.HConcatChart:
    """A frame for any chart, beside the key to it, whose rows are a `swatch` and a `label`.

    `Panel.slide` and assets/save.js put the chart's layers into its first part.
    """
    key = (
        alt.Chart(data)
        .transform_calculate(lines=_WRAPPED, room="16 * length(datum.lines) + 8")
        .transform_window(end="sum(room)")
        .transform_calculate(top="datum.end - datum.room + 8")
        .encode(y=alt.Y("top:Q", scale=None))
    )
    shapes, colours = map(list, zip(*SWATCHES.values(), strict=True))
    swatches = key.mark_point(filled=True, opacity=1, size=400, x=10).encode(
        alt.Shape("swatch:N", legend=None).scale(domain=list(SWATCHES), range=shapes),
        alt.Color("swatch:N", legend=None).scale(domain=list(SWATCHES), range=colours),
    )
    labels = key.mark_text(align="left", x=28, color=MUTED, fontSize=13, lineHeight=16)
    larger = {"labelFontSize": 13, "titleFontSize": 14}
    title = {"anchor": "start", "fontSize": 20, "color": INK, "offset": 22}
    subtitle = {"subtitleFontSize": 13, "subtitleColor": MUTED, "subtitlePadding": 6}
    return alt.hconcat(
        alt.LayerChart(layer=[], width=_WIDTH, height=_HEIGHT),
        alt.layer(swatches, labels.encode(text="lines:N"), width=28, height=_HEIGHT),
        background="white",
        padding=24,
        config=THEME | {"axis": THEME["axis"] | larger, "title": title | subtitle},
    )


def ranges_chart(data: Data) -> alt.LayerChart:
    """Estimates with their bounds, each at its places along an axis of 0 to 100."""

    def at(field: str) -> alt.X:
        return alt.X(f"{field}:Q", axis=None).scale(domain=[0, 100])

    rows = alt.Chart(data).transform_window(row="row_number()")
    base = rows.encode(y=alt.Y("row:O", axis=None))
    fill = alt.condition("datum.is_clear", alt.value(OBSERVED_COLOUR), alt.value("white"))
    texts = (base.mark_text(**place).encode(text=f"{name}:N") for name, place in _TEXTS.items())
    return layered(
        rows.transform_filter("datum.row == 1").mark_rule(**MODEL).encode(at("at_reference")),
        base.mark_rule(color="#a6cee4", strokeWidth=8).encode(at("at_lower"), x2="at_upper:Q"),
        base.mark_point(stroke=OBSERVED_COLOUR, size=120, opacity=1).encode(at("at"), fill=fill),
        *texts,
    )


def asset_chart(data: Data) -> alt.LayerChart:
    """An asset's failures so far, those at its fleet's pace, and its planned jobs."""
    base = alt.Chart(data).encode(x=alt.X("at:T", title=None).scale(type="utc").axis(tickCount=6))
    count = alt.Y("failures_so_far:Q", title="Failures so far").axis(tickMinStep=1, format=",d")
    return layered(
        base.mark_line(color=OBSERVED_COLOUR, interpolate="step-after").encode(count),
        base.transform_filter("datum.event == 'Failure'")
        .mark_circle(color=OBSERVED_COLOUR, opacity=1)
        .encode(count),
        base.transform_filter("isValid(datum.at_fleet_rate)")
        .mark_line(**MODEL)
        .encode(y="at_fleet_rate:Q"),
        base.transform_filter("datum.event == 'Planned'")
        .mark_rule(color=PLANNED_COLOUR, strokeWidth=2)
        .encode(y=alt.value("height"), y2=alt.value(_HEIGHT - 12)),
    )
