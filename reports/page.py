"""Renders a template as one page that needs no other file and no network."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined, TemplateNotFound
from markupsafe import Markup

from fleetlife.reports import phrases, warning_groups
from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.vega_bundle import vega_bundle
from fleetlife.schemas import wording
from fleetlife.schemas.errors import InstallationError

# In order: each may use what those before it define.
_SCRIPTS = ("dom.js", "asset_files.js", "asset.js", "search.js", "page.js", "router.js")


def render_page(template: str, registry: ChartRegistry, **context: object) -> str:
    """Render a template with `context`, inlining the styles, scripts and the charts' specs."""
    specs = registry.specs()
    return render_part(
        template,
        specs=specs,
        vega=Markup(vega_bundle()) if specs else None,
        chart_script=_assets("charts.js"),
        page_script=_assets(*_SCRIPTS),
        style=_assets("report.css", "fleet.css"),
        **context,
    )


def render_part(template: str, **context: object) -> str:
    """Render a template, escaping all text. `wording` and `phrases` give filters."""
    try:
        return _environment().get_template(template).render(**context)
    except TemplateNotFound as error:
        raise InstallationError.lacking(f"reports/templates/{error.name}") from None


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fleetlife.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for module in (wording, phrases):
        environment.filters.update(
            (name, function)
            for name, function in vars(module).items()
            if getattr(function, "__module__", None) == module.__name__ and name[0] != "_"
        )
    environment.filters["headline"] = warning_groups.headline
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _assets(*names: str) -> Markup:
    folder = files("fleetlife.reports") / "assets"
    try:
        return Markup("\n".join((folder / name).read_text(encoding="utf-8") for name in names))
    except FileNotFoundError as error:
        raise InstallationError.lacking(error.filename) from None
