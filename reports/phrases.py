"""How rows of the result tables are said and linked to, in the report and the terminal alike."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import quote

from markupsafe import Markup, escape

from fleetlife.schemas import wording

Row = dict[str, Any]
# From this many hours on, people count in days.
_MANY_HOURS = 72
_FIGURES = {
    "failures": "Failures per asset-year",
    "availability": "Availability",
    "cost": "Cost per asset-year",
}
_ORDERS = {
    "year_cost": "the past year’s cost",
    "year_down_hours": "the past year’s downtime",
    "year_failures": "the past year’s failures",
    "failures": "failures",
}


def by_fleet(rows: list[Row]) -> Mapping[str, list[Row]]:
    """Group rows by fleet, in order. A fleet without any gets an empty list."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["fleet"]].append(row)
    return groups


def fleet_address(fleet: str) -> str:
    """What follows `#` in a link to a fleet's view, and that view's id."""
    return f"fleet/{quote(fleet, safe='')}"


def asset_address(fleet: str, asset: str) -> str:
    """What follows `#` in a link to an asset's view."""
    return f"asset/{quote(fleet, safe='')}/{quote(asset, safe='')}"


def fleet_title(fleet: str) -> str:
    """A fleet's name, with "Fleet" before a bare number, which would read as a count."""
    return f"Fleet {fleet}" if fleet.isdigit() else fleet


class Amount(NamedTuple):
    """A rounded figure, its unit, and its bounds as in "3 to 5", which are empty if unknown."""

    value: str
    unit: str
    bounds: str


def prose(message: str | None) -> Markup:
    """A message as HTML: all of it is escaped, and `settings` are then set as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(message or ""))))


def several(fleets: list[str], most: int = 2) -> str:
    """The first few names and a count of the rest, as in "Pumps, Vans and 3 more"."""
    return wording.listed(map(fleet_title, fleets), most)


def money(value: float | None, currency: str | None) -> str:
    """A rough amount, as in "209,000 EUR"."""
    return wording.rough(value) + (f"\xa0{currency}" if currency and value is not None else "")


def time_lost(hours: float | None) -> str:
    """Downtime, in hours or in days."""
    if hours is None:
        return wording.MISSING
    value, unit = (hours / 24, "days") if hours >= _MANY_HOURS else (hours, "h")
    return f"{wording.number(value)}\xa0{unit}"


def periods_compared(row: Row) -> str:
    """The heading for rows of `overview`, from any one of them."""
    return f"The last {row['weeks']} weeks, against the {row['weeks']} before"


def overview_label(row: Row, usual_fleets: int) -> str:
    """What a row of `overview` measures, and of how many fleets if that differs from the rest."""
    among = f", of {wording.counted(row['fleets'], 'fleet')}"
    return _FIGURES[row["figure"]] + among * (row["fleets"] != usual_fleets)


def overview_figure(row: Row, period: str) -> str:
    """The figure of a row of `overview`, in the `latest` or the `earlier` period."""
    is_share = row["figure"] == "availability"
    return wording.percent(row[period]) if is_share else money(row[period], row["currency"])


def fleet_order(column: str) -> str:
    """A fleet list's `ordered_by`, in words."""
    return f"in order of {_ORDERS[column]}"


def stake(priority: Row, currency: str | None) -> Amount | None:
    """What a row of `priorities` puts at stake in a year, in the terms that rank the list."""
    if priority["ranked_by"] == "cost" and priority["cost_per_year"] is not None:
        return _amount(priority, "cost_per_year", currency or "in cost")
    if priority["ranked_by"] == "downtime" and priority["down_hours_per_year"] is not None:
        in_days = priority["down_hours_per_year"] >= _MANY_HOURS
        unit, scale = ("days down", 24) if in_days else ("h down", 1)
        return _amount(priority, "down_hours_per_year", unit, scale)
    return _amount(priority, "failures_per_year", "failures")


def mean_time(fleet: Row, column: str) -> Amount | None:
    """The `life` or `mttr_hours` of a listed fleet. Hours of use are never turned into days."""
    unit = wording.unit(fleet["life_unit"]) if column == "life" else "h"
    is_on_the_clock = unit == "h" and fleet["observed_hours"] and fleet["life_per_up_hour"] == 1
    if column == "life" and is_on_the_clock and (fleet["life"] or 0) >= _MANY_HOURS:
        return _amount(fleet, column, "days", 24)
    return _amount(fleet, column, unit)


def _amount(row: Row, column: str, unit: str, scale: float = 1) -> Amount | None:
    if row[column] is None:
        return None
    ends = [row[f"{column}_lower"], row[f"{column}_upper"]]
    bounds = "" if None in ends else " to ".join(wording.rough(end / scale) for end in ends)
    return Amount(wording.rough(row[column] / scale), unit, bounds)


@dataclass(frozen=True)
class QuestionGroup:
    """One question, and the fleets that it bears on."""

    message: str
    setting: str
    fleets: list[str]

    @property
    def asked(self) -> str:
        """The message as far as its question mark."""
        return "".join(self.message.partition("? ")[:2]).rstrip()

    @property
    def readings(self) -> str:
        """The rest of the message: what was assumed, and the figures under each answer."""
        return self.message.partition("? ")[2]


def marked(fleet: str, is_provisional: bool | None) -> str:
    """A fleet's name, with a mark if a question bears on its figures."""
    return f"{fleet} (provisional)" if is_provisional else fleet


def alert_text(alert: Mapping[str, Any]) -> str:
    """An alert's message, after its fleet if it has one."""
    fleet = f"{marked(alert['fleet'], alert['provisional'])}: " if alert["fleet"] else ""
    return f"{fleet}{alert['message']}"


def group_questions(rows: Iterable[Mapping[str, Any]]) -> list[QuestionGroup]:
    """One group for the rows that differ only in their fleet, in the rows' order."""
    groups: dict[tuple[str, str], QuestionGroup] = {}
    for row in rows:
        key = (row["message"], row["setting"])
        group = groups.setdefault(key, QuestionGroup(*key, fleets=[]))
        if row["fleet"] is not None:
            group.fleets.append(row["fleet"])
    return list(groups.values())
