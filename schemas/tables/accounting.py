"""Tables of the accounts: outages, lifetimes, and indices by fleet, asset and period."""

from dataclasses import replace

from fleetlife.schemas.tables.costs import COST_COLUMNS, CURRENCY
from fleetlife.schemas.tables.model import (
    ASSET,
    FLEET,
    LINEAGE,
    Column,
    Table,
    bounded,
    day,
    flag,
    instant,
    integer,
    number,
    text,
)

_OUTAGE_ID = integer("outage_id", "The outage's number within this run.")

_CLOCK = (
    integer("clock_start", "Its start on the fleet's clock, which runs from since.", "µs"),
    integer("clock_end", "Its end on the fleet's clock. Differences are time that counts.", "µs"),
)
_LIFE_RATE = number("life_per_up_hour", "Usage rate: life per hour of uptime.", "life unit per h")
_PERIOD = (
    text("grain", "day, week (from Monday), month or year."),
    day("period_start", "The period's first day."),
)

_MTBF = number("mtbf", "T₀: exposure ÷ failures.", "life unit")
_MTTR = number("mttr_hours", "T_r: repair_hours ÷ repairs.", "h")
_AVAILABILITY = number("availability", "K_g: up ÷ (up + down).")
_UTILIZATION = number("technical_utilization", "K_tu: up ÷ (up + down + planned).")
_CHI_SQUARED = "the textbook χ², which assumes one constant failure rate"
_F = "the textbook F, which assumes exponential lives and repairs; long repairs make it too narrow"


def _indices(rate_method: str, availability_method: str) -> tuple[Column, ...]:
    return (
        integer("failures", "Outages that started under observation."),
        number("observed_hours", "Time under observation: up + down + planned.", "h"),
        number("up_hours", "Time neither down nor in planned work.", "h"),
        number("down_hours", "Corrective downtime; NULL if the log cannot time it.", "h"),
        number("planned_hours", "Planned work that was not also corrective downtime.", "h"),
        number("exposure", "Life used up under observation.", "life unit"),
        integer("repairs", "Outages that both started and ended under observation."),
        number("repair_hours", "The total length of those repairs.", "h"),
        *bounded(_MTBF, rate_method),
        *bounded(number("failure_rate", "ω: failures ÷ exposure.", "per life unit"), rate_method),
        _MTTR,
        *bounded(_AVAILABILITY, availability_method),
        number("downtime_ratio", "K_p: 1 − availability."),
        _UTILIZATION,
        number(
            "observed_readiness", "Share of moments up and then free of failure for the mission."
        ),
        number("judged_hours", "Time outside planned work and at least τ before the end.", "h"),
        number("ready_hours", "The part of judged_hours up and then free of failure for τ.", "h"),
    )


def _bounds_named(stem: str, column: Column, method: str) -> tuple[Column, Column]:
    _, lower, upper = bounded(column, method)
    return replace(lower, name=f"{stem}_lower"), replace(upper, name=f"{stem}_upper")


_INDICES = _indices(_CHI_SQUARED, _F)

FLEET_INDICES = (
    FLEET,
    text("status", "ok, or why figures are missing."),
    text("reason", "The status, as a sentence."),
    integer("assets", "Assets under observation, or units in a life table."),
    text("asset_basis", "Where the assets come from: register, size, table, or log (those seen)."),
    text("window_rule", "What stands in for an unset since or as_of: log, days, fleet or asset."),
    instant("since", "When observation began."),
    instant("as_of", "When observation ended."),
    instant("silent_since", "Its last record, if the silence since then is too long for chance."),
    flag("repairable", "Whether an asset returns to service after a failure."),
    text(
        "part_basis",
        "If its modes are components, what shows that they are parts: the orders' `actions`, "
        "`names` that the log or the dictionary gives, or only mined `words`. Otherwise NULL.",
    ),
    text("life_unit", "The unit of exposure, lifetimes, MTBF and MTTF."),
    _LIFE_RATE,
    number("mission_hours", "τ: the mission that readiness refers to.", "h"),
    number("availability_target", "The target from the settings."),
    *_indices(
        "χ², widened or narrowed where interval_method says so",
        "allows for heavy-tailed repairs, the spread of lives, storms, and unlike assets",
    ),
    *_bounds_named("mttr_hours", _MTTR, "allows for light- and heavy-tailed repairs"),
    *bounded(_UTILIZATION, "those of availability, and the scatter of planned work")[1:],
    *_bounds_named("mtbf_chi2", _MTBF, _CHI_SQUARED),
    *_bounds_named("availability_f", _AVAILABILITY, _F),
    number(
        "dispersion", "Variance of failure counts ÷ what one constant rate gives; near 1 if so."
    ),
    text(
        "interval_method",
        "Of the MTBF bounds: chi-squared, or why they are widened or narrowed.",
    ),
    number("repair_median_hours", "The median of the repairs that count in MTTR.", "h"),
    number("repair_p90_hours", "Their 90th percentile.", "h"),
    number("repair_longest_hours", "The longest of them.", "h"),
    number("repair_rate", "μ: 1 ÷ mttr_hours.", "per h"),
    integer("open_outages", "Outages still open at as_of."),
    integer("unknown_durations", "Failures whose length is unknown; they add no downtime."),
    number("readiness_exponential", "The textbook readiness K_g · exp(−τ ÷ MTBF)."),
    *COST_COLUMNS,
    CURRENCY,
)

ASSET_SUMMARY = Table(
    "asset_summary",
    "One asset.",
    (
        FLEET,
        ASSET,
        text("basis", "register, log, or size for an asset known only from the fleet's size."),
        instant("since", "When its observation began."),
        instant("as_of", "When its observation ended."),
        instant("new_at", "When it was new; NULL unless the register says."),
        instant("retires_at", "A retirement after as_of that the register announces."),
        *_INDICES,
        text("state", "At the end of its observation: up, down, planned, failed or retired."),
        number(
            "age", "Its current age; with age_known false, the part that was observed.", "life unit"
        ),
        number(
            "entry_age",
            "Its own age when its observation began; NULL unless the register dates it.",
            "life unit",
        ),
        flag("age_known", "Whether the start of its current lifetime is known."),
        number("down_for_hours", "How long it has been down, if it is.", "h"),
        _LIFE_RATE,
        *_CLOCK,
        *COST_COLUMNS,
    ),
)

JOINING_ASSETS = Table(
    "joining_assets",
    "One asset that the register puts into service after its fleet's observation ends.",
    (
        FLEET,
        ASSET,
        instant("joins_at", "When it enters service."),
        instant("retires_at", "A retirement that the register announces."),
    ),
    keeps_history=False,
)

FLEET_PERIODS = Table(
    "fleet_periods",
    "One fleet in one day, week, month or year of the settings' time zone.",
    (
        FLEET,
        *_PERIOD,
        *_INDICES,
        number("point_availability", "K_g(t): share of assets up at the period's first instant."),
        number("point_downtime_ratio", "K_p(t): share of assets down at that instant."),
        number("point_readiness", "K_og(t, t+τ): share up then, and free of failure for τ."),
        instant("started_at", "The period's first instant."),
        *_CLOCK,
        flag("is_silent", "Whether it reaches past silent_since, so that failures may be missing."),
        *COST_COLUMNS,
    ),
)

ASSET_PERIODS = Table(
    "asset_periods",
    "One asset in one day, week, month or year; worked out when it is queried.",
    (
        FLEET,
        ASSET,
        *_PERIOD,
        *(
            column
            for column in _INDICES
            if not column.name.endswith(("_lower", "_upper"))
            and column.name not in ("observed_readiness", "judged_hours", "ready_hours")
        ),
    ),
    keeps_history=False,
)

STOPPAGES = Table(
    "stoppages",
    "One stretch in which an asset was not up, within its observation. Stretches never overlap.",
    (
        FLEET,
        ASSET,
        text("kind", "down, planned, or away (out of the fleet between two register rows)."),
        instant("started_at", "When it began."),
        instant("ended_at", "When it ended, or observation did."),
        number("hours", "Its length.", "h"),
        *_CLOCK,
    ),
    keeps_history=False,
)

METER_USAGE = Table(
    "meter_usage",
    "One stretch of a metered asset's uptime, over which its meter is taken to rise steadily.",
    (
        FLEET,
        ASSET,
        number("life", "The life used in it.", "life unit"),
        flag("estimated", "Whether it rests on a usage rate, for want of readings on both sides."),
        *_CLOCK,
    ),
    keeps_history=False,
)

OUTAGES = Table(
    "outages",
    "One outage: corrective records of one asset that overlap or touch.",
    (
        _OUTAGE_ID,
        FLEET,
        ASSET,
        instant("started_at", "When it began."),
        instant("ended_at", "When it ended; NULL if it is open or its length is unknown."),
        text("state", "closed, open, or unknown (of unknown duration)."),
        flag("is_failure", "Whether it counts as a failure: it started under observation."),
        flag("is_repair", "Whether it counts in MTTR: it started and ended under observation."),
        number("duration_hours", "Its length, so far if it is open; NULL if unknown.", "h"),
        number("down_hours", "Its downtime under observation.", "h"),
        text("mode", "The mode of its first record."),
        number("cost", "The total cost of its records."),
        integer("records", "How many records were merged into it."),
        number("job_hours", "For a failure, its length and that of later work on its job.", "h"),
        number("repair_hours", "What it adds to the repair time behind MTTR.", "h"),
        flag("is_outlier", "Whether a correction leaves it out of the fits. It is in the totals."),
        instant("work_started_at", "When work first began, if its records say."),
        instant("parts_ready_at", "When the last of its parts was at hand, if its records say."),
    ),
    keeps_history=False,
)

ASSET_EVENTS = Table(
    "asset_events",
    "One mode of one failure or planned job, or the start or end of an asset's observation. "
    "Planned work within an outage, on its mode or on none, is its repair and has no row.",
    (
        FLEET,
        ASSET,
        integer(
            "event",
            "Its place in the asset's history, from 1; rows that happened together share it. 0 "
            "marks the last failure or planned job of each mode before observation.",
        ),
        instant("at", "When it began; NULL in a recurrence table."),
        text("kind", "start, failure, planned or end; for a serial number, removed or fitted."),
        text("mode", "The mode that failed, or that the job was on."),
        integer("outage_id", "A failure's outage. One with two modes has two rows."),
        number(
            "life_used",
            "The life that the asset had used under observation by then; negative before it. "
            "In a recurrence table, its age.",
            "life unit",
        ),
        number("resolution", "The step to which a failure was recorded; 0 if exact.", "life unit"),
        flag("date_only", "Whether a failure is known only to the day."),
        number(
            "blind_time",
            "The life after a failure in which another would merge with it.",
            "life unit",
        ),
        number("age", "The age that a fitted unit brought; NULL if unknown.", "life unit"),
    ),
    keeps_history=False,
)

OUTAGE_LINKS = Table(
    "outage_links",
    "One source row of one outage.",
    (_OUTAGE_ID, *LINEAGE),
    keeps_history=False,
)

ROW_ACCOUNTING = Table(
    "row_accounting",
    "One current file, as one source reads it: what became of its rows.",
    (
        text("file", "The file."),
        LINEAGE[0],
        text("shape", "The shape of its records, or lookup."),
        integer("rows_read", "Rows below the header."),
        integer("quarantined", "Rows refused."),
        integer("filtered", "Rows left out by `where`, and repeated headers and totals."),
        integer("superseded", "Rows that a later file replaced."),
        integer("ignored", "Records of a kind that is neither planned nor corrective."),
        integer("planned", "Records of planned work."),
        integer("corrective", "Records of corrective work."),
        integer("other", "Accepted rows that are none of those three, such as a register's."),
        integer("outside_window", "Corrective records outside observation, or that open it."),
        integer("failures", "Failures with a row in this file. Two files can share one."),
        text("message", "The same, as a sentence."),
    ),
    keeps_history=False,
)

LIFETIMES = Table(
    "lifetimes",
    "One lifetime, up to a failure or to the end of observation. Only those from a life "
    "table or a recurrence table name a source row.",
    (
        FLEET,
        ASSET,
        instant("started_at", "When the lifetime began."),
        instant("ended_at", "When it ended."),
        number("entry", "Age when observation began: the left truncation.", "life unit"),
        number("time", "Age at its end; with age_known false, the part seen.", "life unit"),
        number("time_lower", "The least that the life can have been.", "life unit"),
        number("time_upper", "The most that it can have been; NULL for a survivor.", "life unit"),
        number("resolution", "The step to which times were recorded; 0 if exact.", "life unit"),
        flag("date_only", "Whether the failure that ended it is known only to the day."),
        number(
            "blind_time",
            "Half a day if it began on a date whose later failures merge with the first; else 0.",
            "life unit",
        ),
        number("limit_time", "The age at which observation would have ended anyway.", "life unit"),
        flag("failed", "Whether it ended in a failure."),
        flag("age_known", "False if the lifetime was already under way when observation began."),
        integer("count", "How many units the row stands for."),
        text("mode", "The mode of the failure that ended it."),
        integer("outage_id", "The outage that ended it; outage_links gives its source rows."),
        *LINEAGE,
    ),
    keeps_history=False,
)


ASSET_ATTRIBUTES = Table(
    "asset_attributes",
    "One asset in one of the register's other columns, such as make, model or site.",
    (
        FLEET,
        ASSET,
        text("attribute", "The column's header, in lower case."),
        text("value", "Its text in the asset's latest register row that fills it."),
        integer("values_seen", "How many different values the asset's register rows give."),
    ),
    keeps_history=False,
)
