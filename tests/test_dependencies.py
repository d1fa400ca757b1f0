"""What the product imports is what `pyproject.toml` declares."""

import ast
import re
import sys
import tomllib
from importlib.metadata import metadata, packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
IMPORT = re.compile(r"^ *(?:import (\w+)(?:[\w.]*$|[\w.]* as )|from (\w+)[\w.]* import )", re.M)


def requirements():
    project = PYPROJECT["project"]
    extras = project["optional-dependencies"]
    lines = [line for name in extras.keys() - {"dev", "bench"} for line in extras[name]]
    return {
        canonicalize_name(each.name): each
        for each in map(Requirement, project["dependencies"] + lines)
    }


def sources():
    for folder in PYPROJECT["tool"]["setuptools"]["package-dir"].values():
        yield from (file.read_text(encoding="utf-8") for file in (ROOT / folder).rglob("*.py"))


def test_every_imported_library_is_declared():
    imported = {"".join(names) for text in sources() for names in IMPORT.findall(text)}
    imported -= {"fleetlife", *sys.stdlib_module_names}
    providers, declared = packages_distributions(), requirements()
    assert {"polars", "markupsafe"} <= imported
    assert [
        name
        for name in sorted(imported)
        if declared.keys().isdisjoint(map(canonicalize_name, providers.get(name, [name])))
    ] == []


def test_nothing_private_is_imported_from_a_library():
    def imported(node):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            return []
        return [f"{getattr(node, 'module', '')}.{each.name}" for each in node.names]

    names = {name for text in sources() for n in ast.walk(ast.parse(text)) for name in imported(n)}
    assert "prefect.schedules.Cron" in names
    assert [name for name in names if re.search(r"\._(?!_)", f".{name}")] == []


@pytest.mark.parametrize("name", ["fastexcel", "python-calamine"])
def test_a_reader_of_workbooks_that_is_not_yet_stable_has_an_upper_bound(name):
    assert "<" in {each.operator for each in requirements()[name].specifier}


def test_every_python_that_we_allow_is_allowed_by_the_libraries():
    ours = SpecifierSet(PYPROJECT["project"]["requires-python"])
    allowed = list(ours.filter(f"3.{minor}.9" for minor in range(30)))
    assert allowed
    for name in ("great-expectations", "prefect", "polars", "duckdb"):
        theirs = SpecifierSet(metadata(name)["Requires-Python"])
        assert list(theirs.filter(allowed)) == allowed, name
