"""Tables of month-end: the figures that were reported for a period, and what has since moved."""

from dataclasses import replace

from fleetlife.schemas.tables.accounting import FLEET_PERIODS
from fleetlife.schemas.tables.model import FLEET, Table, day, instant, integer, number, text

PERIOD = text("period", "The month, quarter or year, as 2025-10, 2025-Q3 or 2025.")
FIGURES = tuple(
    column
    for column in FLEET_PERIODS.columns
    if column.type in ("BIGINT", "DOUBLE") and not column.name.startswith("clock_")
)

CLOSED_PERIODS = Table(
    "closed_periods",
    "One fleet in one closed period, as it was reported. Retention never removes a row.",
    (
        FLEET,
        PERIOD,
        day("period_start", "The period's first day."),
        *FIGURES,
        text("life_unit", "The unit of its exposure and MTBF."),
        text("currency", "The currency of its costs."),
        text("timezone", "The zone in which the period was cut."),
        integer("run_id", "The run that closed it."),
        instant("closed_at", "When."),
        text("report", "The report that is kept for it, in the folder `reports`."),
    ),
    keeps_history=False,
)
EARLIER_CLOSINGS = replace(
    CLOSED_PERIODS,
    name="earlier_closings",
    grain="One row of closed_periods that a later closing of the same period has replaced.",
)

RESTATEMENTS = Table(
    "restatements",
    "One figure of one fleet in a closed period that is no longer what was reported.",
    (
        FLEET,
        PERIOD,
        text("figure", "Its column in fleet_periods and closed_periods."),
        number("reported", "Its value at the closing; NULL if it had none."),
        number("restated", "Its value now; NULL if it has none."),
        text(
            "causes",
            "What has changed that can move it: any of late_rows, amendments, settings, "
            "observation and release; or else unknown.",
        ),
        text("made_by", "Who made those amendments."),
        text("reason", "The same in sentences, one to a line."),
    ),
    keeps_history=False,
)
TABLES = (CLOSED_PERIODS, EARLIER_CLOSINGS, RESTATEMENTS)

CLOSING_FACTS = Table(
    "closing_facts",
    "One thing that a closed period's figures rested on, such as a record or a setting.",
    (
        PERIOD,
        text("cause", "What a change of it is called in restatements.causes."),
        text("key", "What identifies it from run to run."),
        text("value", "What it was, or a hash of that."),
        text("cost", "A hash of what a record adds to the costs."),
        text("fleet", "The fleet that it bears on; NULL if that may be any."),
        text("scope", "Which figures it bears on, unless it is a record."),
        text("label", "What a reader calls it."),
        text("made_by", "Who made a correction."),
    ),
)
