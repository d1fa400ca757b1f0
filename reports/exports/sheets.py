"""The workbook's sheets: their rows, headers and number formats."""

from dataclasses import dataclass
from typing import NamedTuple

from fleetlife.reports.exports.selection import PROVISIONAL

TEXT, COUNT, HOURS, FIGURE, SHARE = "@", "#,##0", "#,##0.0", "#,##0.00", "0.000%"
INSTANT = "yyyy-mm-dd hh:mm"


class Heading(NamedTuple):
    """A sheet's column: its source, title, Excel number format and width in characters."""

    column: str
    title: str
    format: str = TEXT
    width: int = 13
    # The SQL that gives its cells, if it is no column of the sheet's rows.
    sql: str | None = None


@dataclass(frozen=True)
class Sheet:
    """One worksheet. `rows` is the SQL that follows FROM."""

    name: str
    # The rows that matter most come first, in case the sheet cannot hold them all.
    rows: str
    # The export that has every row.
    export: str
    headings: tuple[Heading, ...]
    # Such a sheet is left out when it has no rows; when it has, the workbook opens at it.
    is_optional: bool = False


def _bounded(column: str, title: str, form: str) -> tuple[Heading, ...]:
    sides = (Heading(f"{column}_{s}", f"{title}, {s} bound", form) for s in ("lower", "upper"))
    return (Heading(column, title, form), *sides)


_FLEET = Heading("fleet", "Fleet", width=24)
_PROVISIONAL = Heading("provisional", "Provisional", sql=f"if({PROVISIONAL}, 'provisional', NULL)")
_UNIT = Heading("life_unit", "Life unit")
_TOTALS = (
    Heading("failures", "Failures", COUNT),
    Heading("up_hours", "Up (h)", HOURS, 16),
    Heading("down_hours", "Down (h)", HOURS),
    Heading("planned_hours", "Planned (h)", HOURS),
)
_MTBF = Heading("mtbf", "MTBF (life unit)", HOURS)
_AVAILABILITY = Heading("availability", "Availability", SHARE)
_WITH_UNIT = "JOIN (SELECT fleet, life_unit FROM fleet_summary) USING (fleet)"


def _periods(grain: str, date_format: str) -> Sheet:
    start = Heading("period_start", grain.capitalize(), date_format)
    return Sheet(
        f"{grain.capitalize()}s",
        f"fleet_periods {_WITH_UNIT} WHERE grain = '{grain}' ORDER BY period_start DESC, fleet",
        f"fleet_{grain}s",
        (_FLEET, start, *_TOTALS, _AVAILABILITY, _MTBF, _UNIT, _PROVISIONAL),
    )


SHEETS = (
    Sheet(
        "Fleets",
        "fleet_summary ORDER BY fleet",
        "fleet_summary",
        (
            _FLEET,
            Heading("assets", "Assets", COUNT),
            *_TOTALS,
            *_bounded("availability", "Availability", SHARE),
            Heading("availability_target", "Target", SHARE),
            _UNIT,
            *_bounded("mtbf", _MTBF.title, HOURS),
            *_bounded("mttf", "MTTF (life unit)", HOURS),
            *_bounded("mttr_hours", "MTTR (h)", FIGURE),
            Heading("operational_readiness", "Readiness", SHARE),
            Heading("law", "Life law"),
            Heading("law_status", "Status of the law"),
            Heading("as_of", "As of (UTC)", INSTANT, 17),
            Heading("reason", "Note", width=60),
            _PROVISIONAL,
        ),
    ),
    Sheet(
        "Alerts",
        "alerts ORDER BY fleet, code, subject",
        "alerts",
        (_FLEET, Heading("message", "Alert", width=120), _PROVISIONAL),
    ),
    Sheet(
        "Priorities",
        "priorities ORDER BY rank",
        "priorities",
        (
            Heading("rank", "Rank", COUNT, 7),
            _FLEET,
            Heading("action", "What to do", width=60),
            Heading("failures_per_year", "Failures a year at stake", HOURS),
            Heading("down_hours_per_year", "Downtime a year at stake (h)", HOURS),
            *_bounded("cost_per_year", "Cost a year at stake", COUNT),
            Heading("reason", "Why", width=120),
            Heading("caution", "Caution", width=60),
            _PROVISIONAL._replace(sql=f"if(provisional OR {PROVISIONAL}, 'provisional', NULL)"),
        ),
    ),
    Sheet(
        "Findings",
        "findings ORDER BY fleet, mode NULLS FIRST, rowid",
        "findings",
        (
            _FLEET,
            Heading("mode", "Mode", width=24),
            Heading("code", "Kind", width=17),
            Heading("message", "Finding", width=120),
            Heading("measure", "Measure", width=17),
            *_bounded("estimate", "Estimate", FIGURE),
            _PROVISIONAL,
        ),
    ),
    Sheet(
        "Forecasts",
        "forecasts ORDER BY horizon_days, fleet, metric",
        "forecasts",
        (
            _FLEET,
            Heading("horizon_days", "Days ahead", COUNT),
            Heading("metric", "Metric", width=22),
            Heading("mean", "Mean", "[<=1]0.0000;#,##0.0"),
            Heading("p10", "10th percentile", "[<=1]0.0000;#,##0.0"),
            Heading("p90", "90th percentile", "[<=1]0.0000;#,##0.0"),
            Heading("reason", "Note", width=60),
            _PROVISIONAL,
        ),
    ),
    _periods("year", "yyyy"),
    _periods("month", "yyyy-mm"),
    Sheet(
        "Assets",
        f"asset_summary {_WITH_UNIT} ORDER BY failures DESC, fleet, asset",
        "asset_summary",
        (
            _FLEET,
            Heading("asset", "Asset", width=18),
            Heading("state", "State"),
            *_TOTALS,
            _AVAILABILITY,
            _MTBF,
            _UNIT,
            _PROVISIONAL,
        ),
    ),
    Sheet(
        "Questions",
        "questions ORDER BY rowid",
        "questions",
        (
            _FLEET,
            Heading("file", "File", width=24),
            Heading("message", "Question", width=120),
            Heading("setting", "The setting that answers it", width=60),
        ),
        is_optional=True,
    ),
)
