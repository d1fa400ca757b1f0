"""The analysis of a batch of fleets: frames in, frames out, so that it can run anywhere."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import polars as pl

from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs

# In failures. A fleet's simulation costs about as much as this many, however small the fleet is.
_COST_OF_A_FLEET = 5_000
# A few seconds' work: enough to repay sending it to a worker, and little enough to share out.
_COST_OF_A_BATCH = 100_000


def batches_of(fleets: pl.DataFrame) -> list[list[str]]:
    """The fleets' names, in batches of about equal cost.

    Batches depend on the data alone, so the number of workers changes no figure.
    """
    cost = pl.col("failures").fill_null(0) + _COST_OF_A_FLEET
    batch = (cost.cum_sum() - cost) // _COST_OF_A_BATCH
    names = fleets.sort("fleet").group_by(batch.alias("batch"), maintain_order=True).agg("fleet")
    return names["fleet"].to_list() or [[]]


def analyse_batch(analyses: Sequence[Analysis], inputs: Inputs) -> list[Frames]:
    """Run `analyses` in order, and give what each wrote. Each sees only what it declares."""
    known, results = dict(inputs.current), []
    for analysis in analyses:
        declared = {each.table: known[each.table] for each in analysis.selections}
        written = analysis.compute(replace(inputs, current=declared))
        results.append({table: written[table] for table in analysis.writes})
        known |= results[-1]
    return results


def concatenated(parts: Iterable[Frames]) -> Frames:
    """Each table's rows from all `parts`, in their order."""
    parts = list(parts)
    tables = dict.fromkeys(table for part in parts for table in part)
    return {table: pl.concat(part[table] for part in parts if table in part) for table in tables}
