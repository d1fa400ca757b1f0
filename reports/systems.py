"""What the nightly report shows of the systems and the fault-finding trees."""

from dataclasses import dataclass

import altair as alt

from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.charts.style import BAND, OBSERVED_COLOUR, Data, layered
from fleetlife.reports.panels import Panel
from fleetlife.reports.phrases import Row
from fleetlife.reports.pictures.diagnosis import deviation_chart, time_chart
from fleetlife.warehouse.database import Warehouse

_MAX_PARTS = 8
_TREE_LEGEND = (("observed", "By enumeration"), ("model", "Published estimate"))
# The columns of `diagnoses` that a tree's charts read.
_CHARTED_FIGURES = ("required_probability", "method", "allowed_minutes", "flawless_minutes")


@dataclass(frozen=True)
class SystemSection:
    """One system or fault-finding tree: its summary row, its charts and any parts."""

    summary: Row
    panels: list[Panel]
    parts: list[Row]


def system_sections(warehouse: Warehouse, registry: ChartRegistry) -> list[SystemSection]:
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
            chart = registry.add(reliability_chart, curve)
            panels.append(Panel("Chance that it still works, with no repair", chart))
        return SystemSection(system, panels, parts.to_dicts())

    return [section(system) for system in warehouse.records("FROM systems")]


def tree_sections(warehouse: Warehouse, registry: ChartRegistry) -> list[SystemSection]:
    """A section for each fault-finding tree, with its curves of deviation and repair time."""

    def section(tree: Row) -> SystemSection:
        curve = warehouse.query(
            "SELECT * EXCLUDE (tree, file) FROM diagnosis_curves WHERE file = ? ORDER BY ALL",
            [tree["file"]],
        )
        marks, panels = tuple(tree[name] for name in _CHARTED_FIGURES), []
        if curve.height:
            chart = registry.add(_deviation_chart, curve, marks)
            panels.append(Panel("How far a diagnosis strays", chart, _TREE_LEGEND))
        if curve["expected_minutes"].count():
            panels.append(Panel("How long a repair takes", registry.add(_time_chart, curve, marks)))
        return SystemSection(tree, panels, [])

    return [section(tree) for tree in warehouse.records("FROM diagnoses")]


def reliability_chart(data: Data) -> alt.LayerChart:
    """A system's reliability against time, with bounds, from rows of `system_curves`."""
    base = alt.Chart(data).encode(x=alt.X("hours:Q", title="Time (h)").scale(nice=False))

    def share(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", title="Working (%)").axis(format="~%", tickCount=5)

    return layered(
        base.mark_area(**BAND).encode(y=share("reliability_lower"), y2="reliability_upper:Q"),
        base.mark_line(color=OBSERVED_COLOUR).encode(y=share("reliability")),
    )


# The chart registry keys a spec by its options, so these take the summary's figures as a tuple.
def _deviation_chart(data: Data, marks: tuple[object, ...]) -> alt.LayerChart:
    return deviation_chart(data, dict(zip(_CHARTED_FIGURES, marks, strict=True)))


def _time_chart(data: Data, marks: tuple[object, ...]) -> alt.LayerChart:
    return time_chart(data, dict(zip(_CHARTED_FIGURES, marks, strict=True)))
