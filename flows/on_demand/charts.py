"""The report's charts, for a Python program."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from fleetlife.reports.decisions import decisions
from fleetlife.reports.fleet.rows import shown_fleets
from fleetlife.reports.fleet.view import fleet_panels
from fleetlife.reports.fleet_pages import stored_tables
from fleetlife.reports.nightly import reported_run, slide_note, system_panels
from fleetlife.reports.page import Panel
from fleetlife.reports.phrases import fleet_title, marked
from fleetlife.schemas.errors import InputError, SettingsError
from fleetlife.schemas.wording import nearest
from fleetlife.warehouse.workspace import Workspace

if TYPE_CHECKING:
    import altair as alt


@dataclass(frozen=True)
class Chart:
    """One of the report's charts.

    Attributes:
        subject: The fleet, system or fault-finding tree that it is about.
        title: Its title in the report.
        data: Its figures, with their units in the headings.
        spec: Its Vega-Lite spec, with its title, key and data. `to_altair` gives it to a notebook.

    Example:
        >>> from fleetlife.api import Chart
        >>> def for_slides(chart: Chart) -> None:
        ...     chart.save("chart.png")
        ...     chart.data.write_csv("chart.csv")
    """

    subject: str
    title: str
    data: pl.DataFrame
    spec: dict[str, Any] = field(repr=False)

    def to_altair(self) -> "alt.HConcatChart":
        """The chart, to be shown or restyled."""
        import altair as alt

        return alt.HConcatChart.from_dict(self.spec, validate=False)

    def save(self, path: str | Path) -> None:
        """Write it as a picture. The path's ending chooses the format: png, svg, pdf or html."""
        from fleetlife.reports.charts.style import save_picture

        if Path(path).suffix.lower() not in (".png", ".svg", ".pdf", ".html"):
            raise InputError(f"Cannot write {path}: end its name in .png, .svg, .pdf or .html.")
        save_picture(self.spec, Path(path), self.title)


def charts(subject: str | None = None, workspace: str | Path = "workspace") -> list[Chart]:
    """The charts of the last run's report: those of each fleet, and then of systems and trees.

    Args:
        subject: The name of one fleet, system or tree, or "Decisions". By default, all of them.
        workspace: The folder that a run has published to.

    Example:
        >>> from pathlib import Path
        >>> from fleetlife.api import charts, run
        >>> days = "".join(f"A,2025-01-{day:02}\\n" for day in (1, 4, 9, 11, 20, 28))
        >>> _ = Path("log.csv").write_text("asset,start\\n" + days)
        >>> _ = run("log.csv")
        >>> first = charts("all")[0]
        >>> first.title, first.data["failures"].sum()
        ('Failures by day', 6)
        >>> first.save("failures.svg")
    """
    with Workspace(Path(workspace)).read() as warehouse:
        run, note = reported_run(warehouse), slide_note(warehouse)
        fleets = [name for (name,) in warehouse.rows("SELECT fleet FROM fleet_summary")]
        systems, decided = system_panels(warehouse), decisions(warehouse)
        systems += [
            ("Decisions", x) for own in (decided.panels if decided else {}).values() for x in own
        ]
        if subject is not None and subject not in (names := [*fleets, *dict(systems)]):
            hint = f' The nearest is "{nearest(subject, names)}".' if names else ""
            raise SettingsError(f'The report has no fleet, system or tree "{subject}".{hint}')
        found = []
        for tables in stored_tables(warehouse, {n for n in fleets if subject not in (None, n)}):
            for fleet in shown_fleets(tables, run["timezone"]):
                name = fleet.summary["fleet"]
                about = marked(fleet_title(name), fleet.summary["provisional"])
                found += [_chart(name, each, [about, note]) for each in fleet_panels(fleet)]
    return found + [
        _chart(name, each, [name, note]) for name, each in systems if subject in (None, name)
    ]


def _chart(subject: str, panel: Panel, subtitle: list[str]) -> Chart:
    return Chart(subject, panel.title, panel.table, panel.slide(subtitle))
