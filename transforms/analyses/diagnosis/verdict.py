"""Judge one tree. Rows are plain dictionaries, so that the command starts without Polars."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetlife.analytics.diagnosis import enumeration, published
from fleetlife.analytics.diagnosis.requirement import Requirement, Search
from fleetlife.analytics.diagnosis.tree import tree_from_depths, tree_from_lists
from fleetlife.schemas.tables.diagnosis import DIAGNOSES
from fleetlife.schemas.trees import TreeFile
from fleetlife.transforms.analyses.diagnosis.allowance import Allowance, fleet_allowance
from fleetlife.transforms.analyses.diagnosis.sentences import cautions, verdict_sentence

Row = dict[str, Any]


@dataclass(frozen=True)
class Diagnosis:
    summary: Row  # a row of `diagnoses`
    curve: list[Row]  # rows of `diagnosis_curves`
    instruments: list[Row]  # cheapest first
    warnings: dict[str, str]  # by code


def judge_tree(
    given: TreeFile, fleets: Sequence[Mapping[str, Any]] = (), file: str | None = None
) -> Diagnosis:
    """`fleets` are rows of `fleet_summary`, needed only if the tree names a fleet."""
    if given.tree is not None:
        tree = tree_from_lists(given.tree, given.outcomes, given.group)
    else:
        tree = tree_from_depths(given.depths or {}, given.outcomes, given.group)
    flawless = None
    if given.check is not None and given.fix is not None:
        flawless = tree.mean_checks * given.check + given.fix
    allowed = fleet_allowance(given.fleet, fleets) if given.fleet else Allowance(given.allowed)
    search = Search(tree, given.tree is not None, flawless)
    need = search.requirement(allowed.minutes)

    def least(minutes: float | None, enumerated: bool = search.enumerated) -> float | None:
        return Search(tree, enumerated, flawless).requirement(minutes).probability

    instruments = [
        {"name": i.name, "price": i.price} | _figures_at(search, i.probability, need)
        for i in sorted(given.instrument, key=lambda i: (i.price, -i.probability))
    ]
    chosen = next((row for row in instruments if row["good_enough"]), {})
    names = {"tree": given.name, "file": file}
    summary: Row = dict.fromkeys(DIAGNOSES.column_names) | {
        **names,
        "status": "unreachable" if need.probability is None else "ok",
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
        "required_probability": need.probability,
        "required_probability_lower": None if allowed.upper is None else least(allowed.upper),
        "required_probability_upper": None if allowed.lower is None else least(allowed.lower),
        "set_by": need.set_by,
        "floor_probability": need.floor,
        "probability_for_deviation": need.for_deviation,
        "probability_for_time": need.for_time,
        "published_probability": least(allowed.minutes, enumerated=False),
        "enumerated_probability": least(allowed.minutes, enumerated=True),
        "instrument": chosen.get("name"),
        "instrument_price": chosen.get("price"),
        **_figures_at(search, given.probability or need.probability or need.for_deviation, need),
    }
    summary["reason"] = verdict_sentence(summary, instruments)
    curve = [names | point for point in _curve(search, need, summary["probability"])]
    return Diagnosis(summary, curve, instruments, cautions(summary, tree, instruments))


def _figures_at(search: Search, p: float, need: Requirement) -> Row:
    tree = search.tree
    return _points(search, np.array([p]))[0] | {
        "good_enough": need.probability is not None and p >= need.probability - 1e-12,
        "published_right_diagnosis": float(published.right_diagnosis(tree, p)),
        "greatest_deviation": published.greatest_deviation(tree, p),
        "any_errors_deviation": enumeration.deviation_with_any_errors(tree, p),
        "any_errors_bound": published.deviation_bound(tree, p),
    }


def _curve(search: Search, need: Requirement, marked: float) -> list[Row]:
    """From well below the least p up to 1, so that each crossing can be seen."""
    lowest = max(0.5, 1 - 4 * (1 - need.for_deviation))
    return _points(search, np.linspace(min(lowest, marked), 1, 101))


def _points(search: Search, p: published.Floats) -> list[Row]:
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
