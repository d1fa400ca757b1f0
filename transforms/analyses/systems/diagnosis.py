"""Assess one tree. Rows are plain dictionaries, so that the command starts without Polars."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.diagnosis import (
    FaultSearch,
    Requirement,
    Tree,
    deviation_bound,
    deviation_with_any_errors,
    enumerated_deviation,
    greatest_deviation,
    published_deviation,
    published_right_diagnosis,
    tree_from_depths,
    tree_from_lists,
)
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.tables.systems import DIAGNOSES
from fleetlife.schemas.trees import TreeFile

Row = dict[str, Any]

_CONDITIONS = {
    "deviation": "the distance from the true state, ρ ≤ 0.5",
    "time": "the time allowed",
    "floor": "the floor of the method, as both conditions hold there already",
}


@dataclass(frozen=True)
class Diagnosis:
    """The accuracy that one tree needs, and how the listed instruments meet it."""

    summary: Row  # a row of `diagnoses`
    curve: list[Row]  # rows of `diagnosis_curves`
    instruments: list[Row]  # cheapest first
    warnings: dict[str, str]  # by code


def judge_tree(
    given: TreeFile, fleets: Sequence[Mapping[str, Any]] = (), file: str | None = None
) -> Diagnosis:
    """Find the least probability of a right reading, and the figures at it.

    `fleets` are rows of `fleet_summary`, needed only if the tree names a fleet.
    """
    if given.tree is not None:
        tree = tree_from_lists(given.tree, given.outcomes, given.group)
    else:
        tree = tree_from_depths(given.depths or {}, given.outcomes, given.group)
    flawless = None
    if given.check is not None and given.fix is not None:
        flawless = tree.mean_checks * given.check + given.fix
    allowed = fleet_allowed_time(given.fleet, fleets) if given.fleet else AllowedTime(given.allowed)
    search = FaultSearch(tree, given.tree is not None, flawless)
    requirement = search.requirement(allowed.minutes)

    def least(minutes: float | None, enumerated: bool = search.enumerated) -> float | None:
        return FaultSearch(tree, enumerated, flawless).requirement(minutes).probability

    instruments = [
        {"name": i.name, "price": i.price} | _figures_at(search, i.probability, requirement)
        for i in sorted(given.instrument, key=lambda i: (i.price, -i.probability))
    ]
    chosen = next((row for row in instruments if row["good_enough"]), {})
    names = {"tree": given.name, "file": file}
    summary: Row = dict.fromkeys(DIAGNOSES.column_names) | {
        "branches": given.tree and json.dumps(given.tree, ensure_ascii=False),
        **names,
        "status": "unreachable" if requirement.probability is None else "ok",
        "fleet": given.fleet,
        "method": "enumerated" if search.enumerated else "published",
        "form": tree.form,
        "states": tree.states,
        "outcomes": tree.outcomes,
        "group_size": tree.group,
        "mean_checks": tree.mean_checks,
        "flawless_minutes": flawless,
        "allowed_minutes": allowed.minutes,
        "allowed_minutes_lower": allowed.lower,
        "allowed_minutes_upper": allowed.upper,
        "required_probability": requirement.probability,
        "required_probability_lower": None if allowed.upper is None else least(allowed.upper),
        "required_probability_upper": None if allowed.lower is None else least(allowed.lower),
        "set_by": requirement.set_by,
        "floor_probability": requirement.floor,
        "probability_for_deviation": requirement.for_deviation,
        "probability_for_time": requirement.for_time,
        "published_probability": least(allowed.minutes, enumerated=False),
        "enumerated_probability": least(allowed.minutes, enumerated=True),
        "instrument": chosen.get("name"),
        "instrument_price": chosen.get("price"),
        **_figures_at(
            search,
            given.probability or requirement.probability or requirement.for_deviation,
            requirement,
        ),
    }
    summary["reason"] = requirement_message(summary, instruments)
    curve = [names | point for point in _curve(search, requirement, summary["probability"])]
    return Diagnosis(summary, curve, instruments, tree_warnings(summary, tree, instruments))


def _figures_at(search: FaultSearch, p: float, requirement: Requirement) -> Row:
    tree = search.tree
    return _points(search, np.array([p]))[0] | {
        "good_enough": requirement.probability is not None and p >= requirement.probability - 1e-12,
        "published_right_diagnosis": float(published_right_diagnosis(tree, p)),
        "greatest_deviation": greatest_deviation(tree, p),
        "any_errors_deviation": deviation_with_any_errors(tree, p),
        "any_errors_bound": deviation_bound(tree, p),
    }


def _curve(search: FaultSearch, requirement: Requirement, marked: float) -> list[Row]:
    """Points from well below the least p up to 1, so that each crossing and `marked` show."""
    lowest = max(0.5, 1 - 4 * (1 - requirement.for_deviation))
    return _points(search, np.linspace(min(lowest, marked), 1, 101))


def _points(search: FaultSearch, p: Floats) -> list[Row]:
    columns = {
        "probability": p,
        "right_diagnosis": search.right_diagnosis(p),
        "deviation": search.deviation(p),
        "published_deviation": published_deviation(search.tree, p),
        "enumerated_deviation": enumerated_deviation(search.tree, p),
        "expected_minutes": search.expected_time(p),
    }
    values = np.column_stack(list(columns.values()))
    rows = np.where(np.isfinite(values), values, np.array(None)).tolist()
    return [dict(zip(columns, row, strict=True)) for row in rows]


@dataclass(frozen=True)
class AllowedTime:
    """The time allowed, and for a fleet the same at the bounds of its MTBF."""

    minutes: float | None
    lower: float | None = None
    upper: float | None = None


def fleet_allowed_time(name: str, fleets: Sequence[Mapping[str, Any]]) -> AllowedTime:
    """MTBF·(1 − A) ÷ A in minutes, A being the availability target in `fleet_summary`'s rows."""
    by_name = {row["fleet"]: row for row in fleets}
    if name not in by_name:
        nearest = get_close_matches(name, by_name, n=1, cutoff=0)
        hint = f' The nearest is "{nearest[0]}".' if nearest else ""
        raise SettingsError(f'The warehouse has no fleet "{name}".{hint}')
    fleet = by_name[name]
    target, life_per_hour = fleet["availability_target"], fleet["life_per_up_hour"]
    if target is None:
        raise SettingsError(
            f'The fleet "{name}" has no availability target. Set `availability_target` in its '
            "settings and run again, or give `allowed` in place of the fleet."
        )
    if not fleet["mtbf"] or not life_per_hour:
        raise SettingsError(
            f'The fleet "{name}" has no MTBF in hours: it has no failures, or its life cannot be '
            "turned into uptime. Give `allowed` in place of the fleet."
        )
    minutes_per_life = 60 / life_per_hour * (1 - target) / target
    lives = (fleet["mtbf"], fleet["mtbf_lower"], fleet["mtbf_upper"])
    return AllowedTime(*(None if life is None else life * minutes_per_life for life in lives))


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
