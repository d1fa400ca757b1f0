"""Tables of the locations in a hierarchy, and of the units that move between them."""

from dataclasses import replace

from fleetlife.schemas.tables.costs import CURRENCY
from fleetlife.schemas.tables.model import (
    ASSET,
    FLEET,
    LINEAGE,
    Table,
    bounded,
    flag,
    instant,
    integer,
    number,
    text,
)

LOCATION_SUMMARY = Table(
    "location_summary",
    "One location of a hierarchy, with all that lies below it.",
    (
        text("location", "Its id."),
        text("parent", "The location that it is part of; NULL at the top."),
        integer("level", "Its depth; 1 at the top."),
        integer("failures", "The failures at it or below it, each once."),
        number("cost", "The cost of the orders at it or below it, each once.", "currency"),
        integer("function_losses", "How many times it went down, for a failure or planned work."),
        number("down_hours", "Its time with too few children up, or with work on itself.", "h"),
        number("availability", "1 − down_hours ÷ observed_hours."),
        number("planned_hours", "The part of down_hours that failures alone would not cause.", "h"),
        number("observed_hours", "The time for which any of its assets was observed.", "h"),
        text("level_name", "What the register calls its kind."),
        integer("children", "The locations just below it."),
        integer("needs", "How many of them must be up; NULL for all."),
        replace(FLEET, meaning="The fleet of the asset that it is, or is a component of."),
        replace(ASSET, meaning="That asset; NULL above the assets."),
        CURRENCY,
        text("reason", "Why a figure is missing."),
    ),
)

_SERIAL = text("serial", "The unit's serial number.")
_COMPONENT = text("component", "What kind of unit it is; NULL if nothing says.")
_LIFE_UNIT = text("life_unit", "The unit of the ages, which is that of the host's fleet.")
_LOCATION = text("location", "The place, as the file names it, with any position.")
_BASIS = "meters (as stated), readings (the host's, interpolated), uptime, or unknown"

SERIAL_STINTS = Table(
    "serial_stints",
    "One unit in one place, from its installation to its removal.",
    (
        *(_SERIAL, _COMPONENT, FLEET, replace(ASSET, meaning="The host."), _LOCATION),
        instant("installed_at", "When it was installed."),
        instant("removed_at", "When it was removed, or another stint shows that it had been."),
        text("reason", "Why, as written."),
        flag("failed", "Whether it had failed."),
        flag("overhauled", "Whether it was then made new."),
        number("entry_age", "Its age when it was installed; NULL if unknown.", "life unit"),
        number("used", "The host's use during the stint; NULL if unknown.", "life unit"),
        _LIFE_UNIT,
        text("basis", f"Where `used` comes from: {_BASIS}."),
        *LINEAGE,
    ),
    keeps_history=False,
)

SERIAL_SUMMARY = Table(
    "serial_summary",
    "One unit with a serial number.",
    (
        *(_SERIAL, _COMPONENT),
        text("state", "fitted, or shelf for a unit that is in store or under repair."),
        *(replace(each, meaning="Where it is fitted.") for each in (FLEET, ASSET, _LOCATION)),
        instant("since", "When it was fitted or removed."),
        number("age", "Its use since it was new or overhauled; NULL if unknown.", "life unit"),
        number("total_use", "Its use in all its stints; NULL if any is unknown.", "life unit"),
        _LIFE_UNIT,
        text("basis", f"The least sure source of its age: {_BASIS}."),
        integer("stints", "How many times it was installed."),
        integer("failures", "How many times it failed."),
        integer("overhauls", "How many times it was made new."),
        text("history", "Its places in order, each with its date and the reason for leaving."),
    ),
)

_METHOD = "as in `fits`"
SERIAL_LAWS = Table(
    "serial_laws",
    "One kind of unit: the Weibull law of its lives, across all its moves, positions and fleets.",
    (
        *(_COMPONENT, _LIFE_UNIT),
        integer("units", "The serial numbers with a stint of known age."),
        integer("failures", "Their failures at a known age."),
        text("status", "ok, or why there is no fit, as in `fits`."),
        *bounded(number("shape", "β. Above 1, the units wear out."), _METHOD),
        *bounded(number("scale", "η: the age by which 63% have failed.", "life unit"), _METHOD),
        *bounded(number("b10", "The age by which a tenth have failed.", "life unit"), _METHOD),
    ),
)

TABLES = (LOCATION_SUMMARY, SERIAL_SUMMARY, SERIAL_STINTS, SERIAL_LAWS)
