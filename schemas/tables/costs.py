"""Tables of what the work costs, and the cost columns that the summaries share."""

from fleetlife.schemas.tables.model import (
    ASSET,
    CURVE_DIGITS,
    FLEET,
    LINEAGE,
    Table,
    bounded,
    flag,
    instant,
    integer,
    number,
    text,
)

_COSTED_SHARE = number("costed_share", "costed_orders ÷ orders. The totals leave the rest out.")
TOTALS = (
    number(
        "corrective_cost",
        "What corrective orders under observation cost, less credits; NULL if none says.",
        "currency",
    ),
    number("planned_cost", "The same for planned work.", "currency"),
    number("downtime_cost", "down_hours × the setting downtime_cost_per_hour.", "currency"),
    integer("orders", "Work orders under observation; NULL if the fleet's log has no costs."),
    integer("costed_orders", "Those that carry a cost. Where most say zero, a zero is none."),
    _COSTED_SHARE,
)
COST_COLUMNS = (
    *TOTALS,
    number(
        "cost_per_life", "(corrective_cost + planned_cost) ÷ exposure.", "currency per life unit"
    ),
)
CURRENCY = text("currency", "The currency of its costs, from the settings.")

WORK_ORDERS = Table(
    "work_orders",
    "One corrective order with its further rows and child orders, or one planned record, of a "
    "fleet whose log has costs. The source row is its first.",
    (
        FLEET,
        ASSET,
        instant("started_at", "When it began."),
        text("kind", "corrective or planned."),
        text("mode", "The mode that it names."),
        integer("outage_id", "A corrective order's outage."),
        number("cost", "Its whole cost; negative for a credit, NULL if unknown.", "currency"),
        flag("is_counted", "Whether it is in the totals: it began under observation, or opens it."),
        number("life_used", "The life that the asset had used under observation.", "life unit"),
        *LINEAGE,
        flag("is_outlier", "Whether a correction leaves it out of the fits. It is in the totals."),
    ),
    keeps_history=False,
)

MODE_SUMMARY = Table(
    "mode_summary",
    "One mode of one fleet with a dated log. Hours and costs add up to the fleet's.",
    (
        FLEET,
        text("mode", "The mode; NULL for work that names none."),
        integer("failures", "Failures that name it. One with two modes counts under both."),
        number("failures_per_asset_year", "failures ÷ years under observation.", "per year"),
        number("mttr_hours", "The mean length of the repairs that name it.", "h"),
        number("down_hours", "Its downtime. An outage's modes share it equally.", "h"),
        *TOTALS,
    ),
)

CUMULATIVE_COSTS = Table(
    "cumulative_costs",
    "One fleet and kind of work at one age: what an asset has cost by then, on average.",
    (
        FLEET,
        text("kind", "corrective, planned or all."),
        text("basis", "Whether ages count from new, or from the start of observation."),
        number("age", "The age.", "life unit"),
        integer("at_risk", "Assets under observation at that age."),
        *bounded(
            number("cost", "The mean cumulative cost of an asset.", "currency"),
            "Lawless and Nadeau's robust variance, on the log scale",
        ),
        number("standard_error", "The robust standard error; NULL for one asset.", "currency"),
        number("costed_share", "The share of the orders up to that age that carry a cost."),
    ),
    digits=CURVE_DIGITS,
)
