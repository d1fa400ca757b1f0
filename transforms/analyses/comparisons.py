"""Rows of `comparisons`, with their sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.analytics.comparisons import (
    Comparison,
    comparable_failures,
    compare,
    tally,
)
from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.tables.findings import COMPARISONS
from fleetlife.schemas.wording import all_of, bounded, times
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import from_rows

Row = dict[str, Any]


def comparisons_of(modelled: list[Modelled], confidence: float) -> pl.DataFrame:
    """The comparisons of each fleet that has a usable register column, for all modes together."""
    fleets = (each for each in modelled if each.subject.mode is None and each.subject.values)
    rows = [row for fleet in fleets for row in _of_fleet(fleet, confidence)]
    return from_rows(rows, COMPARISONS)


def _of_fleet(fitted: Modelled, confidence: float) -> Iterator[Row]:
    subject, model, episodes = fitted.subject, fitted.model, fitted.subject.episodes
    reported, found = subject.reported, {}
    if comparable_failures(model, reported).sum() >= thresholds.FEWEST_FAILURES_TO_COMPARE:
        compared = compare(*tally(model, reported), model.groups)
        found = {(each.column, each.value): each for each in compared}
    failures, life = map(episodes.by_asset, (episodes.failed.astype(float), episodes.life))
    for column, values in subject.values.items():
        numbers = episodes.groups[column]
        for number in np.unique(numbers[numbers >= 0]).tolist():
            own, rest = numbers == number, (numbers != number) & (numbers >= 0)
            each = found.get((column, number), Comparison(column, number, None))
            counts = failures[own].sum(), failures[rest].sum()
            divisor = life[own].sum() * counts[1]
            row = {
                "fleet": subject.fleet,
                "attribute": column,
                "value": values[number],
                "assets": int(own.sum()),
                "failures": int(counts[0]),
                "exposure": life[own].sum(),
                "crude_ratio": counts[0] * life[rest].sum() / divisor if divisor else None,
                "differs": each.differs,
                "confounded_with": ", ".join(_confounders(each)) or None,
            }
            ratio = None
            if each.contrast and any(counts):
                ratio = each.contrast.ratio(*counts, confidence)
                row |= ratio.columns("rate_ratio") | {"p_value": each.contrast.p_value}
                row["adjusted_for"] = ", ".join(_held_equal(each)) or None
            yield row | {"message": _message(each, row, ratio)}


def _confounders(each: Comparison) -> list[str]:
    return list(dict.fromkeys([*each.twins, *each.follows, *["age"] * each.follows_age]))


def _held_equal(each: Comparison) -> list[str]:
    return list(dict.fromkeys([*["age"] * (not each.follows_age), *each.adjusted_for]))


def _message(each: Comparison, row: Row, ratio: Estimate | None) -> str:
    assets = f"Assets with {each.column} “{row['value']}”"
    others = " and ".join(_confounders(each))
    if ratio is None:
        if not others:
            return f"{assets} cannot be compared with the rest: too few assets or failures."
        seen = "differ from the rest in other ways"
        if row["crude_ratio"]:
            seen = f"failed {times(row['crude_ratio'])} times as often as the rest"
        return f"{assets} {seen}, but the log cannot tell {each.column} from {others}."
    if ratio.value == 0:
        size = f"had no failures, and fail at most {times(ratio.upper)} times as often"
    elif np.isinf(ratio.value):
        size = f"had all the failures, and fail at least {times(ratio.lower)} times as often"
    else:
        size = f"fail {bounded(ratio, times, ' times as often')}"
    held = _held_equal(each)
    sentence = f"{assets} {size} as the rest{f', allowing for {all_of(held)}' if held else ''}."
    if not each.differs:
        return f"No clear difference. {sentence}"
    if others:
        sentence += f" The log cannot tell {each.column} from {others}: either may be the cause."
    return sentence


def _compute(inputs: Inputs) -> Frames:
    return {COMPARISONS: comparisons_of(modelled(inputs), inputs.settings.confidence)}


COMPARING = Analysis(_compute, reads=MODEL_READS, writes=(COMPARISONS,), runs_on_refresh=False)
