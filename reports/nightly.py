"""The nightly report: the latest run, as one offline HTML page."""

from fleetlife.reports.asset_files import run_stamp
from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.fleet_list import fleet_list
from fleetlife.reports.fleets import fleet_views
from fleetlife.reports.news import news_since_last_run
from fleetlife.reports.page import render_page
from fleetlife.reports.phrases import Row, group_questions
from fleetlife.reports.quality import data_quality
from fleetlife.reports.systems import system_sections, tree_sections
from fleetlife.reports.views import stored_views
from fleetlife.reports.warning_groups import group_warnings
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.status import read_questions
from fleetlife.warehouse.workspace import asset_folder

# A failed run leaves the last good results in place, and those are what the page shows.
_RUN = "FROM runs ORDER BY status IS NOT DISTINCT FROM 'failed', run_id DESC LIMIT 1"
_WINDOW = """
    SELECT min(since) AS since, max(as_of) AS as_of, count(DISTINCT as_of) > 1 AS ends_differ,
           coalesce(list_sort(list_distinct(list(window_rule))), []) AS rules,
           (SELECT max(newest_at) FROM loads
            WHERE status = 'current' AND shape IN ('outages', 'states', 'meters')) AS newest_at
    FROM fleet_summary
"""
_ALERTS = """
    FROM alerts ORDER BY severity = 'high' DESC, is_new DESC, fleet NULLS FIRST, code, subject
"""
# Within a kind, warnings are stored with the gravest first.
_WARNINGS = "FROM warnings ORDER BY code, rowid"


def render_report(warehouse: Warehouse) -> str:
    """The HTML of the latest successful run, from the warehouse's tables alone."""
    run, registry = reported_run(warehouse), ChartRegistry()
    alerts, warnings = (warehouse.query(sql).to_dicts() for sql in (_ALERTS, _WARNINGS))
    fleets, questions = fleet_list(warehouse, run["timezone"]), read_questions(warehouse)
    views = fleet_views(warehouse, fleets.every, registry, run, alerts, warnings)
    known = {row["fleet"]: row for row in fleets.every}
    return render_page(
        "nightly.html.jinja",
        registry,
        run=run,
        zone=run["timezone"],
        window=warehouse.query(_WINDOW).row(0, named=True),
        questions=group_questions(fleets.in_order(questions)),
        provisional={row["fleet"] for row in questions},
        overview=warehouse.records("FROM overview"),
        news=news_since_last_run(warehouse, run["run_id"]),
        figures_moved=[row for row in warnings if row["code"] == "figures_moved"],
        priorities=warehouse.records("FROM priorities ORDER BY rank"),
        alerts=fleets.by_urgency(alerts),
        warnings=group_warnings(warnings),
        fleets=fleets,
        known=known,
        views=stored_views({fleet: views[fleet] for fleet in known}),
        systems=system_sections(warehouse, registry),
        trees=tree_sections(warehouse, registry),
        quality=data_quality(warehouse),
        asset_folder=asset_folder(run["run_id"]),
        stamp=run_stamp(run),
    )


def reported_run(warehouse: Warehouse) -> Row:
    """The row of `runs` whose results the warehouse holds."""
    runs = warehouse.query(_RUN)
    if runs.is_empty():
        raise WorkspaceError("The warehouse holds no run to report on. Use `fleetlife run` first.")
    return runs.row(0, named=True)
