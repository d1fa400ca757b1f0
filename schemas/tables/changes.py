"""Whether fixes worked, whether repairs hold, and which modes are rising."""

from fleetlife.schemas.tables.model import (
    FLEET,
    Table,
    bounded,
    flag,
    instant,
    integer,
    number,
    text,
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
        number("chance_share", "The share that the assets' own rates and ages would give."),
        number("extra_failures_per_year", "The repeats beyond chance; 0 if there are fewer."),
        flag("exceeds_chance", "Whether the excess is clear, and findings has repeat_failures."),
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

TABLES = (CHANGES, REPEAT_REPAIRS, MODE_TRENDS)
