"""Save a chart for a one-off command, as a picture or a page that needs no script."""

from pathlib import Path

import altair as alt
import vl_convert
from markupsafe import Markup

from fleetlife.schemas.errors import InputError

_PAGE = Markup(
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>{}</title>'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    "<style>svg {{ max-width: 100%; height: auto }}</style>{}</html>"
)


def save_picture(chart: alt.TopLevelMixin, path: Path, title: str) -> None:
    """The path's ending chooses the format: html, svg, png or pdf."""
    with alt.data_transformers.disable_max_rows():
        spec, ending = chart.to_dict(validate=False), path.suffix.lower()
    spec["background"] = "white"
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
