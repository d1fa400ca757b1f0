"""Renders a template as one page that needs no other file and no network."""

from functools import cache
from importlib.resources import files

import vl_convert
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from fleetlife.reports import formats
from fleetlife.reports.chart_book import ChartBook

_FILTERS = (
    formats.whole,
    formats.counted,
    formats.level,
    formats.local_time,
    formats.number,
    formats.p_value,
    formats.percent,
    formats.prose,
    formats.unit,
    formats.words,
)


def render_page(template: str, book: ChartBook, **context: object) -> str:
    charts = book.contents()
    return (
        _environment()
        .get_template(template)
        .render(
            charts=charts,
            vega=_vega() if charts["charts"] else None,
            script=_asset("charts.js"),
            style=_asset("report.css"),
            **context,
        )
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fleetlife.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update({each.__name__: each for each in _FILTERS})
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


@cache
def _vega() -> Markup:
    # The library's type stub wrongly makes `snippet` required.
    return Markup(vl_convert.javascript_bundle())  # type: ignore[call-arg]


def _asset(name: str) -> Markup:
    return Markup(files("fleetlife.reports").joinpath("assets", name).read_text(encoding="utf-8"))
