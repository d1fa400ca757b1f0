"""Reads the fleets of a warehouse, and their views."""

import json
from dataclasses import replace

from markupsafe import Markup

from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.fleet.data import read_fleets
from fleetlife.reports.fleet_list import fleet_list
from fleetlife.reports.fleets import fleet_view
from fleetlife.reports.nightly import reported_run


def fleets_in(warehouse):
    zone = reported_run(warehouse)["timezone"]
    fleets = read_fleets(warehouse, fleet_list(warehouse, zone).every, ChartRegistry(), zone)
    return {fleet.summary["fleet"]: fleet for fleet in fleets}


def altered(fleet, summary=(), **rows):
    return replace(fleet, summary=fleet.summary | dict(summary), rows=fleet.rows | rows)


def html_of(fleet, alerts=(), warnings=()):
    return fleet_view(fleet, 0.9, list(alerts), list(warnings))


def text_of(fleet, **notices):
    return Markup(html_of(fleet, **notices).replace("><", "> <")).striptags()


def columns_of(panel):
    return json.loads(panel.chart)["columns"]
