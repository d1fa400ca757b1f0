"""The report's view of decisions, for a workspace whose settings or stores give facts for them."""

from dataclasses import dataclass

import polars as pl

from fleetlife.reports.page import Panel
from fleetlife.reports.phrases import Row, fleet_title
from fleetlife.warehouse.database import Warehouse

# More would bury the rest. The tables hold them all.
_MOST_ROWS, _MOST_CHARTS = 40, 6
# Only a fleet that declares a fact has a row of `economic_lives`.
_DECLARING = "fleet IN (SELECT fleet FROM economic_lives)"
_SPLITS = "FROM downtime_split WHERE work_hours NOTNULL"
_STAGES = {
    "wait_parts_hours": "Waiting for parts",
    "wait_crew_hours": "Waiting for a crew",
    "wait_other_hours": "Not explained",
    "work_hours": "Work",
}
_ROWS = {
    "split": f"{_SPLITS} OR {_DECLARING} ORDER BY work_hours IS NULL, down_hours DESC, fleet",
    "options": f"FROM capacity_options WHERE {_DECLARING} ORDER BY down_hours_saved DESC, rowid",
    "stock": "FROM stock_plans ORDER BY action IS NULL, saving_per_year DESC, rowid",
    "tasks": f"FROM task_reviews WHERE {_DECLARING} ORDER BY saving_per_year DESC, fleet, task",
    "lives": "FROM economic_lives ORDER BY annual_cost IS NULL, fleet",
    "retirements": "FROM retirements WHERE saving_lower > 0 ORDER BY saving DESC, fleet, asset",
    "sizes": "FROM fleet_sizes ORDER BY size IS NULL, fleet",
}
_CURVES = f"""
    FROM (FROM stock_curves UNION ALL FROM decision_curves WHERE {_DECLARING})
    ORDER BY fleet, subject, choice
"""
# By curve: its part of the view, its title, and its axes.
_CHARTS = {
    "stock": ("stock", "fill rate by reorder point", "Reorder point", "In stock when needed"),
    "pool": ("stock", "fill rate by size of pool", "Spares owned", "In stock when needed"),
    "task": ("tasks", "cost by interval", "Interval (days)", "Cost a year"),
    "life": ("lives", "annual cost by age at replacement", "Years kept", "Cost a year"),
}


@dataclass(frozen=True)
class Decisions:
    """Rows of the decisions' tables, and their pictures, by part of the view."""

    rows: dict[str, list[Row]]
    panels: dict[str, list[Panel]]
    most: int = _MOST_ROWS
    stages = _STAGES

    @property
    def charts(self) -> list[str]:
        """The `Panel.kind` of each picture."""
        return [panel.kind for panels in self.panels.values() for panel in panels]


def decisions(warehouse: Warehouse) -> Decisions | None:
    """None if nothing is declared, and no log splits its downtime."""
    if not warehouse.rows(f"SELECT 1 FROM stock_plans UNION ALL SELECT 1 {_SPLITS} LIMIT 1"):
        return None
    rows = {name: warehouse.records(f"{sql} LIMIT {_MOST_ROWS + 1}") for name, sql in _ROWS.items()}
    curves = warehouse.query(_CURVES).partition_by("curve", "fleet", "subject", as_dict=True)
    panels: dict[str, list[Panel]] = {name: [] for name in rows}
    for curve, (name, title, across, up) in _CHARTS.items():
        for row in rows[name]:
            subject = row.get("part") or row.get("task")
            points = curves.get((curve, row["fleet"], subject))
            if points is not None and len(panels[name]) < _MOST_CHARTS:
                builder = ("decision_chart", across, up, "%" if name == "stock" else ",.3~r")
                panels[name].append(_panel(f"{subject or row['fleet']}: {title}", builder, points))
    for row in (each for each in rows["split"][:_MOST_CHARTS] if each["work_hours"] is not None):
        bars = {"subject": [*_STAGES.values()], "hours": [row[name] for name in _STAGES]}
        title = f"{fleet_title(row['fleet'])}: downtime by stage"
        panels["split"].append(Panel(title, ("hours_chart", "Hours down", False), bars))
    if options := [row for row in rows["options"] if row["status"] == "ok"]:
        panels["options"].append(_options_panel(options[: 2 * _MOST_CHARTS]))
    return Decisions(rows, panels)


def _options_panel(options: list[Row]) -> Panel:
    has_several = len({row["fleet"] for row in options}) > 1
    names = [(row["part"] or "Crew") + f" ({row['fleet']})" * has_several for row in options]
    hours = {
        f"hours{side}": [row[f"down_hours_saved{side}"] for row in options]
        for side in ("", "_lower", "_upper")
    }
    builder = ("hours_chart", "Hours down saved a year", True)
    return Panel("Downtime saved by one more", builder, {"subject": names} | hours)


def _panel(title: str, builder: tuple[str, ...], points: pl.DataFrame) -> Panel:
    legend = (("observed", "Estimate"), ("band", "Bounds"))
    beyond = (("dotted", "Beyond the ages seen"),) * bool(points["extrapolated"].any())
    columns = points.drop("fleet", "curve", "subject").to_dict(as_series=False)
    return Panel(title, builder, columns, legend + beyond)
