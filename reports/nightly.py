"""The nightly report as one offline page: news, systems, data quality and the fleets' views."""

import json
from dataclasses import dataclass

from fleetlife.reports.fleet.view import stored_views
from fleetlife.reports.fleet_list import fleet_list
from fleetlife.reports.fleet_pages import FleetPages
from fleetlife.reports.page import Panel, render_page
from fleetlife.reports.phrases import Row, by_fleet, group_questions, group_warnings
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.status import read_questions
from fleetlife.warehouse.workspace import asset_folder

_MAX_ISSUED = 6
_MAX_PARTS = 8
_TREE_LEGEND = (("observed", "By enumeration"), ("model", "Published estimate"))
# The columns of `diagnoses` that a tree's charts read.
_CHARTED_FIGURES = ("required_probability", "method", "allowed_minutes", "flawless_minutes")
# A failed run leaves the last good results in place, and those are what the page shows.
_RUN = "FROM runs ORDER BY status IS NOT DISTINCT FROM 'failed', run_id DESC LIMIT 1"
_WINDOW = """
    SELECT min(since) AS since, max(as_of) AS as_of, count(DISTINCT as_of) > 1 AS ends_differ,
           coalesce(list_sort(list_distinct(list(window_rule))), []) AS rules,
           (SELECT max(newest_at) FROM loads
            WHERE status = 'current' AND shape IN ('outages', 'states', 'meters')) AS newest_at
    FROM fleet_summary
"""
_LISTS = {
    "questions": "FROM questions ORDER BY rowid",
    "alerts": """
        FROM alerts ORDER BY severity = 'high' DESC, is_new DESC, fleet NULLS FIRST, code, subject
    """,
    # Within a kind, warnings are stored with the gravest first.
    "warnings": "FROM warnings ORDER BY code, rowid",
    "priorities": "FROM priorities ORDER BY rank",
    "issued": f"""
        FROM issued_forecasts WHERE metric = 'failures' AND actual IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY fleet ORDER BY origin DESC, horizon_days)
            <= {_MAX_ISSUED}
        ORDER BY origin DESC, horizon_days
    """,
}


def render_report(warehouse: Warehouse, pages: list[FleetPages]) -> str:
    """The HTML of the latest successful run, given the `pages` of all its fleets."""
    run = reported_run(warehouse)
    zone = run["timezone"]
    rows = {name: warehouse.records(sql) for name, sql in _LISTS.items()}
    alerts, warnings = rows["alerts"], rows["warnings"]
    fleets, questions = fleet_list(warehouse, zone), read_questions(warehouse)
    views = stored_views(
        {each.fleet: each.view for each in pages},
        fleets.every,
        {name: by_fleet(each) for name, each in rows.items()},
        zone,
    )
    systems, trees = _system_sections(warehouse), _tree_sections(warehouse)
    charts = [panel.kind for section in systems + trees for panel in section.panels]
    known = {row["fleet"]: row for row in fleets.every}
    return render_page(
        "nightly.html.jinja",
        charts + [kind for each in pages for kind in each.charts],
        run=run,
        zone=zone,
        window=warehouse.query(_WINDOW).row(0, named=True),
        questions=group_questions(fleets.in_order(questions)),
        provisional={row["fleet"] for row in questions},
        overview=warehouse.records("FROM overview"),
        news=_news(warehouse, run["run_id"]),
        figures_moved=[row for row in warnings if row["code"] == "figures_moved"],
        priorities=rows["priorities"],
        alerts=fleets.by_urgency(alerts),
        warnings=group_warnings(warnings),
        fleets=fleets,
        known=known,
        views=list(views),
        systems=systems,
        trees=trees,
        quality=_data_quality(warehouse),
        asset_folder=asset_folder(run["run_id"]),
        stamp=run_stamp(run),
    )


def reported_run(warehouse: Warehouse) -> Row:
    """The row of `runs` whose results the warehouse holds."""
    runs = warehouse.query(_RUN)
    if runs.is_empty():
        raise WorkspaceError("The warehouse holds no run to report on. Use `fleetlife run` first.")
    return runs.row(0, named=True)


def run_stamp(run: Row) -> str:
    """What tells this run's files from those of any other, in any workspace."""
    return f"{run['run_id']} {run['started_at']}"


# A figure over the whole record seldom moves by this share in a night.
_MOVED = 0.1

_EARLIER = "FROM runs WHERE status = 'ok' AND run_id < ? ORDER BY run_id DESC LIMIT 1"


def _new(table: str, identity: str) -> str:
    """Rows that the last run did not have. A refresh keeps those of the full run before it."""
    return f"""
        FROM {table} WHERE [{identity}] NOT IN (
            SELECT [{identity}] FROM history.{table} WHERE run_id <= $1 AND run_id >= (
                SELECT coalesce(max(run_id), 0) FROM runs
                WHERE status = 'ok' AND kind IS DISTINCT FROM 'forecast' AND run_id <= $1
            )
        )
    """


def _identity(*columns: str) -> str:
    return ", ".join(f"coalesce({column}, '')" for column in columns)


_ALERT = _identity("code", "fleet", "subject")
# In each, $1 is the earlier run.
_NEWS = {
    "files": "FROM loads WHERE status = 'current' AND run_id > $1 ORDER BY file",
    "findings": _new("findings", _identity("fleet", "mode", "code", "attribute")),
    "questions": _new("questions", _identity("fleet", "code", "file", "column_name")),
    "priorities": _new("priorities", _identity("fleet", "kind", "subject", "mode")),
    "cleared": f"""
        FROM history.alerts WHERE run_id = $1 AND [{_ALERT}] NOT IN (SELECT [{_ALERT}] FROM alerts)
    """,
    "fleets": """
        SELECT fleet, was.fleet IS NULL AS is_new, now.fleet IS NULL AS is_gone,
               coalesce(now.failures, 0) - coalesce(was.failures, 0) AS more_failures
        FROM fleet_summary AS now
        FULL JOIN (FROM history.fleet_summary WHERE run_id = $1) AS was USING (fleet) ORDER BY fleet
    """,
    "moved": f"""
        SELECT fleet, life_unit, figure, earlier, later FROM (
            SELECT fleet, now.life_unit, now.failures,
                   unnest(['mtbf', 'mttr_hours', 'availability']) AS figure,
                   unnest([was.mtbf, was.mttr_hours, was.availability]) AS earlier,
                   unnest([now.mtbf, now.mttr_hours, now.availability]) AS later
            FROM fleet_summary AS now JOIN history.fleet_summary AS was USING (fleet)
            WHERE run_id = $1 AND now.life_unit IS NOT DISTINCT FROM was.life_unit
        )
        WHERE abs(later - earlier) > {_MOVED} * if(figure = 'availability', 1 - earlier, earlier)
        ORDER BY failures DESC, fleet, figure
    """,
}


@dataclass(frozen=True)
class NewsSinceLastRun:
    """The `earlier` run, and the rows that differ from it. An alert says itself if it is new."""

    earlier: Row
    files: list[Row]
    findings: list[Row]
    questions: list[Row]
    priorities: list[Row]
    cleared: list[Row]
    fleets: list[Row]
    moved: list[Row]


def _news(warehouse: Warehouse, run_id: int) -> NewsSinceLastRun | None:
    """None if the warehouse holds no successful run before `run_id`."""
    for earlier in warehouse.query(_EARLIER, [run_id]).to_dicts():
        rows = {
            name: warehouse.query(sql, [earlier["run_id"]]).to_dicts()
            for name, sql in _NEWS.items()
        }
        return NewsSinceLastRun(earlier, **rows)
    return None


_EXAMPLES_PER_REASON = 3

_FILES = "FROM loads WHERE status = 'current' ORDER BY source, file, load_id"
_ROW_CHECKS = """
    SELECT rule, expectation, bool_and(success) AS success, sum(observed) AS observed
    FROM expectations WHERE level = 'row' GROUP BY ALL ORDER BY success, rule, expectation
"""
_BATCH_CHECKS = "FROM expectations WHERE level = 'batch' ORDER BY success, source, file, rule"
_REFUSALS = f"""
    SELECT *, count(*) OVER (PARTITION BY rule) AS total FROM quarantine
    QUALIFY row_number() OVER (PARTITION BY rule ORDER BY file, sheet, row_number)
        <= {_EXAMPLES_PER_REASON}
    ORDER BY total DESC, rule, file, sheet, row_number
"""


@dataclass(frozen=True)
class DataQuality:
    """The report's data-quality section: rows of `loads`, `expectations` and `quarantine`."""

    files: list[Row]
    row_checks: list[Row]
    batch_checks: list[Row]
    # The first few refused rows of each rule, each with its rule's `total`.
    refusals: dict[str, list[Row]]


def _data_quality(warehouse: Warehouse) -> DataQuality:
    """Read the current files, the results of their checks, and examples of refused rows."""
    examples = warehouse.query(_REFUSALS).partition_by("rule", as_dict=True)
    return DataQuality(
        files=_decoded(warehouse.query(_FILES).to_dicts(), "mapping"),
        row_checks=warehouse.query(_ROW_CHECKS).to_dicts(),
        batch_checks=warehouse.query(_BATCH_CHECKS).to_dicts(),
        refusals={key[0]: _decoded(rows.to_dicts(), "raw_row") for key, rows in examples.items()},
    )


def _decoded(rows: list[Row], column: str) -> list[Row]:
    return [row | {column: json.loads(row[column] or "{}")} for row in rows]


@dataclass(frozen=True)
class SystemSection:
    """One system or fault-finding tree: its summary row, its charts and any parts."""

    summary: Row
    panels: list[Panel]
    parts: list[Row]


def _system_sections(warehouse: Warehouse) -> list[SystemSection]:
    """A section for each system, with its reliability curve and most critical parts."""

    def section(system: Row) -> SystemSection:
        name = [system["system"]]
        curve = warehouse.query(
            "SELECT hours, COLUMNS('^reliability') FROM system_curves WHERE system = ? ORDER BY 1",
            name,
        )
        parts = warehouse.query(
            "FROM system_parts WHERE system = ? ORDER BY criticality DESC, part", name
        ).head(_MAX_PARTS)
        panels = []
        if curve.height:
            title = "Chance that it still works, with no repair"
            panels.append(Panel(title, ("reliability_chart",), curve.to_dict(as_series=False)))
        return SystemSection(system, panels, parts.to_dicts())

    return [section(system) for system in warehouse.records("FROM systems")]


def _tree_sections(warehouse: Warehouse) -> list[SystemSection]:
    """A section for each fault-finding tree, with its curves of deviation and repair time."""

    def section(tree: Row) -> SystemSection:
        curve = warehouse.query(
            "SELECT * EXCLUDE (tree, file) FROM diagnosis_curves WHERE file = ? ORDER BY ALL",
            [tree["file"]],
        )
        marks, panels = {name: tree[name] for name in _CHARTED_FIGURES}, []
        points = curve.to_dict(as_series=False)
        if curve.height:
            title = "How far a diagnosis strays"
            panels.append(Panel(title, ("deviation_chart", marks), points, _TREE_LEGEND))
        if curve["expected_minutes"].count():
            panels.append(Panel("How long a repair takes", ("time_chart", marks), points))
        return SystemSection(tree, panels, [])

    return [section(tree) for tree in warehouse.records("FROM diagnoses")]
