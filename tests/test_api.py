"""Every public name documents its arguments, and has an example that runs."""

import doctest
import inspect
import re

import pytest

from fleetlife import api

pytestmark = pytest.mark.parametrize("name", api.__all__)


@pytest.mark.slow
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # With no names given to it, an example runs just as a reader would paste it.
    example = doctest.DocTestParser().get_doctest(_docstring(name), {}, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed, attempted = runner.run(example, out=report.append)
    assert attempted, f"{name} has no example"
    assert not failed, "".join(report)


def test_each_argument_or_attribute_is_documented(name):
    prose = _docstring(name).partition(">>>")[0]
    entries = re.findall(r"^ +\**(\w+(?:, \w+)*): +\S", prose, re.MULTILINE)
    documented = {word for entry in entries for word in entry.split(", ")}
    assert _arguments(getattr(api, name)) - documented == set()


def _docstring(name):
    return inspect.cleandoc(getattr(api, name).__doc__ or "")


def _arguments(public):
    """A function's arguments, or the attributes that a class is built from."""
    if inspect.isclass(public) and not inspect.isfunction(public.__init__):
        return set()
    return {name for name in inspect.signature(public).parameters if not name.startswith("_")}
