"""The report's view of decisions, for a workspace whose settings or stores give facts for them."""

from dataclasses import dataclass

import polars as pl

from fleetlife.reports.page import Panel
from fleetlife.reports.phrases import Row
from fleetlife.warehouse.database import Warehouse

# More would bury the rest. The tables hold them all.
_MOST_ROWS, _MOST_CHARTS = 40, 6
# Only a fleet that declares a fact has a row of `economic_lives`.
_DECLARING = "fleet IN (SELECT fleet FROM economic_lives)"
_ROWS = {
    "stock": "FROM stock_plans ORDER BY action IS NULL, saving_per_year DESC, rowid",
    "tasks": f"FROM task_reviews WHERE {_DECLARING} ORDER BY saving_per_year DESC, fleet, task",
    "lives": "FROM economic_lives ORDER BY annual_cost IS NULL, fleet",
    "retirements": "FROM retirements ORDER BY saving DESC, fleet, asset",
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

    @property
    def charts(self) -> list[str]:
        """The `Panel.kind` of each picture."""
        return [panel.kind for panels in self.panels.values() for panel in panels]


def decisions(warehouse: Warehouse) -> Decisions | None:
    """None if nothing is declared."""
    if not warehouse.rows("SELECT 1 FROM stock_plans LIMIT 1"):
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
    return Decisions(rows, panels)


def _panel(title: str, builder: tuple[str, ...], points: pl.DataFrame) -> Panel:
    legend = (("observed", "Estimate"), ("band", "Bounds"))
    beyond = (("dotted", "Beyond the ages seen"),) * bool(points["extrapolated"].any())
    columns = points.drop("fleet", "curve", "subject").to_dict(as_series=False)
    return Panel(title, builder, columns, legend + beyond)
