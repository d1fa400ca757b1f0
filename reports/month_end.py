"""The report's part on closed periods, restatements and corrections."""

from dataclasses import dataclass

from fleetlife.reports.phrases import Row
from fleetlife.warehouse.database import Warehouse

# The figures that a meeting hears, each with its label. The rest follow from them.
HEADLINES = {
    "failures": "Failures",
    "down_hours": "Downtime",
    "planned_hours": "Planned work",
    "availability": "Availability",
    "mtbf": "MTBF",
    "mttr_hours": "MTTR",
    "corrective_cost": "Corrective cost",
    "planned_cost": "Planned cost",
    "downtime_cost": "Cost of downtime",
}
_MOST_CORRECTIONS = 500

_PERIODS = """
    SELECT period, max(closed_at) AS closed_at, max(report) AS report,
           list(closed_periods ORDER BY fleet) AS fleets,
           (SELECT list(DISTINCT report ORDER BY report) FROM earlier_closings AS earlier
            WHERE earlier.period = closed_periods.period) AS earlier_reports
    FROM closed_periods GROUP BY period ORDER BY max(period_start) DESC, period DESC
"""
# Figures that have moved for the same reasons are told together.
_RESTATED = f"""
    SELECT period, fleet, restatements.reason,
           any_value(coalesce(was.life_unit, now.life_unit)) AS life_unit,
           any_value(coalesce(was.currency, now.currency)) AS currency,
           list({{'figure': figure, 'reported': reported, 'restated': restated}}
                ORDER BY restatements.rowid) AS figures
    FROM restatements
    LEFT JOIN closed_periods AS was USING (period, fleet)
    LEFT JOIN fleet_summary AS now USING (fleet)
    WHERE figure IN {list(HEADLINES)}
    GROUP BY 1, 2, 3 ORDER BY min(restatements.rowid)
"""
_CORRECTIONS = f"""
    SELECT *, count(*) OVER () AS total FROM (
        SELECT *, count(*) OVER one AS rows FROM corrections
        WINDOW one AS (PARTITION BY correction_file, correction_row)
        QUALIFY row_number() OVER (one ORDER BY load_id, sheet, row_number) = 1
    )
    ORDER BY made_at DESC NULLS LAST, correction_file, correction_row DESC LIMIT {_MOST_CORRECTIONS}
"""


@dataclass(frozen=True)
class MonthEnd:
    """The closed periods, newest first; their `restated` headline figures; the corrections."""

    periods: list[Row]
    restated: list[Row]
    # By period, how many figures have moved, headline or not.
    moved: dict[str, int]
    corrections: list[Row]
    labels = HEADLINES


def month_end(warehouse: Warehouse) -> MonthEnd | None:
    """None if nothing was ever closed or corrected."""
    periods, restated, corrections = map(warehouse.records, (_PERIODS, _RESTATED, _CORRECTIONS))
    moved = dict(warehouse.rows("SELECT period, count(*) FROM restatements GROUP BY period"))
    return MonthEnd(periods, restated, moved, corrections) if periods or corrections else None
