"""What the nightly report shows of the systems and the fault-finding trees."""

from dataclasses import dataclass

import altair as alt

from fleetlife.reports.chart_book import ChartBook
from fleetlife.reports.charts.style import BAND, OBSERVED_COLOUR, Data, finish
from fleetlife.reports.panels import Panel, Row
from fleetlife.reports.pictures.diagnosis import deviation_chart, time_chart
from fleetlife.warehouse.database import Warehouse

_MOST_PARTS = 8
_TREE_KEY = (("observed", "By enumeration"), ("model", "Published estimate"))
_MARKED = ("required_probability", "method", "allowed_minutes", "flawless_minutes")


@dataclass(frozen=True)
class Design:
    summary: Row
    panels: list[Panel]
    parts: list[Row]


def system_sections(warehouse: Warehouse, book: ChartBook) -> list[Design]:
    def section(system: Row) -> Design:
        name = [system["system"]]
        curve = warehouse.query(
            "SELECT hours, COLUMNS('^reliability') FROM system_curves WHERE system = ? ORDER BY 1",
            name,
        )
        parts = warehouse.query(
            "FROM system_parts WHERE system = ? ORDER BY criticality DESC, part", name
        ).head(_MOST_PARTS)
        panels = []
        if curve.height:
            chart = book.add(reliability_chart, curve)
            panels.append(Panel("Chance that it still works, with no repair", chart))
        return Design(system, panels, parts.to_dicts())

    return [section(system) for system in warehouse.records("FROM systems")]


def tree_sections(warehouse: Warehouse, book: ChartBook) -> list[Design]:
    def section(tree: Row) -> Design:
        curve = warehouse.query(
            "SELECT * EXCLUDE (tree, file) FROM diagnosis_curves WHERE file = ? ORDER BY ALL",
            [tree["file"]],
        )
        marks, panels = tuple(tree[name] for name in _MARKED), []
        if curve.height:
            chart = book.add(_deviation_chart, curve, marks)
            panels.append(Panel("How far a diagnosis strays", chart, _TREE_KEY))
        if curve["expected_minutes"].count():
            panels.append(Panel("How long a repair takes", book.add(_time_chart, curve, marks)))
        return Design(tree, panels, [])

    return [section(tree) for tree in warehouse.records("FROM diagnoses")]


def reliability_chart(data: Data) -> alt.LayerChart:
    """From rows of `system_curves`."""
    base = alt.Chart(data).encode(x=alt.X("hours:Q", title="Time (h)").scale(nice=False))

    def share(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", title="Working (%)").axis(format="~%", tickCount=5)

    return finish(
        base.mark_area(**BAND).encode(y=share("reliability_lower"), y2="reliability_upper:Q"),
        base.mark_line(color=OBSERVED_COLOUR).encode(y=share("reliability")),
    )


# The chart book keys a spec by its options, so these take the summary's figures as a tuple.
def _deviation_chart(data: Data, marks: tuple[object, ...]) -> alt.LayerChart:
    return deviation_chart(data, dict(zip(_MARKED, marks, strict=True)))


def _time_chart(data: Data, marks: tuple[object, ...]) -> alt.LayerChart:
    return time_chart(data, dict(zip(_MARKED, marks, strict=True)))
