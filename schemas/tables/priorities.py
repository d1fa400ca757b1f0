"""The table of what to do first."""

from dataclasses import replace

from fleetlife.schemas.tables.model import FLEET, Table, bounded, flag, integer, number, text

_METHOD = "from the finding's own bounds; NULL if it has none"

PRIORITIES = Table(
    "priorities",
    "One thing to do, with what a year of leaving it undone puts at stake. Stakes add up.",
    (
        FLEET,
        integer("rank", "Its place in the whole workspace, from 1."),
        text(
            "kind",
            "bad_actor, worse_group, rising, repeat_repairs, replacement, overhaul or spares.",
        ),
        text("subject", "What it is about: an asset, a register value, a mode, or the fleet."),
        text("mode", "The failure mode; NULL for all modes together."),
        text("asset", "The asset, for a bad actor."),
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
        text("ranked_by", "What orders the workspace's list: cost, downtime or failures."),
        flag("provisional", "Whether it carries a caution, or rests on a provisional fleet."),
        text("caution", "Why it is provisional."),
    ),
)
# What each fleet's job finds, before the fleets are ranked together.
FLEET_STAKES = replace(PRIORITIES, name="fleet_stakes", keeps_history=False)
