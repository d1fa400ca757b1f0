"""Keep a fault in one fleet's analysis from costing every other fleet its night."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from fleetlife.schemas.errors import OUR_FAULT
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.batches import analyse_batch, concatenated
from fleetlife.transforms.frames import empty, warnings_frame

# What data that an estimator did not foresee can raise. A fault of the machine fails the run.
_FAULTS = (ArithmeticError, LookupError, TypeError, ValueError, pl.exceptions.PolarsError)


def analyse_isolating(analyses: Sequence[Analysis], inputs: Inputs) -> list[Frames]:
    """`analyse_batch`; if that fails, fleet by fleet, withholding only what cannot be had."""
    try:
        return analyse_batch(analyses, inputs)
    except _FAULTS:
        fleets = inputs[FLEET_INDICES]["fleet"].to_list()
        if not fleets:
            raise
    by_fleet = [_analyse_fleet(analyses, inputs, fleet) for fleet in fleets]
    return [concatenated(parts) for parts in zip(*by_fleet, strict=True)]


def _analyse_fleet(analyses: Sequence[Analysis], inputs: Inputs, fleet: str) -> list[Frames]:
    """An analysis that reads what a failed one should have written is left out too."""
    known, previous = _rows_of(fleet, inputs.current), _rows_of(fleet, inputs.previous)
    inputs, results = replace(inputs, current=known, previous=previous, cache={}), []
    for analysis in analyses:
        written = {table: empty(table) for table in analysis.writes}
        written |= {table: previous[table] for table in analysis.accumulates}
        cause = "it needs the results of one that failed"
        if all(each.table in known for each in analysis.selections):
            try:
                results += analyse_batch([analysis], inputs)
                known |= results[-1]
                continue
            except _FAULTS as error:
                cause = f"{type(error).__name__}: {error}"
                # For whoever mends it. The tests take this for an error.
                warnings.warn(f"{fleet}: {cause}", RuntimeWarning, stacklevel=1)
        message = (
            f"The analysis that gives `{analysis.writes[0].name}` failed for this fleet ({cause}), "
            f"so its figures are withheld. {OUR_FAULT}"
        )
        warning = RunWarning("analysis_failed", message, fleet)
        results.append(written | {WARNINGS: warnings_frame([warning])})
    return results


def _rows_of(fleet: str, frames: Mapping[Table, pl.DataFrame]) -> Frames:
    return {table: rows.filter(fleet=fleet) for table, rows in frames.items()}
