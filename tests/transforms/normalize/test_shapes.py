"""Every declared shape has a whole handler, and no handler lacks a declaration."""

import pkgutil

import pytest

from fleetlife.schemas.shapes import SHAPES
from fleetlife.transforms.normalize import shapes
from fleetlife.transforms.normalize.shapes import handler_of


@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_has_every_function_of_a_handler(name):
    assert {"recognises", "interpret", "contribute"} <= set(vars(handler_of(SHAPES[name])))


def test_every_handler_is_listed_as_a_shape():
    modules = {module.name for module in pkgutil.iter_modules(shapes.__path__)}
    assert modules - {"common", "registry"} == set(SHAPES)
