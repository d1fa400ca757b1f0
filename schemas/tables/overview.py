"""The table of how all the fleets together are doing."""

from fleetlife.schemas.tables.model import Table, bounded, day, integer, number, text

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
