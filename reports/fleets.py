"""The view of each fleet, rendered."""

from collections import defaultdict

from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.fleet import by_age, by_date, ranges
from fleetlife.reports.fleet.data import Fleet, read_fleets
from fleetlife.reports.fleet.findings import Drawing, Picture, findings
from fleetlife.reports.fleet.jackknife import jackknife
from fleetlife.reports.fleet.rates import is_timed
from fleetlife.reports.page import render_part
from fleetlife.reports.phrases import Row, by_fleet
from fleetlife.reports.warning_groups import group_warnings
from fleetlife.schemas import wording
from fleetlife.warehouse.database import Warehouse

# The pictures of the later sections. One that stands beside a finding is not drawn again.
_USUAL: dict[str, Drawing] = {
    "timeline": (by_date.timeline, None),
    "availability": (by_date.availability,),
    "repairs": (by_age.repairs,),
    "repeats": (ranges.repeats, None),
    "jackknife": (jackknife,),
    "costs": (by_date.costs,),
    "cumulative_cost": (by_age.cumulative_cost,),
    "backtests": (by_date.backtests,),
    "hazard": (by_age.hazard, None),
    "survival": (by_age.survival,),
    "paper": (by_age.paper,),
    "mcf": (by_age.mcf,),
    "standings": (ranges.standings,),
}


def fleet_views(
    warehouse: Warehouse,
    fleets: list[Row],
    registry: ChartRegistry,
    run: Row,
    alerts: list[Row],
    warnings: list[Row],
) -> dict[str, str]:
    """The HTML of the view of each row of `fleet_list`, by name. It holds its charts' rows."""
    alerts_of, warnings_of = by_fleet(alerts), by_fleet(warnings)
    views = {}
    for fleet in read_fleets(warehouse, fleets, registry, run["timezone"]):
        name = fleet.summary["fleet"]
        views[name] = fleet_view(fleet, run["confidence"], alerts_of[name], warnings_of[name])
    return views


def fleet_view(fleet: Fleet, confidence: float, alerts: list[Row], warnings: list[Row]) -> str:
    """One fleet's HTML, given the level of its bounds and its own alerts and warnings."""

    def draw(*drawings: Drawing) -> list[Picture]:
        return list(filter(None, (each[0](fleet, *each[1:]) for each in drawings)))

    shown, folded = findings(fleet)
    above = {drawing for each in shown for drawing in each.drawings}
    pictured = [(each.sentences, draw(*each.drawings)) for each in shown]
    columns = dict.fromkeys(row["attribute"] for row in fleet.rows["comparisons"])
    groups: list[Drawing] = [(ranges.comparison, column) for column in columns]
    return render_part(
        "fleet/view.html.jinja",
        confidence=confidence,
        zone=fleet.zone,
        fleet=fleet.summary,
        rows=fleet.rows,
        unit=fleet.unit,
        rate=fleet.rate,
        is_timed=is_timed(fleet.summary),
        alerts=alerts,
        warnings=group_warnings(warnings),
        findings=pictured,
        more_findings=folded,
        pictures={name: [] if each in above else draw(each) for name, each in _USUAL.items()},
        drawn_above={name for name, each in _USUAL.items() if each in above},
        groups=draw(*(each for each in groups if each not in above)),
        fewest_failures=by_age.FEWEST_FAILURES,
        shared_cautions=_shared_cautions(fleet.rows["priorities"]),
        forecast_notes=_notes(fleet.rows["forecasts"]),
    )


def _shared_cautions(priorities: list[Row]) -> list[str]:
    """The sentences that stand in the caution of every one of several priorities."""
    cautions = [wording.sentences(row["caution"]) for row in priorities]
    if len(cautions) < 2:
        return []
    return [each for each in cautions[0] if all(each in caution for caution in cautions)]


def _notes(forecasts: list[Row]) -> str:
    """Each sentence of the forecasts' reasons once, naming its horizons if not all share it."""
    horizons: dict[str, set[int]] = defaultdict(set)
    for forecast in forecasts:
        for sentence in wording.sentences(forecast["reason"]):
            horizons[sentence].add(forecast["horizon_days"])
    every = {forecast["horizon_days"] for forecast in forecasts}
    return " ".join(
        sentence if days == every else f"At {' and '.join(map(str, sorted(days)))} days: {sentence}"
        for sentence, days in horizons.items()
    )
