"""How the fleets' views are stored in the page."""

import zlib
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass

from markupsafe import Markup

from fleetlife.reports.phrases import fleet_address

# Up to this many fleets read without JavaScript. More would make the page slow and large.
MAX_PLAIN = 8


@dataclass(frozen=True)
class StoredView:
    """A view's address, and either its HTML or that HTML deflated and in base 64."""

    address: str
    html: Markup | None = None
    packed: str | None = None


def stored_views(html_of: Mapping[str, str]) -> list[StoredView]:
    """Each fleet's view, from its rendered HTML. Many are packed, to cost nothing until opened."""
    if len(html_of) <= MAX_PLAIN:
        return [StoredView(fleet_address(fleet), Markup(html)) for fleet, html in html_of.items()]
    return [StoredView(fleet_address(name), packed=packed(html)) for name, html in html_of.items()]


def packed(text: str, level: int = 6) -> str:
    """Text deflated at a zlib `level` and in base 64, as `unpacked` in assets/dom.js reads it."""
    return b64encode(zlib.compress(text.encode(), level)).decode()
