"""What all charts share: colours, axes and size, and saving one as a picture."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeAlias

import altair as alt
import polars as pl
from markupsafe import Markup

from fleetlife.schemas.errors import InputError

Data: TypeAlias = pl.DataFrame | alt.NamedData
Scale = Literal["linear", "log"]

# Okabe and Ito's blue, vermilion and green; lines differ in their dashes too, for print.
OBSERVED_COLOUR = "#0072b2"
MODEL_COLOUR = "#d55e00"
FORECAST_COLOUR = "#00795a"
PLANNED_COLOUR = "#e69f00"
INK, MUTED = "#1c2630", "#55616d"
BAND: dict[str, Any] = {"color": OBSERVED_COLOUR, "opacity": 0.18}
MODEL: dict[str, Any] = {"color": MODEL_COLOUR, "strokeDash": [6, 3], "strokeWidth": 2}
THEME: dict[str, Any] = {
    # Tooltips and captions describe the charts; a label for each mark would only slow them.
    "aria": False,
    "background": "transparent",
    "font": "system-ui, sans-serif",
    "view": {"stroke": None},
    "axis": {
        "domainColor": "#aab4be",
        "tickColor": "#aab4be",
        "gridColor": "#e9edf1",
        "labelColor": "#55616d",
        "labelFontSize": 11,
        "labelSeparation": 8,
        "labelOverlap": True,
        "titleColor": "#55616d",
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 8,
    },
    "axisX": {"grid": False},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6},
}
_PAGE = Markup(
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>{}</title>'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    "<style>svg {{ max-width: 100%; height: auto }}</style>{}</html>"
)


def tip(field: str, title: str, number_format: str = ",") -> alt.Tooltip:
    """A tooltip's line for a number, in a d3 format."""
    return alt.Tooltip(f"{field}:Q", title=title, format=number_format)


def bounded_tooltip(field: str, title: str, number_format: str) -> list[alt.Tooltip]:
    """Tooltip lines for an estimate and its `_lower` and `_upper` columns."""
    titles = {field: title, f"{field}_lower": "Lower bound", f"{field}_upper": "Upper bound"}
    return [tip(name, label, number_format) for name, label in titles.items()]


def y_axis(title: str | None, zero: bool = True, **axis: Any) -> Callable[[str], alt.Y]:
    """A function that puts any field on one vertical axis, for the layers that share it."""
    scale: dict[str, Any] = {} if zero else {"scale": {"zero": False}}
    return lambda field: alt.Y(f"{field}:Q", title=title, **scale).axis(tickCount=5, **axis)


def layered(*layers: alt.Chart, height: int = 210) -> alt.LayerChart:
    """Stack the layers into one themed chart that is as wide as its container."""
    return alt.layer(*layers, width="container", height=height, config=THEME)


def fixed_size(chart: alt.LayerChart) -> alt.LayerChart:
    """The chart as one panel of a saved picture, which has no container to take a width from."""
    return alt.layer(*chart.layer, data=chart.data, width=420, height=320)


def save_picture(chart: alt.TopLevelMixin | dict[str, Any], path: Path, title: str) -> None:
    """Write a chart or its spec. The path's ending chooses the format: html, svg, png or pdf."""
    import vl_convert

    with alt.data_transformers.disable_max_rows():
        spec = chart if isinstance(chart, dict) else chart.to_dict(validate=False)
    spec, ending = spec | {"background": "white"}, path.suffix.lower()
    if ending == ".png":
        data = vl_convert.vegalite_to_png(spec, scale=2, allowed_base_urls=[])
    elif ending == ".pdf":
        data = vl_convert.vegalite_to_pdf(spec, allowed_base_urls=[])
    else:
        svg = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
        data = (svg if ending == ".svg" else _PAGE.format(title, Markup(svg))).encode()
    try:
        path.write_bytes(data)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Name another file.") from None
