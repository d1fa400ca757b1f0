"""Reads the fleets of a warehouse, and their views."""

import json
from dataclasses import replace

from markupsafe import Markup

from fleetlife.reports.fleet.rows import shown_fleets
from fleetlife.reports.fleet.view import completed, fleet_view, late_values
from fleetlife.reports.fleet_pages import stored_tables
from fleetlife.reports.nightly import reported_run

LATE_ROWS = ("questions", "alerts", "warnings", "priorities", "issued")


def fleets_in(warehouse):
    zone = reported_run(warehouse)["timezone"]
    fleets = (each for tables in stored_tables(warehouse) for each in shown_fleets(tables, zone))
    return {fleet.summary["fleet"]: fleet for fleet in fleets}


def altered(fleet, summary=(), **rows):
    return replace(fleet, summary=fleet.summary | dict(summary), rows=fleet.rows | rows)


def html_of(fleet, is_dormant=False, **rows):
    summary = fleet.summary | {"is_dormant": is_dormant, "is_behind": is_dormant}
    late = late_values(summary, fleet.zone, **{name: rows.get(name, []) for name in LATE_ROWS})
    return completed(fleet_view(fleet, 0.9)[0], late)


def text_of(fleet, **rows):
    return Markup(html_of(fleet, **rows).replace("><", "> <")).striptags()


def columns_of(panel):
    return json.loads(panel.chart)["columns"]
