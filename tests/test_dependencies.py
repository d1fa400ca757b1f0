"""What the product imports is what `pyproject.toml` declares."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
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


def test_every_imported_library_is_declared():
    imported = {
        "".join(names)
        for folder in PYPROJECT["tool"]["setuptools"]["package-dir"].values()
        for file in (ROOT / folder).rglob("*.py")
        for names in IMPORT.findall(file.read_text(encoding="utf-8"))
    } - {"fleetlife", *sys.stdlib_module_names}
    providers, declared = packages_distributions(), requirements()
    assert {"polars", "markupsafe"} <= imported
    assert [
        name
        for name in sorted(imported)
        if declared.keys().isdisjoint(map(canonicalize_name, providers.get(name, [name])))
    ] == []


def test_the_library_whose_messages_are_parsed_has_an_upper_bound():
    assert "<" in {each.operator for each in requirements()["fastexcel"].specifier}
