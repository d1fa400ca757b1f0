"""The nightly report: the latest run, as one offline HTML page."""

from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.fleet_rows import Row
from fleetlife.reports.fleets import fleet_sections, fleet_views
from fleetlife.reports.page import render_page
from fleetlife.reports.quality import data_quality
from fleetlife.reports.questions import group_questions
from fleetlife.reports.systems import system_sections, tree_sections
from fleetlife.reports.views import stored_views
from fleetlife.reports.warning_groups import group_warnings
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.status import read_questions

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
    fleets = fleet_sections(warehouse, registry, run["timezone"], alerts, warnings)
    return render_page(
        "nightly.html.jinja",
        registry,
        run=run,
        window=warehouse.query(_WINDOW).row(0, named=True),
        questions=group_questions(read_questions(warehouse)),
        figures_moved=[row for row in warnings if row["code"] == "figures_moved"],
        alerts=alerts,
        warnings=group_warnings(warnings),
        fleets=fleets,
        views=stored_views(fleet_views(warehouse, registry, run, alerts, warnings)),
        fleet_named={section.summary["fleet"]: section for section in fleets},
        systems=system_sections(warehouse, registry),
        trees=tree_sections(warehouse, registry),
        quality=data_quality(warehouse),
    )


def reported_run(warehouse: Warehouse) -> Row:
    """The row of `runs` whose results the warehouse holds."""
    runs = warehouse.query(_RUN)
    if runs.is_empty():
        raise WorkspaceError("The warehouse holds no run to report on. Use `fleetlife run` first.")
    return runs.row(0, named=True)
