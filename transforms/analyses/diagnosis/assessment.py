"""Assess one tree. Rows are plain dictionaries, so that the command starts without Polars."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.diagnosis import enumeration, published
from fleetlife.analytics.diagnosis.requirement import FaultSearch, Requirement
from fleetlife.analytics.diagnosis.tree import tree_from_depths, tree_from_lists
from fleetlife.schemas.tables.diagnosis import DIAGNOSES
from fleetlife.schemas.trees import TreeFile
from fleetlife.transforms.analyses.diagnosis.allowed_time import AllowedTime, fleet_allowed_time
from fleetlife.transforms.analyses.diagnosis.messages import requirement_message, tree_warnings

Row = dict[str, Any]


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
        "published_right_diagnosis": float(published.right_diagnosis(tree, p)),
        "greatest_deviation": published.greatest_deviation(tree, p),
        "any_errors_deviation": enumeration.deviation_with_any_errors(tree, p),
        "any_errors_bound": published.deviation_bound(tree, p),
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
        "published_deviation": published.deviation(search.tree, p),
        "enumerated_deviation": enumeration.deviation(search.tree, p),
        "expected_minutes": search.expected_time(p),
    }
    values = np.column_stack(list(columns.values()))
    rows = np.where(np.isfinite(values), values, np.array(None)).tolist()
    return [dict(zip(columns, row, strict=True)) for row in rows]
