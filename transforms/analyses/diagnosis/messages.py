"""A tree's required accuracy and its warnings, in words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from fleetlife.analytics.diagnosis.tree import Tree

Row = Mapping[str, Any]

_CONDITIONS = {
    "deviation": "the distance from the true state, ρ ≤ 0.5",
    "time": "the time allowed",
    "floor": "the floor of the method, as both conditions hold there already",
}


def rounded_up(p: float) -> str:
    """A least p, never shown as less than it is."""
    digits = max(5, 2 - math.floor(math.log10(max(1 - p, 1e-9))))
    return f"{math.ceil(p * 10**digits - 1e-3) / 10**digits:.12g}"


def requirement_message(summary: Row, instruments: Sequence[Row]) -> str:
    """The least p, the condition that sets it, and the cheapest instrument that reaches it."""
    if summary["required_probability"] is None:
        return (
            f"No instrument will do: with no wrong reading the work takes "
            f"{summary['flawless_minutes']:.6g} min, and {summary['allowed_minutes']:.6g} are "
            "allowed. Shorten the checks or the tree."
        )
    sentence = (
        f"Each reading must be right with p ≥ {rounded_up(summary['required_probability'])}, "
        f"set by {_CONDITIONS[summary['set_by']]}."
    )
    if summary["instrument"]:
        return f'{sentence} The cheapest instrument good enough is "{summary["instrument"]}".'
    return f"{sentence} No listed instrument will do." if instruments else sentence


def tree_warnings(summary: Row, tree: Tree, instruments: Sequence[Row]) -> dict[str, str]:
    """Messages by warning code. `instruments` come cheapest first."""
    found: dict[str, str] = {}
    if summary["required_probability"] is None:
        return found
    chosen = next((row for row in instruments if row["good_enough"]), None)

    def falls_short(p: float | None) -> str:
        if chosen is None or (p is not None and chosen["probability"] >= p - 1e-12):
            return ""
        return f' "{chosen["name"]}" would then fall short.'

    if summary["method"] == "published":
        exact = summary["enumerated_probability"]
        found["tree_by_depths"] = (
            "Only depths were given, so this is the published estimate, whose ρ is too low for "
            "unbalanced trees and group checks. By enumeration, one tree of these depths needs "
            f"p ≥ {rounded_up(exact)}.{falls_short(exact)} Give the tree itself for its own figure."
        )
    if any(len(check.edges) == 2 for check in tree.checks):
        found["tree_idle_check"] = (
            "These depths leave a check with only one outcome, which tells nothing. "
            "See whether a state is missing, or could be found sooner."
        )
    if summary["allowed_minutes_lower"] is not None:
        strictest = summary["required_probability_upper"]
        if strictest is None:
            found["tree_time_in_doubt"] = (
                "At the lower bound of the fleet's MTBF no instrument would do."
            )
        elif short := falls_short(strictest):
            found["tree_time_in_doubt"] = (
                f"The lower bound of the fleet's MTBF asks for p ≥ {rounded_up(strictest)}.{short}"
            )
    return found
