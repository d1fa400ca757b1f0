"""Tables of conclusions: findings, comparisons, changes, priorities and the overview."""

from dataclasses import replace

from fleetlife.schemas.tables.model import (
    FLEET,
    Table,
    bounded,
    day,
    flag,
    instant,
    integer,
    number,
    text,
)

FINDINGS = Table(
    "findings",
    "One thing that the data clearly show of a fleet, or of one of its modes.",
    (
        FLEET,
        text("mode", "The failure mode; NULL for all modes together."),
        text(
            "code",
            "wear_out, early_failures, repeat_failures, trend, rate_change, seasonal, "
            "unlike_assets, common_cause or two_populations.",
        ),
        text(
            "measure",
            "What estimate is: shape (Weibull), rate_ratio, yearly_ratio, frailty_variance, "
            "or share (of repairs, of failures or of parts, as the message says).",
        ),
        *bounded(number("estimate", "The size of the effect."), "from the fitted model"),
        instant("found_at", "When the rate changed, or the largest shock began."),
        text("attribute", "The register column by which assets differ, if just one explains it."),
        text("message", "The finding, in words. The first sentence stands alone."),
    ),
)


COMPARISONS = Table(
    "comparisons",
    "One value of one register column, against the fleet's assets with its other values.",
    (
        FLEET,
        text("attribute", "The register column."),
        text("value", "Its value, a band of numbers, or (others) for the rare values together."),
        integer("assets", "The assets that have it."),
        integer("failures", "Their failures."),
        number("exposure", "The life that they used under observation.", "life unit"),
        number("crude_ratio", "Their failures ÷ exposure over the rest's, with no adjustment."),
        *bounded(
            number(
                "rate_ratio",
                "How many times as often they fail as the rest, other things being equal; NULL "
                "if the log cannot say.",
            ),
            "by the scatter between assets",
        ),
        number("p_value", "Two-sided, against a ratio of 1, for this comparison alone."),
        flag("differs", "Whether the difference is clear, with false discoveries held to 5%."),
        text("adjusted_for", "What is held equal: age, and the other columns that matter."),
        text(
            "confounded_with",
            "The columns, or age, from which this one cannot be told apart. Rows that name each "
            "other describe the same failures.",
        ),
        text("message", "The comparison, in words."),
    ),
)


_MODE = text("mode", "The failure mode; NULL for all modes together.")
_MESSAGE = text("message", "The result in words, or why there is none.")

CHANGES = Table(
    "changes",
    "One change that the settings declare, such as a modification, and what followed it.",
    (
        FLEET,
        text("name", "The change's name."),
        instant("at", "When it was made."),
        _MODE,
        integer("assets", "The changed assets that are in the log."),
        integer("control_assets", "The untouched assets compared; 0 for a plain before-and-after."),
        integer("failures_before", "Of the changed assets."),
        integer("failures_after", "Of the changed assets."),
        number("expected_after", "The failures that they would have had without the change."),
        *bounded(
            number("rate_ratio", "failures_after ÷ expected_after; NULL if it cannot be judged."),
            "allows for bursts, unlike assets and a wandering level",
        ),
        text("verdict", "better or worse if the bounds exclude 1; otherwise unclear."),
        number("extra_failures_per_year", "Due to the change; negative if it saves failures."),
        number("detectable_ratio", "If unclear: the ratio to which days_to_tell refers."),
        number("days_to_tell", "The further wait to tell it; NULL if no wait will do.", "days"),
        _MESSAGE,
    ),
)

REPEAT_REPAIRS = Table(
    "repeat_repairs",
    "The repairs of one fleet or main mode, and those that fail again within 7 or 30 days.",
    (
        FLEET,
        _MODE,
        integer("within_days", "7 or 30 days of the asset's usual use after the repair."),
        integer("repairs", "The failures, each taken to be repaired."),
        integer("repeats", "Those followed in time by another, of the same mode if one is named."),
        *bounded(
            number(
                "share", "The share that fail again, allowing for repairs not followed so long."
            ),
            "Wilson's, widened for unlike assets",
        ),
        number("chance_share", "The part of share that is left to chance; NULL with no finding."),
        number("extra_failures_per_year", "The repeats beyond chance; 0 with no finding."),
        flag("exceeds_chance", "Whether any of the finding repeat_failures came within the days."),
        _MESSAGE,
    ),
)

MODE_TRENDS = Table(
    "mode_trends",
    "One mode's last year, against the time before it.",
    (
        FLEET,
        text("mode", "The failure mode."),
        integer("failures_before", "Before the last 365 days of the log."),
        integer("failures_last_year", "In the last 365 days."),
        *bounded(
            number("rate_ratio", "Failures per exposure, last year ÷ before; NULL for a new mode."),
            "allows for the scatter between months and between quarters",
        ),
        number("p_value", "Two-sided, adjusted for the number of the fleet's modes (Holm)."),
        text("trend", "rising, falling or unclear; NULL if the log is too short."),
        number("extra_failures_per_year", "The last year's, beyond those at the earlier rate."),
        flag(
            "may_be_recoding",
            "Whether the other failures moved the opposite way by half as many or more.",
        ),
        _MESSAGE,
    ),
)

CHANGE_TABLES = (CHANGES, REPEAT_REPAIRS, MODE_TRENDS)


_METHOD = "from the finding's own bounds; NULL if it has none"

PRIORITIES = Table(
    "priorities",
    "One thing to do, with the most that it could save in a year: its stake. Stakes add up.",
    (
        FLEET,
        integer("rank", "Its place in the whole workspace, from 1."),
        text(
            "kind",
            "bad_actor, worse_group, rising, repeat_repairs, replacement, overhaul, "
            "stop_planned_work, spares, stock, crew, test_interval or retirement.",
        ),
        text(
            "subject", "What it is about: an asset, a register value, a mode, a part or the fleet."
        ),
        text("mode", "The failure mode; NULL for all modes together."),
        text("asset", "The worst of the bad actors that reason lists."),
        text("attribute", "The register's column, for a worse group; subject is its value."),
        text("action", "What to do, as a short sentence."),
        text("reason", "The evidence, in words."),
        *bounded(
            number(
                "failures_per_year",
                "Failures at stake, less those counted in other rows. For spares, the failures "
                "that would find none in stock.",
                "per year",
            ),
            _METHOD,
        ),
        *bounded(
            number("down_hours_per_year", "Their downtime; NULL if unknown.", "h per year"), _METHOD
        ),
        *bounded(
            number(
                "cost_per_year",
                "Their cost, with priced downtime, less that of added planned work; NULL if "
                "unknown.",
                "currency per year",
            ),
            _METHOD,
        ),
        number("fleet_failures_per_year", "All the failures forecast for the fleet.", "per year"),
        number("fleet_down_hours_per_year", "All its downtime forecast.", "h per year"),
        number("fleet_cost_per_year", "All its cost, on cost_basis.", "currency per year"),
        text(
            "cost_basis",
            "What both costs cover: repairs, downtime or both, at the log's means; or failures and "
            "planned work, at the costs in replacement_ages.",
        ),
        text("ranked_by", "What orders the workspace's list: cost, downtime or failures."),
        flag("provisional", "Whether it carries a caution, or rests on a provisional fleet."),
        text("caution", "Why it is provisional."),
    ),
)
# What each fleet's job finds, before the fleets are ranked together.
FLEET_STAKES = replace(PRIORITIES, name="fleet_stakes", keeps_history=False)


OVERVIEW = Table(
    "overview",
    "One figure of all active fleets together, in the latest period and in the one before. "
    "Both count the same fleets and as many days. Empty if no two periods can be compared.",
    (
        text("figure", "failures (per asset-year), availability, or cost (per asset-year)."),
        integer("weeks", "Each period's length: 52, 26, 13 or 4, the longest that the log allows."),
        day("first_day", "The latest period's first day. The earlier one ends the day before."),
        day("last_day", "Its last day."),
        integer("fleets", "The fleets compared."),
        number("latest", "The figure in the latest period."),
        number("earlier", "The figure in the period before."),
        number("lowest", "The lowest of the fleets' own figures in the latest period."),
        number("highest", "The highest of them."),
        number("latest_total", "The failures, hours down or cost of the latest period."),
        number("earlier_total", "The same for the period before."),
        *bounded(
            number("ratio", "latest ÷ earlier; for availability, of the share of time down."),
            "Student's t on the log scale, from paired blocks of weeks",
        ),
        text("verdict", "better or worse, if beyond chance; otherwise unclear."),
        text("currency", "The currency of a cost, from the settings."),
        text("message", "The verdict, in words."),
        text("caution", "What was left out of this comparison, or may mislead in it."),
    ),
)
