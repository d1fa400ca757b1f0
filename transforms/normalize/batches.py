"""Batch expectations: is each source, taken as a whole, as it usually is?"""

from datetime import datetime

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.suites import batch_suite
from fleetlife.schemas.tables.ledger import EXPECTATIONS
from fleetlife.transforms.frames import conform
from fleetlife.transforms.normalize.expectations import failing_rows


def check_batches(
    loads: pl.DataFrame, previous_loads: pl.DataFrame, settings: Settings, now: datetime
) -> pl.DataFrame:
    """Rows of `expectations` for the current loads, given those of the previous run."""
    as_of = settings.rules_for("").as_of
    reference = min(as_of, now) if isinstance(as_of, datetime) else now
    accepted, refused = pl.sum("rows_accepted"), pl.sum("rows_quarantined")
    before = previous_loads.group_by("source").agg(before=accepted)
    # Only logs are expected to change every week.
    logs = [name for name, shape in SHAPES.items() if shape.is_log]
    newest = pl.col("newest_at").filter(pl.col("shape").is_in(logs)).max()
    sources = (
        loads.group_by("source")
        .agg(
            accepted,
            refused_share=refused / pl.max_horizontal(accepted + refused, 1),
            freshness=((reference - newest) / settings.stale_after).clip(0),
        )
        .join(before, on="source", how="left")
        .with_columns(
            volume=pl.col("rows_accepted") / pl.coalesce("before", "rows_accepted").clip(1)
        )
        .sort("source")
    )
    rules = batch_suite()
    failing = failing_rows(sources, rules)
    results = (
        sources.with_row_index().select(
            "source",
            level=pl.lit("batch"),
            file=None,
            rule=pl.lit(rule.name),
            expectation=pl.lit(rule.expectation),
            success=~pl.col("index").is_in(failing[rule.name].tolist()),
            observed=rule.columns[0],
            description=pl.lit(rule.message),
        )
        for rule in rules
    )
    return conform(pl.concat(results).drop_nulls("observed"), EXPECTATIONS)
