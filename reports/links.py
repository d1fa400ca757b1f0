"""The addresses of the report's views. They hold names, so they last from night to night."""

from urllib.parse import quote


def fleet_address(fleet: str) -> str:
    """What follows `#` in a link to a fleet's view, and that view's id."""
    return f"fleet/{quote(fleet, safe='')}"


def asset_address(fleet: str, asset: str) -> str:
    """What follows `#` in a link to an asset's view."""
    return f"asset/{quote(fleet, safe='')}/{quote(asset, safe='')}"


def fleet_title(fleet: str) -> str:
    """A fleet's name, with "Fleet" before a bare number, which would read as a count."""
    return f"Fleet {fleet}" if fleet.isdigit() else fleet
