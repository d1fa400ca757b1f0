"""What the nightly report shows of each fleet."""

from collections import defaultdict
from dataclasses import dataclass

from fleetlife.reports import formats
from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.findings import findings, next_failures
from fleetlife.reports.fleet_rows import BLOCKS, FleetRows, Row, by_fleet
from fleetlife.reports.links import fleet_address
from fleetlife.reports.page import render_part
from fleetlife.reports.panels import Panel, fleet_panels
from fleetlife.reports.questions import marked
from fleetlife.reports.warning_groups import WarningGroup, group_warnings
from fleetlife.warehouse.database import Warehouse

# More charts than this would make the page too large to mail.
MAX_IN_FULL = 100_000
# In pixels, as in the viewBox of templates/nightly/fleets.html.jinja.
_SPARK_HEIGHT = 22

# Fleets with alerts come first. Numbered fleets come in the order of their numbers: 2 before 10.
_SUMMARIES = r"""
    SELECT *, row_number() OVER (
        ORDER BY urgency DESC NULLS LAST, (availability < availability_target) IS NOT TRUE,
                 failures DESC NULLS LAST, fleet
    ) AS priority
    FROM fleet_summary LEFT JOIN (
        SELECT fleet, max(if(severity = 'high', 2, 1)) AS urgency FROM alerts GROUP BY fleet
    ) USING (fleet)
    ORDER BY urgency DESC NULLS LAST, lower(regexp_replace(fleet, '\d+$', '')),
             try_cast(regexp_extract(fleet, '\d+$') AS DOUBLE), fleet
"""


@dataclass(frozen=True)
class FleetReport:
    """All that the templates need for one fleet. `summary` is its row of `fleet_summary`."""

    anchor: str
    summary: Row
    alerts: list[Row]
    warnings: list[WarningGroup]
    findings: list[str]
    # By the names in fleet_rows.py.
    rows: dict[str, list[Row]]
    # None for a fleet that is shown in brief.
    panels: dict[str, Panel] | None

    @property
    def title(self) -> str:
        """The fleet's name, with "Fleet" before a bare number, which would read as a count.

        A provisional fleet is marked, so the mark goes wherever the page names the fleet.
        """
        name: str = self.summary["fleet"]
        return marked(f"Fleet {name}" if name.isdigit() else name, self.summary.get("provisional"))

    @property
    def is_under_target(self) -> bool:
        """Whether the estimate of availability is below the target; False if either is missing."""
        availability, target = self.summary["availability"], self.summary["availability_target"]
        return None not in (availability, target) and availability < target

    @property
    def next_failures(self) -> Row | None:
        """The forecast of failures whose horizon is nearest to a month."""
        return next_failures(self.rows["forecasts"])

    @property
    def last_two_blocks(self) -> list[Row]:
        """The latest block of days and the one before it, or nothing unless both were observed."""
        blocks = self.rows["blocks"][:2]
        return blocks if [row["block"] for row in blocks] == [0, 1] else []

    @property
    def sparkline(self) -> list[str]:
        """A bar of failures for each block of days, as SVG paths, the latest first."""
        blocks = self.rows["blocks"]
        most = max((row["failures"] for row in blocks), default=0) or 1
        return [
            f"M{6 * (BLOCKS - row['block']) - 3} {_SPARK_HEIGHT}"
            f"v-{1 + round((_SPARK_HEIGHT - 1) * row['failures'] / most)}"
            for row in blocks
        ]

    @property
    def forecast_notes(self) -> str:
        """Each sentence of the forecasts' reasons once, naming its horizons if not all share it."""
        horizons: dict[str, set[int]] = defaultdict(set)
        for forecast in self.rows["forecasts"]:
            for sentence in formats.sentences(forecast["reason"]):
                horizons[sentence].add(forecast["horizon_days"])
        every = {forecast["horizon_days"] for forecast in self.rows["forecasts"]}
        return " ".join(
            sentence
            if days == every
            else f"At {' and '.join(map(str, sorted(days)))} days: {sentence}"
            for sentence, days in horizons.items()
        )


def fleet_views(
    warehouse: Warehouse, registry: ChartRegistry, run: Row, alerts: list[Row], warnings: list[Row]
) -> dict[str, str]:
    """The HTML of each fleet's view, by the fleet's name. It holds its charts' rows."""
    zone = run["timezone"]
    return {
        section.summary["fleet"]: render_part(
            "nightly/fleet.html.jinja", section=section, run=run, zone=zone
        )
        for section in fleet_sections(warehouse, registry, zone, alerts, warnings)
    }


def fleet_sections(
    warehouse: Warehouse, registry: ChartRegistry, zone: str, alerts: list[Row], warnings: list[Row]
) -> list[FleetReport]:
    """Every fleet's section, in page order. Only the `MAX_IN_FULL` most urgent get charts."""
    summaries = warehouse.query(_SUMMARIES).to_dicts()
    in_full = [fleet["fleet"] for fleet in summaries if fleet["priority"] <= MAX_IN_FULL]
    stored = FleetRows(warehouse, zone, in_full)
    alerts_of, warnings_of = by_fleet(alerts), by_fleet(warnings)

    def section(position: int, fleet: Row) -> FleetReport:
        name = fleet["fleet"]
        rows = stored.rows(name)
        return FleetReport(
            anchor=fleet_address(name),
            summary=fleet,
            alerts=alerts_of[name],
            warnings=group_warnings(warnings_of[name]),
            findings=findings(fleet, rows, alerts_of[name]),
            rows=rows,
            panels=fleet_panels(registry, fleet, rows, stored.curves(name))
            if name in in_full
            else None,
        )

    return [section(position, fleet) for position, fleet in enumerate(summaries, start=1)]
