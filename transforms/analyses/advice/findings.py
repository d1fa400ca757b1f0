"""Rows of `findings`: what holds for each fleet, and then what is special to one of its modes."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np
import polars as pl
from scipy import special

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.findings import FINDINGS
from fleetlife.schemas.wording import Units
from fleetlife.transforms.analyses.advice.model_findings import Finding, model_findings
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, schema_of

Keyed = tuple[str, str | None, Finding]

# The chance of a false finding of one kind among all of a fleet's modes (Bonferroni).
_FALSE_AMONG_MODES = 0.005
# A mode with this share of the failures is the fleet under another name.
_NEARLY_ALL = 0.9
# A mode with less than this share of the failures is reported only if it wears out.
_MINOR_MODE = 0.05
# Modes' findings fill a fleet's list up to this length; `fleet_models` holds the rest.
_MOST_FINDINGS = 6
# A worn part among other modes, or many that were new together, give the fleet these patterns.
_ECHOES_OF_WEAR = ("trend", "rate_change", "seasonal", "early_failures", "repeat_failures")


def findings_of(modelled: list[Modelled], settings: Settings) -> pl.DataFrame:
    """The findings of these fleets and modes; none for like assets at a constant rate."""
    ordered = sorted(modelled, key=lambda each: (each.subject.fleet, each.subject.mode or ""))
    fleets = groupby(ordered, lambda each: each.subject.fleet)
    return findings_frame(row for _, fleet in fleets for row in _of_fleet(list(fleet), settings))


def findings_frame(findings: Iterable[Keyed]) -> pl.DataFrame:
    """The table's rows, from each finding with its fleet and mode."""
    rows = [
        vars(finding)
        | dict(zip(("estimate", "estimate_lower", "estimate_upper"), finding.estimate, strict=True))
        | {"fleet": fleet, "mode": mode}
        for fleet, mode, finding in findings
    ]
    return conform(pl.DataFrame(rows, schema_of(FINDINGS)), FINDINGS)


def _of_fleet(models: list[Modelled], settings: Settings) -> Iterator[Keyed]:
    name, confidence = models[0].subject.fleet, settings.confidence
    units = Units(models[0].subject.indices, settings.timezone)
    found = {each.subject.mode: model_findings(each, units, confidence) for each in models}
    failures = {each.subject.mode: each.subject.episodes.failed.sum() for each in models}
    whole, total = found.pop(None, []), failures.pop(None, 0)
    of_modes = [
        (mode, finding)
        for mode, findings in found.items()
        for finding in findings
        if failures[mode] < _NEARLY_ALL * total or finding.code == "wear_out"
        if is_clear(finding, len(found), confidence)
    ]
    alike = {each.subject.mode for each in models if each.model.frailty_variance is None}
    if None not in alike:
        # A rare mode's model may miss that assets differ, and the worst ones' short gaps then
        # pass for early failures.
        of_modes = [(m, f) for m, f in of_modes if f.code != "early_failures" or m not in alike]
    codes = {finding.code for _, finding in of_modes}
    if "wear_out" in codes and sum(failures.values()) >= _NEARLY_ALL * total:
        # The modes' models explain the fleet, and name the part that wears.
        seen = {finding.code for findings in found.values() for finding in findings}
        echoes = {"wear_out", *(set(_ECHOES_OF_WEAR) - seen)}
        whole = [finding for finding in whole if finding.code not in echoes]
    yield from ((name, None, finding) for finding in whole)
    special_to_modes = [
        (mode, finding)
        for mode, finding in of_modes
        if finding.code == "wear_out" or failures[mode] >= _MINOR_MODE * total
        if not any(_repeats(finding, general) for general in whole)
    ]
    # Wear-out is what can be planned for, so it is never crowded out.
    ranked = sorted(
        special_to_modes, key=lambda row: (row[1].code != "wear_out", -failures[row[0]])
    )
    room = max(_MOST_FINDINGS - len(whole), sum(row[1].code == "wear_out" for row in ranked))
    yield from ((name, *row) for row in special_to_modes if row in ranked[:room])


def is_clear(finding: Finding, modes: int, confidence: float) -> bool:
    """Whether a mode's finding stands, given that so many modes were searched for one."""
    value, lower, upper = finding.estimate
    if modes < 2 or finding.code in ("common_cause", "two_populations"):
        return True
    if finding.measure in ("share", "frailty_variance"):
        # No effect is 0, and the square root is about normal.
        size, nearest = np.sqrt([value, max(lower, 0)])
    else:
        size, nearest = np.log([value, max(lower, 1e-12) if value > 1 else upper])
    error = abs(size - nearest) / special.ndtri((1 + confidence) / 2)
    return bool(abs(size) >= -special.ndtri(_FALSE_AMONG_MODES / 2 / modes) * error)


def _repeats(finding: Finding, general: Finding) -> bool:
    """Whether a mode's finding only says again what was said of its fleet."""
    kinds = {finding.code, general.code}
    if kinds <= {"early_failures", "repeat_failures"}:
        return True
    if kinds <= {"trend", "rate_change"}:
        return (finding.estimate.value > 1) == (general.estimate.value > 1)
    return len(kinds) == 1 and finding.attribute == general.attribute and kinds != {"wear_out"}
