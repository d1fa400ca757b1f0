"""What the nightly report shows of each fleet."""

import re
from collections import defaultdict
from dataclasses import dataclass

import polars as pl

from fleetlife.reports import panels
from fleetlife.reports.chart_book import ChartBook
from fleetlife.reports.panels import Panel, Row
from fleetlife.warehouse.database import Warehouse

_MOST_PERIODS = 130
_WHOLE_LIFE = "subject = 'life' AND mode IS NULL"

# Numbered fleets come in the order of their numbers: 2 before 10.
_SUMMARIES = r"""
    FROM fleet_summary
    ORDER BY lower(regexp_replace(fleet, '\d+$', '')),
             try_cast(regexp_extract(fleet, '\d+$') AS DOUBLE), fleet
"""
_HAZARD = f"""
    SELECT fleet, age_from, age_to, failures, hazard, hazard_lower, hazard_upper, fitted_hazard
    FROM hazard WHERE {_WHOLE_LIFE} ORDER BY age_from
"""
_SURVIVAL = f"""
    SELECT fleet, age, at_risk, survival, survival_lower, survival_upper, fitted_survival
    FROM survival WHERE {_WHOLE_LIFE} ORDER BY age
"""
# Each fleet gets the finest grain that a chart has room for.
_PERIODS = f"""
    WITH sizes AS (SELECT fleet, grain, count(*) AS periods FROM fleet_periods GROUP BY ALL),
    chosen AS (
        FROM sizes WHERE periods <= {_MOST_PERIODS} OR grain = 'year'
        QUALIFY row_number() OVER (PARTITION BY fleet ORDER BY periods DESC, grain) = 1
    )
    SELECT fleet, grain, period_start, period.failures, period.availability,
           started_at < since OR
               (period_start + ('1 ' || grain)::INTERVAL) AT TIME ZONE $1
               > as_of AT TIME ZONE 'UTC' AS is_partial
    FROM fleet_periods AS period SEMI JOIN chosen USING (fleet, grain)
    JOIN fleet_summary USING (fleet) ORDER BY period_start
"""
_FITS = f"FROM fits WHERE {_WHOLE_LIFE} ORDER BY law"
_TESTS = f"FROM fit_tests WHERE {_WHOLE_LIFE}"
_FORECASTS = "FROM forecasts ORDER BY horizon_days, metric"
_WARNINGS = "FROM warnings WHERE fleet IS NOT NULL ORDER BY code, file, row_number, message"


@dataclass(frozen=True)
class FleetSection:
    anchor: str
    summary: Row
    warnings: list[Row]
    panels: list[Panel]
    fits: list[Row]
    tests: list[Row]
    forecasts: list[Row]

    @property
    def title(self) -> str:
        """A bare number would be taken for a count."""
        name: str = self.summary["fleet"]
        return f"Fleet {name}" if name.isdigit() else name

    @property
    def is_under_target(self) -> bool:
        availability, target = self.summary["availability"], self.summary["availability_target"]
        return None not in (availability, target) and availability < target

    @property
    def forecast_notes(self) -> str:
        """Each sentence of the forecasts' reasons once, with its horizons unless it has all."""
        horizons: dict[str, set[int]] = defaultdict(set)
        for forecast in self.forecasts:
            for sentence in filter(None, re.split(r"(?<=\.) (?=[A-Z])", forecast["reason"] or "")):
                horizons[sentence].add(forecast["horizon_days"])
        every = {forecast["horizon_days"] for forecast in self.forecasts}
        return " ".join(
            sentence
            if days == every
            else f"At {' and '.join(map(str, sorted(days)))} days: {sentence}"
            for sentence, days in horizons.items()
        )


def fleet_sections(warehouse: Warehouse, book: ChartBook, zone: str) -> list[FleetSection]:
    periods = _by_fleet(warehouse.query(_PERIODS, [zone]))
    hazard, survival, fits, tests, forecasts, warnings = (
        _by_fleet(warehouse.query(sql))
        for sql in (_HAZARD, _SURVIVAL, _FITS, _TESTS, _FORECASTS, _WARNINGS)
    )

    def section(position: int, fleet: Row) -> FleetSection:
        name = fleet["fleet"]
        has_dates = fleet["asset_basis"] != "table"
        by_date = (panels.availability_panel, panels.failures_panel) if has_dates else ()
        return FleetSection(
            # A fleet's name is the user's text, and makes no safe id.
            anchor=f"fleet-{position}",
            summary=fleet,
            warnings=warnings[name].to_dicts(),
            panels=[
                panels.hazard_panel(book, fleet, hazard[name]),
                panels.survival_panel(book, fleet, survival[name]),
                *(panel(book, fleet, periods[name]) for panel in by_date),
            ],
            fits=fits[name].to_dicts(),
            tests=tests[name].to_dicts(),
            forecasts=forecasts[name].to_dicts(),
        )

    summaries = warehouse.query(_SUMMARIES).to_dicts()
    return [section(position, fleet) for position, fleet in enumerate(summaries, start=1)]


def _by_fleet(frame: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Each fleet's rows; a fleet without any gets an empty frame."""
    parts = frame.partition_by("fleet", as_dict=True, include_key=False)
    return defaultdict(frame.drop("fleet").clear, {key[0]: part for key, part in parts.items()})
