"""Tables of what repairs wait for, and of what one more crew or spare would buy."""

from fleetlife.schemas.tables.model import FLEET, Table, bounded, integer, number, text

_MISSING = text("missing", "The settings or the fields of the log that it lacks, joined by commas.")
_DRAWS = "over draws of the failure rates, the repair times and the waiting seen"
_HOURS = "h per year"

DOWNTIME_SPLIT = Table(
    "downtime_split",
    "One fleet's downtime by what it went on. The four add up to down_hours, or are all NULL.",
    (
        FLEET,
        number("down_hours", "As in fleet_summary.", "h"),
        number("wait_parts_hours", "From the failure until its parts were at hand.", "h"),
        number("wait_crew_hours", "From then until work began.", "h"),
        number("wait_other_hours", "What the records do not explain.", "h"),
        number("work_hours", "From the start of work to the end.", "h"),
        _MISSING,
        text("reason", "What was inferred, or what the split needs, in words."),
    ),
)

CAPACITY_OPTIONS = Table(
    "capacity_options",
    "One more crew for one fleet, or one more spare of one part.",
    (
        FLEET,
        text("option", "crew or spare."),
        text("part", "The part's name; NULL for a crew."),
        text(
            "status",
            "ok; misfit, if the simulated waiting is unlike the log's; or why there is no figure.",
        ),
        integer("present", "The crews now, or the most of the part that is held and on order."),
        *bounded(number("down_hours_saved", "The downtime that it would save.", _HOURS), _DRAWS),
        number("observed_wait_hours", "How long repairs waited for it in the log.", _HOURS),
        number("simulated_wait_hours", "The same in the simulation, with no change.", _HOURS),
        number("unlogged_load", "The crews that work outside the log keeps busy, as fitted."),
        number("cost_per_year", "Of holding the spare, or paying the crew.", "currency per year"),
        *bounded(
            number("saving_per_year", "The downtime's price, less that.", "currency per year"),
            _DRAWS,
        ),
        _MISSING,
        text("reason", "The result, or what it needs, in words."),
    ),
)
