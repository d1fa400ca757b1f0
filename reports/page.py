"""Renders a template as one page that needs no other file and no network."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from fleetlife.reports import formats, warning_groups
from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.vega_bundle import vega_bundle

_FILTERS = (
    formats.whole,
    formats.chance,
    formats.counted,
    formats.duration,
    formats.local_date,
    formats.level,
    formats.local_time,
    formats.number,
    formats.p_value,
    formats.percent,
    formats.prose,
    formats.unit,
    formats.words,
)


def render_page(template: str, registry: ChartRegistry, **context: object) -> str:
    """Render a template with `context`, inlining the styles, scripts and registered charts."""
    charts = registry.contents()
    return (
        _environment()
        .get_template(template)
        .render(
            charts=charts,
            vega=Markup(vega_bundle()) if charts["charts"] else None,
            chart_script=_asset("charts.js"),
            page_script=_asset("page.js"),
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
    environment.filters["headline"] = warning_groups.headline
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _asset(name: str) -> Markup:
    return Markup(files("fleetlife.reports").joinpath("assets", name).read_text(encoding="utf-8"))
