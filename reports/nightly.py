"""The nightly report as one offline page: news, systems, data quality, and the list of fleets."""

import json
from dataclasses import dataclass

import polars as pl

from fleetlife.reports.decisions import decisions
from fleetlife.reports.fleet.view import stored_views
from fleetlife.reports.fleet_pages import FleetPages
from fleetlife.reports.month_end import month_end
from fleetlife.reports.page import Panel, render_page
from fleetlife.reports.phrases import Row, by_fleet, group_questions, group_warnings
from fleetlife.reports.places import places
from fleetlife.schemas import wording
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
    decided = decisions(warehouse)
    charts += decided.charts if decided else []
    known = {row["fleet"]: row for row in fleets.every}
    return render_page(
        "nightly.html.jinja",
        charts + [kind for each in pages for kind in each.charts],
        run=run,
        zone=zone,
        window=warehouse.records(_WINDOW)[0],
        questions=group_questions(questions),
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
        decisions=decided,
        month_end=month_end(warehouse),
        places=places(warehouse),
        quality=_data_quality(warehouse),
        asset_folder=asset_folder(run["run_id"]),
        stamp=run_stamp(run),
        slide_note=slide_note(warehouse),
    )


def reported_run(warehouse: Warehouse) -> Row:
    """The row of `runs` whose results the warehouse holds."""
    if not (runs := warehouse.records(_RUN)):
        raise WorkspaceError("The warehouse holds no run to report on. Use `fleetlife run` first.")
    return runs[0]


def slide_note(warehouse: Warehouse) -> str:
    """What a chart must say of its source, once it has left the report."""
    run, [window] = reported_run(warehouse), warehouse.records(_WINDOW)
    dated = f" as of {wording.local_date(at, run['timezone'])}" if (at := window["as_of"]) else ""
    return f"From the report{dated}. Any bounds are at {wording.level(run['confidence'])}."


def run_stamp(run: Row) -> str:
    """What tells this run's files from those of any other, in any workspace."""
    return f"{run['run_id']} {run['started_at']}"


# A figure over the whole record seldom moves by this share in a night.
_MOVED = 0.1

_EARLIER = "FROM runs WHERE status <> 'failed' AND run_id < ? ORDER BY run_id DESC LIMIT 1"


def _before(table: str) -> str:
    """The last run's rows. A refresh keeps those of the full run before it."""
    return f"""(
        FROM history.{table} WHERE run_id <= $1 AND run_id >= (
            SELECT coalesce(max(run_id), 0) FROM runs
            WHERE status <> 'failed' AND kind IS DISTINCT FROM 'forecast' AND run_id <= $1
        )
    )"""


def _only_in(rows: str, others: str, *keys: str) -> str:
    """The `rows` whose `keys` the `others` lack."""
    key = ", ".join(f"coalesce({column}, '')" for column in keys)
    return f"SELECT * FROM {rows} WHERE [{key}] NOT IN (SELECT [{key}] FROM {others})"


def _new(table: str, *keys: str) -> str:
    return _only_in(table, _before(table), *keys)


_PRIORITY = ("fleet", "kind", "subject", "mode")
_LAST_ALERTS = "(FROM history.alerts WHERE run_id = $1)"
# In each, $1 is the earlier run.
_NEWS = {
    "files": "FROM loads WHERE status = 'current' AND run_id > $1 ORDER BY file",
    "findings": _new("findings", "fleet", "mode", "code", "attribute"),
    "questions": _new("questions", "fleet", "code", "file", "column_name"),
    "priorities": _new("priorities", *_PRIORITY),
    "dropped": f"""
        {_only_in(_before("priorities"), "priorities", *_PRIORITY)}
        QUALIFY run_id = max(run_id) OVER () ORDER BY rank
    """,
    "cleared": _only_in(_LAST_ALERTS, "alerts", "code", "fleet", "subject"),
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
    settings_changed: bool
    files: list[Row]
    findings: list[Row]
    questions: list[Row]
    priorities: list[Row]
    dropped: list[Row]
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
        [(settings,)] = warehouse.rows("SELECT settings FROM runs WHERE run_id = ?", [run_id])
        settings_changed = json.loads(settings or "{}") != json.loads(earlier["settings"] or "{}")
        return NewsSinceLastRun(earlier, settings_changed, **rows)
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
        files=_decoded(warehouse.records(_FILES), "mapping"),
        row_checks=warehouse.records(_ROW_CHECKS),
        batch_checks=warehouse.records(_BATCH_CHECKS),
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

    @property
    def branches(self) -> object:
        """A tree's checks, each as a list of its outcomes."""
        return json.loads(self.summary["branches"])


def system_panels(warehouse: Warehouse) -> list[tuple[str, Panel]]:
    """The charts of the systems and the trees, each after the name of its own."""
    kinds = {"system": _system_sections(warehouse), "tree": _tree_sections(warehouse)}
    return [(s.summary[kind], panel) for kind in kinds for s in kinds[kind] for panel in s.panels]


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
            title, points = (
                "Chance that it still works, with no repair",
                curve.to_dict(as_series=False),
            )
            legend = (("band", "Bounds"),) * bool(curve["reliability_lower"].count())
            panels.append(Panel(title, ("reliability_chart",), points, legend))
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


# A year of 52 weeks, as in `overview`, with a bar for every four.
BARS, BAR_DAYS = 13, 28
# Cost or downtime orders the list if it is known for fleets with this share of the failures. A
# fleet's cost is known if this share of its orders have one.
_MOSTLY_KNOWN = 0.8
# Fleets that ended long ago are not folded away if the rest have less than this share of failures.
_LEAST_ACTIVE = 0.2

# $1 is the time zone. The year is that of `overview`; failing that, it ends with the newest record.
_FLEETS = f"""
    WITH newest AS (
        SELECT max(coalesce(silent_since, as_of)) AS latest_at,
               coalesce(
                   (SELECT max(last_day) FROM overview WHERE weeks * 7 = {BARS * BAR_DAYS}),
                   timezone($1, timezone('UTC', latest_at))::DATE
               ) AS last_day
        FROM fleet_summary
    ),
    latest AS (SELECT *, last_day - {BARS * BAR_DAYS - 1} AS first_day FROM newest),
    bars AS (
        SELECT fleet, (last_day - period_start) // {BAR_DAYS} AS bar,
               sum(failures) AS failures, sum(down_hours) AS down_hours,
               bool_or(observed_hours > 0 AND NOT is_silent) AS is_observed,
               sum(coalesce(corrective_cost + planned_cost, corrective_cost, planned_cost)) AS cost,
               sum(orders) AS orders, sum(costed_orders) AS costed_orders
        FROM fleet_periods, latest
        WHERE grain = 'day' AND period_start BETWEEN first_day AND last_day GROUP BY ALL
    ),
    past_year AS (
        SELECT fleet, sum(failures)::BIGINT AS year_failures, sum(down_hours) AS down_sum,
               sum(costed_orders) / nullif(sum(orders), 0) AS year_costed,
               if(year_costed = 0, NULL, sum(cost)) AS year_cost,
               list({{'bar': bar, 'failures': failures::BIGINT}} ORDER BY bar)
                   FILTER (is_observed) AS bars
        FROM bars GROUP BY fleet HAVING bool_or(is_observed)
    ),
    in_service AS (
        SELECT fleet, round(sum(until - start) / (max(until) - min(start)))::BIGINT AS year_assets
        FROM (
            SELECT fleet, epoch(greatest(since, first_day)) AS start,
                   epoch(least(as_of, last_day + 1)) AS until
            FROM asset_summary, latest WHERE since IS NOT NULL
        ) WHERE start < until GROUP BY fleet
    ),
    ahead AS (
        SELECT fleet, horizon_days, mean AS forecast, p10, p90 FROM forecasts
        WHERE metric = 'failures' AND mean IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY fleet ORDER BY abs(horizon_days - 30), 2) = 1
    ),
    alerted AS (
        SELECT fleet, count(*) AS alerts, bool_or(severity = 'high') AS is_urgent
        FROM alerts GROUP BY fleet
    )
    SELECT *, coalesce(silent_since, as_of) AS last_at,
           if(availability IS NOT NULL, down_sum, NULL) AS year_down_hours,
           repairable IS FALSE AND mttf IS NOT NULL AS is_mean_life,
           fleet IN (SELECT fleet FROM warnings WHERE code = 'mttf_extrapolated')
               AS is_extrapolated,
           if(is_mean_life, mttf, mtbf) AS life,
           if(is_mean_life, mttf_lower, mtbf_lower) AS life_lower,
           if(is_mean_life, mttf_upper, mtbf_upper) AS life_upper,
           coalesce(last_at < latest_at - INTERVAL {BARS * BAR_DAYS} DAY, false) AS is_dormant,
           coalesce(last_at < latest_at - INTERVAL {BAR_DAYS} DAY, false) AS is_behind,
           (SELECT max(accuracy) FROM coders) AS coder_accuracy
    FROM fleet_summary CROSS JOIN latest
    LEFT JOIN past_year USING (fleet) LEFT JOIN ahead USING (fleet) LEFT JOIN alerted USING (fleet)
    LEFT JOIN in_service USING (fleet)
"""


@dataclass(frozen=True)
class FleetList:
    """Rows of `fleet_summary` with their past year. `ordered_by` is the column that ranks them."""

    active: list[Row]
    dormant: list[Row]
    ordered_by: str

    @property
    def every(self) -> list[Row]:
        """The active fleets, and then the dormant."""
        return [*self.active, *self.dormant]

    def in_order(self, rows: list[Row]) -> list[Row]:
        """Sort rows as their fleets are. What concerns no one fleet concerns all, and is first."""
        place = {row["fleet"]: place for place, row in enumerate(self.every)}
        return sorted(rows, key=lambda row: place.get(row["fleet"], -1))

    def by_urgency(self, alerts: list[Row]) -> list[Row]:
        """Sort rows of `alerts`: odd volumes, the severe, the new, then as their fleets are."""
        return sorted(
            self.in_order(alerts),
            key=lambda a: (a["code"] != "volume", a["severity"] != "high", not a["is_new"]),
        )


def fleet_list(warehouse: Warehouse, zone: str) -> FleetList:
    """A fleet is dormant if its records end over a year before the newest of any fleet."""
    fleets = warehouse.query(_FLEETS, [zone])
    failures = fleets["failures"].fill_null(0)
    is_history = failures.filter(~fleets["is_dormant"]).sum() < _LEAST_ACTIVE * int(failures.sum())
    if is_history:
        fleets = fleets.with_columns(is_dormant=False)
    active = fleets.filter(~pl.col("is_dormant")).with_columns(
        # The "next 30 days" of a fleet whose records stopped long ago are already past.
        pl.when(~pl.col("is_behind")).then("forecast")
    )
    stake = "failures" if is_history else _stake(active)
    order = dict.fromkeys((stake, "year_failures", "failures"))
    return FleetList(
        active.sort("fleet")
        .sort(list(order), descending=True, nulls_last=True, maintain_order=True)
        .to_dicts(),
        fleets.filter("is_dormant").sort("last_at", "fleet", descending=[True, False]).to_dicts(),
        stake,
    )


def _stake(fleets: pl.DataFrame) -> str:
    """The most telling column by which these fleets can be compared."""
    failures = fleets["year_failures"]
    has_one_currency = fleets["currency"].drop_nulls().n_unique() <= 1
    is_costed = (fleets["year_costed"] >= _MOSTLY_KNOWN) & has_one_currency
    for column, is_known in (("year_cost", is_costed), ("year_down_hours", True)):
        if failures.filter((fleets[column] > 0) & is_known).sum() > _MOSTLY_KNOWN * float(
            failures.sum()
        ):
            return column
    return "year_failures" if failures.count() else "failures"
