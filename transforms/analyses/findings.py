"""Rows of `findings`: what holds for each fleet, and then what is special to one of its modes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.analytics.intervals import Estimate, is_significant
from fleetlife.analytics.repairable.bad_actors import rank_assets
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.findings import FINDINGS
from fleetlife.schemas.tables.fleet_models import BAD_ACTORS
from fleetlife.schemas.tables.life import FITS
from fleetlife.schemas.wording import Units, bounded, share
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.known_parts import is_known_part
from fleetlife.transforms.analyses.model.findings import Finding, by_doubling, model_findings
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, empty, from_rows

Keyed = tuple[str, str | None, Finding]

# A mode with this share of the failures is the fleet under another name.
_NEARLY_ALL = 0.9
# A mode with less than this share of the failures is reported only if it wears out.
_MINOR_MODE = 0.05
# Beyond this Weibull shape, lives are too alike to end in accidents.
_PLAIN_WEAR = 2.0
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
    rows = (
        vars(finding) | finding.estimate.columns("estimate") | {"fleet": fleet, "mode": mode}
        for fleet, mode, finding in findings
    )
    return from_rows(rows, FINDINGS)


def _of_fleet(models: list[Modelled], settings: Settings) -> Iterator[Keyed]:
    name, confidence = models[0].subject.fleet, settings.confidence
    units = Units(models[0].subject.indices, settings.timezone)
    found = {each.subject.mode: model_findings(each, units, confidence) for each in models}
    failures = {each.subject.mode: each.subject.episodes.failed.sum() for each in models}
    whole, total = found.pop(None, []), failures.pop(None, 0)
    for each in models:
        if not is_known_part(each.subject, settings):
            mode = each.subject.mode
            found[mode] = [_of_unknown_code(f, failures[mode], total) for f in found[mode]]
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


def _of_unknown_code(finding: Finding, failures: int, total: int) -> Finding:
    """A code may name a cause or a job. It passes for a part only if it plainly behaves as one."""
    is_plain = failures >= _MINOR_MODE * total or finding.estimate.lower > _PLAIN_WEAR
    if finding.code != "wear_out" or (
        is_plain and failures >= thresholds.FEWEST_FAILURES_TO_NARROW
    ):
        return finding
    message = (
        f"This code rises with age: its rate {by_doubling(finding.estimate)} each time the age "
        "since the last one doubles. If it names a part, give that part's costs."
    )
    return replace(finding, code="trend", message=message)


def is_clear(finding: Finding, modes: int, confidence: float) -> bool:
    """Whether a mode's finding stands, given that so many modes were searched for one."""
    if modes < 2 or finding.code in ("common_cause", "two_populations"):
        return True
    is_ratio = finding.measure not in ("share", "frailty_variance")
    return is_significant(
        finding.estimate, confidence, thresholds.FALSE_AMONG_MODES / modes, is_ratio
    )


def _repeats(finding: Finding, general: Finding) -> bool:
    """Whether a mode's finding only says again what was said of its fleet."""
    kinds = {finding.code, general.code}
    if kinds <= {"early_failures", "repeat_failures"}:
        return True
    if kinds <= {"trend", "rate_change"}:
        return (finding.estimate.value > 1) == (general.estimate.value > 1)
    return len(kinds) == 1 and finding.attribute == general.attribute and kinds != {"wear_out"}


Row = dict[str, Any]


def part_findings(fits: pl.DataFrame, fleets: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Rows of `findings` for those of `fleets` that are not repairable."""
    indices = {row["fleet"]: row for row in fleets.filter(~pl.col("repairable")).to_dicts()}
    lives = fits.filter(pl.col("fleet").is_in(list(indices)), subject="life", status="ok")
    return findings_frame(
        row
        for fleet in lives.sort("fleet", "mode").partition_by("fleet")
        for row in _of_parts(fleet, Units(indices[fleet["fleet"][0]]), settings.confidence)
    )


def _of_parts(fits: pl.DataFrame, units: Units, confidence: float) -> Iterator[Keyed]:
    weibulls = {row["mode"]: row for row in fits.filter(law="weibull").to_dicts()}
    chosen = {row["mode"]: row for row in fits.filter("chosen").to_dicts()}
    for mode, law in chosen.items():
        if mode is not None and None in chosen and law["failures"] == chosen[None]["failures"]:
            continue
        for finding in _of_law(law, weibulls.get(mode), units):
            if mode is None or is_clear(finding, len(chosen) - 1, confidence):
                yield law["fleet"], mode, finding


def _of_law(law: Row, weibull: Row | None, units: Units) -> Iterator[Finding]:
    if law["law"] in ("mixture", "limited_failure") and not law["rejected"]:
        yield _two_populations(law, units)
    elif law["law"] == "bathtub" and not law["rejected"]:
        yield from _bathtub(law, units)
    elif law["law"] != "exponential" and weibull:
        # Whichever law is chosen, the Weibull shape says which way the rate goes.
        shape = Estimate.of_row(weibull, "shape")
        if abs(shape.value - 1) >= thresholds.LEAST_PART_AGEING and (
            shape.lower > 1 or shape.upper < 1
        ):
            yield _part_ageing(shape, law)


def _two_populations(law: Row, units: Units) -> Finding:
    weak = Estimate.of_row(law, "weak_share")
    rest = "last much longer" if law["law"] == "mixture" else "show no sign of failing"
    message = (
        f"Two populations: {bounded(weak, share, ' of parts')} are weak, with a typical life of "
        f"{units.life(law['scale'])}, and the rest {rest}. Look for a batch, supplier or duty "
        "that sets the weak ones apart."
    )
    return Finding("two_populations", "share", weak, message)


def _bathtub(law: Row, units: Units) -> Iterator[Finding]:
    message = "Some parts fail early: the failure rate falls at first."
    yield Finding("early_failures", "shape", Estimate.of_row(law, "shape"), message)
    message = f"Wear-out follows, at a typical age of {units.life(law['late_scale'])}."
    yield Finding("wear_out", "shape", Estimate.of_row(law, "late_shape"), message)


def _part_ageing(shape: Estimate, law: Row) -> Finding:
    effect = by_doubling(shape)
    size = f"the failure rate {effect} each time a part's age doubles."
    if law["rejected"] or law["law"] == "lognormal":
        size += " That is an average: it does not hold at every age."
    if law["rejected"]:
        return Finding("trend", "shape", shape, f"No law fits, so no cause is named, but {size}")
    if shape.value > 1:
        return Finding("wear_out", "shape", shape, f"Wear-out: {size}")
    message = f"Early failures: {size} A mix of weaker and stronger parts would look the same."
    return Finding("early_failures", "shape", shape, message)


def bad_actors_of(modelled: list[Modelled], confidence: float) -> pl.DataFrame:
    """Every asset's standing, in each fleet that has several."""
    fleets = (each for each in modelled if each.subject.mode is None)
    frames = [_standings(each, confidence) for each in fleets if len(each.subject.assets) > 1]
    return pl.concat([empty(BAD_ACTORS), *frames], rechunk=True).sort("fleet", "rank")


def _standings(fitted: Modelled, confidence: float) -> pl.DataFrame:
    subject, episodes = fitted.subject, fitted.subject.reported
    found = rank_assets(fitted.model, episodes, confidence)
    left_out = np.bincount(episodes.asset, subject.episodes.failed & ~episodes.failed)
    excess = found.failures - found.expected_failures
    order = np.lexsort((-excess.round(9), -found.relative_rate.round(9)))
    columns = vars(found) | {
        "fleet": subject.fleet,
        "asset": subject.assets,
        "rank": order.argsort() + 1,
        "exposure": episodes.by_asset(subject.episodes.life),
        # The failures that only set an asset's window are no surprise.
        "failures": found.failures + left_out,
        "expected_failures": found.expected_failures + left_out,
    }
    return conform(pl.DataFrame(columns), BAD_ACTORS)


def _compute(inputs: Inputs) -> Frames:
    models, fleets, settings = modelled(inputs), inputs[FLEET_INDICES], inputs.settings
    findings = [findings_of(models, settings), part_findings(inputs[FITS], fleets, settings)]
    return {
        FINDINGS: pl.concat(findings),
        BAD_ACTORS: bad_actors_of(models, settings.confidence),
    }


ADVICE = Analysis(
    _compute,
    reads=(*MODEL_READS, FITS),
    writes=(FINDINGS, BAD_ACTORS),
    runs_on_refresh=False,
)
