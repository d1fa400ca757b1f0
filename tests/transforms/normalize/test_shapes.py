"""Every declared shape has a handler, and no handler lacks a declaration."""

from fleetlife.schemas.shapes import SHAPES
from fleetlife.transforms.normalize import shapes


def test_shapes_and_handlers_pair_up():
    assert set(shapes._HANDLERS) == set(SHAPES)
