"""Writes the reference pages from the code, so that each fact in them is stated only there.

A command is described by its help, a setting by the docstring under its field, a public name by
its docstring, and a column by its table's definition.
"""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from enum import Enum
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import typer
from pydantic.fields import FieldInfo

from fleetlife import api
from fleetlife.cli.app import app
from fleetlife.schemas import resources, settings, sources, systems, trees
from fleetlife.schemas.calendar import ALWAYS
from fleetlife.schemas.expectations import Expect
from fleetlife.schemas.fields import Section
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables.catalogue import TABLES_BY_SCHEMA, VIEWS, WITH_HISTORY
from fleetlife.schemas.tables.model import Table
from fleetlife.warehouse.stored_macros import SCALAR_MACROS, TABLE_MACROS

COMMAND = "python -m docs.reference.make"
FOLDER = Path(__file__).parent


class UndescribedError(Exception):
    """A command, option, setting or public name has no description."""


# Commands

_COMMANDS = """\
`fleetlife COMMAND --help` prints the same text, and `fleetlife --version` the release. The exit
status is 0 when the work is done, even with quarantined rows; 1 when it failed or was refused; and
2 for wrong usage. A command that needs no settings ignores `-c`, except `demo` and `fit`, which
refuse it.

CSV and JSON go alone to standard output; progress and warnings go to standard error. In CSV, text
that begins with `=`, `+`, `-` or `@` gets a leading apostrophe, so that a spreadsheet does not run
it as a formula. JSON is never altered.
"""
_SHARED_OPTIONS = ("workspace", "config", "form")


def commands() -> str:
    """Every command, with its arguments and options."""
    found = typer.main.get_command(app).commands
    shared = _option_rows(found["run"], _SHARED_OPTIONS)
    header = ("Argument or option", "Takes", "Default", "Meaning")
    parts = [_COMMANDS, _contents(found), "## Shared options\n", _table(header, shared)]
    for name, command in found.items():
        rows = _option_rows(command)
        parts += [f"## {name}\n", _described(command.help, f"fleetlife {name}") + "\n"]
        if own := [row for row in rows if row not in shared]:
            parts.append(_table(header, own))
        if taken := [row[0].partition(",")[0] for row in rows if row in shared]:
            parts.append(f"Shared options: {', '.join(taken)}.\n")
    return _page("Commands", parts)


def _option_rows(command: Any, only: Iterable[str] = ()) -> list[tuple[str, ...]]:
    types = get_type_hints(command.callback)
    rows = []
    for each in command.params:
        if each.hidden or (only and each.name not in only):
            continue
        if each.param_type_name == "argument":
            name = f"`{(each.metavar or each.name.upper()).strip('[].')}`"
        else:
            value = f" {each.metavar}" * bool(each.metavar)
            name = ", ".join(f"`{flag}{value}`" for flag in each.opts)
        is_flag = types[each.name] is bool
        takes = "" if is_flag else _takes(types[each.name], several="{}, repeatable")
        default = "" if is_flag or each.default is None else f"`{each.default}`"
        meaning = _described(each.help, f"{name} of fleetlife {command.name}")
        rows.append((name, takes, "required" if each.required else default, meaning))
    return rows


# Settings

_SETTINGS = """\
Settings live in a TOML file, usually `fleetlife.toml`. An unknown key is an error that names the
nearest known one. Top-level keys must stand above the first `[section]`.

```toml
timezone = "Europe/Kyiv"
since = 2024-01-01

[[source]]
path = "logs/*.csv"
planned = ["PM02", "Inspection"]

[source.columns]
asset = "Equipment"
started_at = ["Start date", "Start time"]
fleet = { value = "Pumps" }

[fleet."Pumps"]
size = 120
availability_target = 0.98
```

A length of time is a number of hours, or text such as `"90 min"`, `"30d"` or `"1d 4h"`. A date may
have a time, and otherwise means its first instant in `timezone`. In an address or a database's URL,
`${NAME}` stands for an environment variable. A list of one name may be written without brackets.
"""
_LOADING, _DECISIONS = "../guides/loading.md", "../guides/decisions.md"
_OPERATING, _SYSTEMS = "../guides/operating.md", "../guides/systems.md"
# By model: its heading, the page that explains it, and any words in place of its docstring.
SECTIONS: dict[type[Section], tuple[str, ...]] = {
    settings.Settings: ("## Top level", _LOADING, "These hold for the whole run."),
    settings._Inherited: ("## Top level, or for one fleet", "../methods/accounting.md"),
    resources.Resources: ("## Facts for decisions", _DECISIONS),
    resources.Part: ("### `[[part]]`", f"{_DECISIONS}#stock"),
    resources.Task: ("### `[[task]]`", f"{_DECISIONS}#planned-work"),
    settings.FleetSection: ("## For one fleet only", "../guides/results.md"),
    settings.ReplacementCosts: (
        '### `[[fleet."name".replacement]]`',
        "../methods/forecasts.md#replacement-and-overhaul",
    ),
    settings.Change: ('### `[[fleet."name".change]]`', "../guides/results.md#changes"),
    settings.ForecastSection: ("## `[forecast]`", "../methods/forecasts.md"),
    settings.AlertsSection: ("## `[alerts]`", f"{_OPERATING}#alerts"),
    settings.MirrorSection: ("## `[mirror]`", f"{_OPERATING}#databases"),
    settings.RetentionSection: ("## `[retention]`", f"{_OPERATING}#every-night"),
    settings.ScheduleSection: ("## `[schedule]`", f"{_OPERATING}#every-night"),
    sources.Source: ("## `[[source]]`", _LOADING),
    sources.FileOptions: ("### A source's files", f"{_LOADING}#files"),
    sources.Origin: ("### `[source.columns]`", f"{_LOADING}#records"),
    sources.Lookup: ("### `[[source.lookup]]`", f"{_LOADING}#lookups"),
    Expect: ("### `[[source.expect]]`", f"{_LOADING}#your-own-expectations"),
    systems.SystemModel: ("## System models", _SYSTEMS, "Each model is a file of its own."),
    systems.PartSection: ("### `[parts]`", f"{_SYSTEMS}#redundant-systems"),
    systems.StructureSection: ("### `[system]`", f"{_SYSTEMS}#redundant-systems"),
    trees.TreeFile: (
        "## Fault-finding trees",
        f"{_SYSTEMS}#fault-finding",
        "Each tree is a file of its own.",
    ),
    trees.Instrument: ("### `[[instrument]]`", f"{_SYSTEMS}#fault-finding"),
}


def settings_page() -> str:
    """Every key of the settings, of a system's model and of a tree's file."""
    parts = [_SETTINGS, _contents(heading.lstrip("# ") for heading, *_ in SECTIONS.values())]
    for model, (heading, guide, *words) in SECTIONS.items():
        about = words[0] if words else inspect.getdoc(model)
        title = Path(guide.partition("#")[0]).stem.capitalize()
        parts += [f"{heading}\n", f"{about} See [{title}]({guide}).\n"]
        parts.append(_table(("Key", "Takes", "Default", "Meaning"), key_rows(model)))
    return _page("Settings", parts)


def key_rows(model: type[Section]) -> Iterator[tuple[str, ...]]:
    """A row for each key that the model adds to its bases, unless the key is a listed section."""
    # Pydantic could read these docstrings itself, but would do so at the start of every command.
    body = ast.parse(textwrap.dedent(inspect.getsource(model))).body[0].body
    docstrings = {
        field.target.id: " ".join(below.value.value.split())
        for field, below in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }
    for name in inspect.get_annotations(model):
        field = model.model_fields.get(name)
        if field and not _holds_a_listed_section(field.annotation):
            meaning = _described(docstrings.get(name), f"{model.__name__}.{name}")
            yield f"`{field.alias or name}`", _takes(field.annotation), _default(field), meaning


def _holds_a_listed_section(annotation: Any) -> bool:
    is_listed = isinstance(annotation, type) and annotation in SECTIONS
    return is_listed or any(map(_holds_a_listed_section, get_args(annotation)))


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, timedelta):
        value = f"{value / timedelta(days=1):g}d" if value else 0
    if value == ALWAYS:
        value = "24/7"
    return "" if value in (None, (), {}) else f"`{json.dumps(value, default=int)}`"


# The Python API

_API = """\
Only what `fleetlife.api` and `fleetlife.api.flows` export is public, and kept from release to
release. `fleetlife.api.flows.nightly` is [`run`](#run) as a Prefect flow; it stands apart because
it imports Prefect. [Operating](../guides/operating.md#python-and-prefect) shows both at work, and
[Models](../methods/models.md) and [Systems](../guides/systems.md) give the formulas.
"""


def api_page() -> str:
    """Every public name, with its signature and its docstring."""
    names = sorted(api.__all__, key=lambda name: (name[0].isupper(), name))
    parts = [_API, _contents(names)]
    for name in names:
        public = getattr(api, name)
        parts.append(f"## {name}\n")
        if not inspect.isclass(public):
            parts.append(f"`{name}{_without_types(inspect.signature(public))}`\n")
        text = _described(inspect.cleandoc(public.__doc__ or ""), f"fleetlife.api.{name}")
        opening, *titled = re.split(r"\n+(\w+):\n", text)
        parts.append(opening + "\n")
        parts += map(_docstring_part, titled[::2], map(textwrap.dedent, titled[1::2]))
    return _page("Python API", parts)


def _without_types(signature: inspect.Signature) -> inspect.Signature:
    return inspect.Signature(
        [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    )


def _docstring_part(title: str, text: str) -> str:
    if title == "Example":
        return f"```pycon\n{text}\n```\n"
    if title == "Returns":
        return f"**Returns:** {text}\n"
    entries = (entry.partition(": ") for entry in re.split(r"\n(?=\S)", text))
    rows = [(f"`{names}`", " ".join(meaning.split())) for names, _, meaning in entries]
    return _table(
        ({"Args": "Argument", "Attributes": "Attribute"}.get(title, title), "Meaning"), rows
    )


# Tables

_TABLES = """\
The database holds the same text as comments. [Results](../guides/results.md#sql) has examples.

Names resolve unqualified and show the latest run. A table marked *with history* is also in the
schema `history`, for every run, with a `run_id` column. Bounds are two-sided, at the level in
`runs.confidence`. The life unit is `fleet_summary.life_unit`. The schema `store` is internal.
"""


def tables() -> str:
    """Every public table, view and macro."""
    views = (*VIEWS, *(shape.table for shape in SHAPES.values()))
    parts = [_TABLES]
    for title, group in {"Stored tables": TABLES_BY_SCHEMA["main"], "Views": views}.items():
        parts += [f"## {title}\n", _contents(table.name for table in group)]
        parts += map(_table_section, group)
    for title, macros in {"Table macros": TABLE_MACROS, "Scalar macros": SCALAR_MACROS}.items():
        rows = [(f"`{macro.signature}`", macro.meaning) for macro in macros]
        parts += [f"## {title}\n", _table(("Macro", "Gives"), rows)]
    return _page("Tables", parts)


def _table_section(table: Table) -> str:
    notes = " *With history.*" * (table in WITH_HISTORY)
    notes += f" Figures have {table.digits} significant digits." * bool(table.digits)
    rows = [(f"`{c.name}`", c.type, c.unit, c.meaning) for c in table.columns]
    columns = _table(("Column", "Type", "Unit", "Meaning"), rows)
    return f"### {table.name}\n\n{table.grain}{notes}\n\n{columns}"


# What the pages share

_TYPE_NAMES = {
    bool: "`true` or `false`",
    int: "whole number",
    float: "number",
    Decimal: "number",
    datetime: "date",
    timedelta: "length of time",
    Path: "path",
    dict: "table",
}


def _takes(annotation: Any, several: str = "list") -> str:
    """A type in a user's words. `several` is the phrase for a list, with {} for what it holds."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _takes(arguments[0], several)
    if origin in (Union, UnionType):
        return " or ".join(_takes(each, several) for each in arguments if each is not NoneType)
    if origin is Literal:
        return ", ".join(f"`{str(each).lower()}`" for each in arguments)
    if origin in (list, tuple):
        return several.format(_takes(arguments[0]))
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return ", ".join(f"`{each.value}`" for each in annotation)
    return _TYPE_NAMES.get(origin or annotation, "text")


def _described(text: str | None, subject: str) -> str:
    if not text:
        raise UndescribedError(f"{subject} has no description; give it a docstring or a help text")
    return text


def _page(title: str, parts: list[str]) -> str:
    return "\n".join([f"# {title}\n", f"`{COMMAND}` writes this page from the code.\n", *parts])


def _contents(headings: Iterable[str]) -> str:
    return " · ".join(f"[{heading}](#{anchor(heading)})" for heading in headings) + "\n"


def anchor(heading: str) -> str:
    """The name by which a link reaches a heading."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [" | ".join(cell.replace("|", "\\|") for cell in row) for row in (header, *rows)]
    first, *rest = (f"| {line} |\n" for line in lines)
    return "".join([first, "|---" * len(header) + "|\n", *rest])


PAGES: dict[str, Callable[[], str]] = {
    "commands.md": commands,
    "settings.md": settings_page,
    "api.md": api_page,
    "tables.md": tables,
}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (FOLDER / file).write_bytes(page().encode())
