"""Tables of decisions: stock, planned work, retirement and the size of a fleet."""

from dataclasses import replace

from fleetlife.schemas.tables.model import (
    ASSET,
    CURVE_DIGITS,
    FLEET,
    Table,
    bounded,
    flag,
    instant,
    integer,
    number,
    text,
)

_YEARLY = "currency per year"
_RATE = "at the bounds of the rate"
_ASSETS = "from a bootstrap of whole assets"
_OUTCOME = (
    text("missing", "The settings or the fields of the log that it lacks, joined by commas."),
    text("reason", "The advice, or what it needs, in words."),
)

PART_DEMANDS = Table(
    "part_demands",
    "One failure or planned job that took a part of the settings.",
    (
        FLEET,
        text("part", "The part's name."),
        instant("at", "When the job began."),
        text("kind", "failure or planned."),
        number("down_hours", "A failure's downtime.", "h"),
    ),
    keeps_history=False,
)

STOCK_PLANS = Table(
    "stock_plans",
    "One part of the settings, or of the stores' log.",
    (
        text("fleet", "The fleet whose part it is, or that uses it most."),
        text("part", "Its name in the settings, or else its code in stores."),
        flag("is_overhauled", "Whether it has a turnaround, and so a pool and no orders."),
        *bounded(
            number("demand_per_year", "Units issued, or taken by failures and planned work."),
            "χ², as if jobs came at random",
        ),
        number("lead_time_days", "The lead time, or the turnaround.", "days"),
        integer("reorder_point", "Order when the stock in hand and on order falls to this."),
        integer("order_quantity", "How many to order."),
        integer("pool_size", "The overhauled units to own, beyond those fitted."),
        *bounded(number("fill_rate", "The share of demand that then finds one in stock."), _RATE),
        number("fill_rate_now", "The same under today's rule."),
        flag("is_change", "Whether the plan differs from today's rule."),
        *bounded(number("down_hours_saved", "Less waiting by failures.", "h per year"), _RATE),
        *bounded(
            number("saving_per_year", "Its price, less added holding and ordering.", _YEARLY), _RATE
        ),
        text("action", "The plan, as a sentence."),
        *_OUTCOME,
    ),
)

TASK_REVIEWS = Table(
    "task_reviews",
    "One planned task of one fleet. For work that renews, it restates a row of replacement_ages.",
    (
        FLEET,
        text("task", "Its name in the settings, or else the mode that its jobs name."),
        text("mode", "The failure mode or component that it concerns."),
        text("verdict", "keep, extend, shorten, drop, or unclear."),
        number("interval_days", "Today's interval, for an asset in average use.", "days"),
        number("best_interval_days", "The one advised. It is lengthened by steps.", "days"),
        number(
            "cost_per_year", "Today's cost of the task and, if it renews, its failures.", _YEARLY
        ),
        *bounded(
            number("saving_per_year", "What following the verdict saves.", _YEARLY),
            "from draws of the life law's parameters; NULL for a test",
        ),
        number("availability", "For a test, the share of time that the item works today."),
        flag("extrapolated", "Whether the advised interval takes parts beyond the ages seen."),
        flag("provisional", "Whether a cost is the log's mean, since the settings give none."),
        *_OUTCOME,
    ),
)

ECONOMIC_LIVES = Table(
    "economic_lives",
    "One fleet that declares facts for decisions: the age at which to replace its assets.",
    (
        FLEET,
        *bounded(
            integer("years", "The cheapest life; NULL if beyond the ages seen.", "years"), _ASSETS
        ),
        *bounded(
            number("annual_cost", "Its equivalent annual cost, or the least seen.", _YEARLY),
            _ASSETS,
        ),
        *_OUTCOME,
    ),
)

RETIREMENTS = Table(
    "retirements",
    "One asset in service that costs more to keep than a new one.",
    (
        FLEET,
        ASSET,
        integer("rank", "Its place in the fleet, from 1 for the largest saving."),
        number("age_years", "Its age.", "years"),
        number("cost_factor", "Its costs over those usual at its age, shrunk towards 1."),
        *bounded(
            number("saving", "Its least annual cost if kept, less a new one's.", _YEARLY), _ASSETS
        ),
        flag("is_clear", "Whether the saving stands, though it was picked for looking large."),
    ),
)

FLEET_SIZES = Table(
    "fleet_sizes",
    "One fleet that declares facts for decisions: how many assets keep enough of them ready.",
    (
        FLEET,
        integer("needed", "The setting assets_needed."),
        *bounded(integer("size", "The fewest assets that meet ready_chance."), _RATE),
        number("chance", "The chance that so many have enough ready, at any moment."),
        number("ready_share", "The chance that one is up, and will last the mission."),
        *_OUTCOME,
    ),
)

DECISION_CURVES = Table(
    "decision_curves",
    "One interval of a task, or one life of a fleet's assets.",
    (
        FLEET,
        text(
            "curve",
            "task (cost a year by interval in days), stock (fill rate by reorder point), pool "
            "(fill rate by spares) or life (annual cost by years kept).",
        ),
        text("subject", "The task or the part."),
        number("choice", "The interval, the stock or the life."),
        *bounded(number("outcome", "The cost or the fill rate."), "as in the decision's table"),
        text("mark", "Whether it is the choice in use, the one advised, or both."),
        flag("extrapolated", "Whether it rests on ages that were not observed."),
    ),
    keeps_history=False,
    digits=CURVE_DIGITS,
)

STOCK_CURVES = replace(DECISION_CURVES, name="stock_curves", grain="One level of one part's stock.")

OF_WORKSPACE = (STOCK_PLANS, STOCK_CURVES)
OF_FLEETS = (TASK_REVIEWS, ECONOMIC_LIVES, RETIREMENTS, FLEET_SIZES, DECISION_CURVES, PART_DEMANDS)
