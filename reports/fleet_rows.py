"""Rows of the result tables, as the templates read them."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

Row = dict[str, Any]


def by_fleet(rows: list[Row]) -> Mapping[str, list[Row]]:
    """Group rows by fleet, in order. A fleet without any gets an empty list."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["fleet"]].append(row)
    return groups
