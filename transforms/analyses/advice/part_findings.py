"""Findings for parts that are never repaired, from the laws fitted to their lives."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from fleetlife.analytics.intensity.model import Estimate
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.wording import Units, bounded, change, share
from fleetlife.transforms.analyses.advice.findings import Keyed, findings_frame, is_clear
from fleetlife.transforms.analyses.advice.model_findings import Finding

Row = dict[str, Any]

# A shape nearer to 1 moves the rate by under 7% when the age doubles.
_LEAST_DEPARTURE = 0.1


def part_findings(fits: pl.DataFrame, fleets: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Rows of `findings` for those of `fleets` that are not repairable."""
    indices = {row["fleet"]: row for row in fleets.filter(~pl.col("repairable")).to_dicts()}
    lives = fits.filter(pl.col("fleet").is_in(list(indices)), subject="life", status="ok")
    return findings_frame(
        row
        for fleet in lives.sort("fleet", "mode").partition_by("fleet")
        for row in _of_fleet(fleet, Units(indices[fleet["fleet"][0]]), settings.confidence)
    )


def _of_fleet(fits: pl.DataFrame, units: Units, confidence: float) -> Iterator[Keyed]:
    weibulls = {row["mode"]: row for row in fits.filter(law="weibull").to_dicts()}
    chosen = {row["mode"]: row for row in fits.filter("chosen").to_dicts()}
    for mode, law in chosen.items():
        if mode is not None and None in chosen and law["failures"] == chosen[None]["failures"]:
            continue
        for finding in _of_law(law, weibulls.get(mode), units):
            if mode is None or is_clear(finding, len(chosen) - 1, confidence):
                yield law["fleet"], mode, finding


def _estimate(row: Row, name: str) -> Estimate:
    values = (row.get(name + side) for side in ("", "_lower", "_upper"))
    return Estimate(*(float("nan") if value is None else value for value in values))


def _of_law(law: Row, weibull: Row | None, units: Units) -> Iterator[Finding]:
    if law["law"] in ("mixture", "limited_failure"):
        yield _two_populations(law, units)
    elif law["law"] == "bathtub":
        yield from _bathtub(law, units)
    elif law["law"] != "exponential" and weibull:
        # Whichever law is chosen, the Weibull shape says which way the rate goes.
        shape = _estimate(weibull, "shape")
        if abs(shape.value - 1) >= _LEAST_DEPARTURE and (shape.lower > 1 or shape.upper < 1):
            yield _ageing(shape, law)


def _two_populations(law: Row, units: Units) -> Finding:
    weak = _estimate(law, "weak_share")
    rest = "last much longer" if law["law"] == "mixture" else "show no sign of failing"
    message = (
        f"Two populations: {bounded(weak, share, ' of parts')} are weak, with a typical life of "
        f"{units.life(law['scale'])}, and the rest {rest}. Look for a batch, supplier or duty "
        "that sets the weak ones apart."
    )
    return Finding("two_populations", "share", weak, message)


def _bathtub(law: Row, units: Units) -> Iterator[Finding]:
    message = "Some parts fail early: the failure rate falls at first."
    yield Finding("early_failures", "shape", _estimate(law, "shape"), message)
    message = f"Wear-out follows, at a typical age of {units.life(law['late_scale'])}."
    yield Finding("wear_out", "shape", _estimate(law, "late_shape"), message)


def _ageing(shape: Estimate, law: Row) -> Finding:
    effect = change(shape.mapped(lambda each: 2 ** (each - 1)), "rises", "falls")
    size = f"the failure rate {effect} each time a part's age doubles."
    if law["rejected"] or law["law"] == "lognormal":
        size += " That is an average: it does not hold at every age."
    if shape.value > 1:
        return Finding("wear_out", "shape", shape, f"Wear-out: {size}")
    message = f"Early failures: {size} A mix of weaker and stronger parts would look the same."
    return Finding("early_failures", "shape", shape, message)
