"""Find the columns that say which rows are failures."""

from collections.abc import Iterator, Sequence

import polars as pl

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.vocabulary import CANCELLED, simplify
from fleetlife.transforms.normalize.inference import Context, Proposal


def identify_failures(context: Context) -> Proposal:
    """Use, or ask about, each column that would change which rows are failures."""
    return Proposal(warnings=list(_cancelled_records(context.unused_columns, context.cells)))


def _cancelled_records(unused: Sequence[str], cells: pl.DataFrame) -> Iterator[RunWarning]:
    for column in (column for column in unused if "status" in simplify(column)):
        tally = cells.get_column(column).alias("word").drop_nulls().value_counts(sort=True)
        for word, count in tally.head(100).iter_rows():
            if simplify(word) in CANCELLED:
                yield RunWarning(
                    "cancelled_records",
                    f'Rows whose "{column}" is "{word}" count like any other. To leave them out, '
                    "give the source a `where`.",
                    count=count,
                )
