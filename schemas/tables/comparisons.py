"""The table that says which make, site or batch fails more."""

from fleetlife.schemas.tables.model import FLEET, Table, bounded, flag, integer, number, text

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
