"""Templates, charts and scripts, put together as one page that needs no other file and no network.

Compiling the templates, writing the charts' specs and bundling Vega take seconds, so each is kept
in the user's cache folder. A cache that is damaged or cannot be written to costs only time.
"""

import hashlib
import json
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cache, cached_property
from importlib.metadata import version
from importlib.resources import files
from io import BytesIO
from math import nan
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined, TemplateNotFound
from jinja2.bccache import Bucket, BytecodeCache
from markupsafe import Markup, escape
from platformdirs import user_cache_path

from fleetlife.reports import phrases
from fleetlife.schemas import wording
from fleetlife.schemas.errors import InstallationError

# A chart's points, by column.
Columns = dict[str, list[Any]]
# (swatch, label) pairs. A swatch is a class in the style sheets, or "" for a plain note.
Legend = tuple[tuple[str, str], ...]

# In order: each may use what those before it define.
_SCRIPTS = ("dom.js", "asset_files.js", "asset.js", "search.js", "page.js", "router.js")
# Every page can save a chart, and has assets whose timelines it may be asked for.
_SLIDE, _ASSET_CHART = '["slide"]', '["asset_chart"]'
# Six digits would round such a sum of money.
_LARGE = 10_000
_MAX_CACHED_SPECS = 300
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Panel:
    """A chart in its place on the page.

    Attributes:
        builder: The name of a function of `reports.charts`, and its arguments after the data.
            Charts with the same builder share one Vega-Lite spec.
        units: The unit of the columns whose names hold each word.
        drawn_only: The columns that place marks and labels, and are no part of its data.
    """

    title: str
    builder: tuple[Any, ...]
    columns: Columns
    legend: Legend = ()
    units: Mapping[str, str | None] = field(default_factory=dict)
    drawn_only: tuple[str, ...] = ()

    @property
    def kind(self) -> str:
        """The builder as JSON, by which the page finds the spec."""
        return json.dumps(self.builder)

    @property
    def chart(self) -> str:
        """Its kind, its points and what is needed to save them, as the page's scripts read them."""
        columns = ",".join(f'"{name}":{_json_list(each)}' for name, each in self.columns.items())
        dates = [name for name, each in self.columns.items() if isinstance(_first(each), date)]
        about = {"spec": self.kind, "headings": self.headings, "dates": dates, "key": self.legend}
        return f'{json.dumps(about, separators=(",", ":"))[:-1]},"columns":{{{columns}}}}}'

    @property
    def headings(self) -> dict[str, str]:
        """The heading of each column of its data, with any unit."""
        headings = {}
        for name, values in self.columns.items():
            unit = next(filter(None, map(self.units.get, name.split("_"))), None)
            unit = "UTC" if isinstance(_first(values), datetime) else unit
            if name not in self.drawn_only and _first(values) is not None:
                headings[name] = f"{name} ({unit})" if unit else name
        return headings

    @property
    def table(self) -> pl.DataFrame:
        """Its data, without the rows that only draw something."""
        columns = {heading: self.columns[name] for name, heading in self.headings.items()}
        return pl.DataFrame(columns, strict=False).filter(pl.any_horizontal(pl.all().is_not_null()))

    def slide(self, subtitle: list[str]) -> dict[str, Any]:
        """Its whole Vega-Lite spec, with a title and a key, as assets/save.js makes it."""
        specs, points = chart_specs([self.kind, _SLIDE]), json.loads(self.chart)["columns"]
        (frame, key), chart = specs[_SLIDE]["hconcat"], specs[self.kind]
        rows = [dict(zip(points, row, strict=True)) for row in zip(*points.values(), strict=True)]
        keys = [{"swatch": swatch, "label": label} for swatch, label in self.legend]
        return specs[_SLIDE] | {
            "title": {"text": self.title, "subtitle": subtitle},
            "hconcat": [frame | {"layer": chart["layer"]}, key | {"data": {"values": keys}}],
            "data": {"values": rows},
        }


def _first(values: list[Any]) -> Any:
    return next((each for each in values if each is not None), None)


def _json_list(values: list[Any]) -> str:
    """Floats keep six digits or more, and are null unless finite. Dates are ms from 1970."""
    first = _first(values)
    if isinstance(first, float):
        form = "%.10g," if max(filter(None, values), default=0) >= _LARGE else "%.6g,"
        text = (form * len(values)) % tuple(nan if each is None else each for each in values)
        return f"[{text[:-1].replace('-inf', 'nan').replace('inf', 'nan').replace('nan', 'null')}]"
    if isinstance(first, date):
        epoch = _EPOCH if isinstance(first, datetime) else _EPOCH.date()
        values = [each and round(1000 * (each - epoch).total_seconds()) for each in values]
    return json.dumps(values, separators=(",", ":"))


def titled(title: str, mode: str | None) -> str:
    """A picture's title, after its mode if it is about one."""
    return title if mode is None else f"{mode}: {title[0].lower()}{title[1:]}"


def packed(text: str | bytes, level: int = 6) -> str:
    """Text deflated at a zlib `level` and in base 64, as `unpacked` in assets/dom.js reads it."""
    content = text.encode() if isinstance(text, str) else text
    return b64encode(zlib.compress(content, level)).decode()


def unpacked(text: str) -> str:
    """The inverse of `packed`."""
    return zlib.decompress(b64decode(text)).decode()


def render_page(template: str, chart_kinds: Iterable[str], **context: object) -> str:
    """Render a template with `context`, inlining the styles, scripts and the charts' specs."""
    return render_part(
        template,
        specs=chart_specs([*chart_kinds, _SLIDE, _ASSET_CHART]),
        vega=Markup(vega_bundle()),
        chart_script=assets("charts.js", "save.js"),
        page_script=assets(*_SCRIPTS),
        style=assets("report.css", "fleet.css"),
        **context,
    )


def render_part(template: str, **context: object) -> str:
    """Render a template, escaping all text. `wording` and `phrases` give its filters."""
    try:
        return _environment().get_template(template).render(**context)
    except TemplateNotFound as error:
        raise InstallationError.lacking(f"reports/templates/{error.name}") from None


class _RowEnvironment(Environment):
    """Jinja finds `row.column` only after an AttributeError, which is slow."""

    def getattr(self, obj: Any, attribute: str) -> Any:
        if type(obj) is dict and attribute in obj:
            return obj[attribute]
        return super().getattr(obj, attribute)


@cache
def _environment() -> Environment:
    environment = _RowEnvironment(
        loader=PackageLoader("fleetlife.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_CompiledTemplates(),
    )
    for module in (wording, phrases):
        environment.filters.update(
            (name, function)
            for name, function in vars(module).items()
            if getattr(function, "__module__", None) == module.__name__ and name[0] != "_"
        )
    # These fill most cells of most tables, and as macros would take half of a view's time.
    for function in (_written, _span, _bounded, _roughly, _asset_link):
        environment.globals[function.__name__.lstrip("_")] = function
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _written(value: float | None, style: str = "number", unit: str = "") -> str:
    """A figure, by the function of `wording` that `style` names."""
    text: str = getattr(wording, style)(value)
    return f"{text}\xa0{unit}" if unit and value is not None else text


def _span(low: float | None, high: float | None, style: str = "number", unit: str = "") -> Markup:
    if low is None:
        return Markup()
    start, end = ("at least", low) if high is None else (f"{_written(low, style)} to", high)
    return Markup(f"<small>{escape(f'{start} {_written(end, style, unit)}')}</small>")


def _bounded(row: phrases.Row, name: str, style: str = "number", unit: str = "") -> Markup:
    bounds = _span(row[f"{name}_lower"], row[f"{name}_upper"], style, unit)
    return Markup(f"{escape(_written(row[name], style, unit))} {bounds}")


def _roughly(value: float | None, low: float | None, high: float | None) -> Markup:
    """An estimate and its range, without digits that it cannot support."""
    bounds = "" if None in (low, high) else f" {_span(low, high, 'rough')}"
    return Markup(wording.rough(value) + bounds)


def _asset_link(fleet: str, asset: str) -> Markup:
    return Markup(f'<a href="#{phrases.asset_address(fleet, asset)}">{escape(asset)}</a>')


def assets(*names: str) -> Markup:
    """The text of these files in reports/assets, one after another."""
    folder = files("fleetlife.reports") / "assets"
    try:
        return Markup("\n".join((folder / name).read_text(encoding="utf-8") for name in names))
    except FileNotFoundError as error:
        raise InstallationError.lacking(error.filename) from None


def chart_specs(kinds: Iterable[str]) -> dict[str, Any]:
    """The Vega-Lite spec of each `Panel.kind`. It names its data, and so serves every fleet."""
    sources = sorted((Path(__file__).parent / "charts").glob("*.py"))
    code = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:16]
    name, wanted = f"charts-{version('altair')}-{code}.json", sorted(set(kinds))
    known = json.loads(_read_cache(name) or "{}")
    specs = {kind: known.get(kind) or _spec(*json.loads(kind)) for kind in wanted}
    if specs.keys() - known.keys():
        _write_cache(
            name, json.dumps(dict([*(known | specs).items()][-_MAX_CACHED_SPECS:])).encode()
        )
    return specs


def _spec(builder: str, *options: object) -> Any:
    import altair as alt
    from altair.utils.schemapi import debug_mode

    from fleetlife.reports.charts import by_age, by_date, slides, systems

    function = (vars(by_age) | vars(by_date) | vars(slides) | vars(systems))[builder]
    # The tests validate every kind of spec, so a run need not.
    with debug_mode(False):
        return function(alt.NamedData("rows"), *options).to_dict(validate=False)


@cache
def vega_bundle() -> str:
    """The script that draws Vega-Lite charts."""
    name = f"vega-{version('vl-convert-python')}.js"
    if (script := _read_cache(name)) is None:
        _write_cache(name, script := _bundled().encode())
    return script.decode()


def _bundled() -> str:
    import vl_convert

    # The library's type stub wrongly makes `snippet` required.
    return vl_convert.javascript_bundle()  # type: ignore[call-arg]


class _CompiledTemplates(BytecodeCache):
    """Jinja itself refuses code that is of another source or another Python."""

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.load_bytecode(BytesIO(_read_cache(self._name(bucket)) or b""))

    def dump_bytecode(self, bucket: Bucket) -> None:
        _write_cache(self._name(bucket), bucket.bytecode_to_string())

    @cached_property
    def _folder(self) -> str:
        return f"templates-{version('fleetlife')}-{version('jinja2')}"

    def _name(self, bucket: Bucket) -> str:
        return f"{self._folder}/{bucket.key}"


def _read_cache(name: str) -> bytes | None:
    with suppress(OSError):
        first_line, _, content = (user_cache_path("fleetlife") / name).read_bytes().partition(b"\n")
        if first_line == _checksum_line(content):
            return content
    return None


def _write_cache(name: str, content: bytes) -> None:
    path = user_cache_path("fleetlife") / name
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        # Runs in different workspaces share this file, so each writes in a folder of its own.
        with TemporaryDirectory(dir=path.parent) as folder:
            partial = Path(folder, path.name)
            partial.write_bytes(_checksum_line(content) + b"\n" + content)
            partial.replace(path)


def _checksum_line(content: bytes) -> bytes:
    """A cached file's first line, by which a damaged copy is known."""
    return f"// sha256 {hashlib.sha256(content).hexdigest()}".encode()
