"""What the nightly report shows of the files, and of what became of their rows."""

import json
from dataclasses import dataclass

from fleetlife.reports.phrases import Row
from fleetlife.warehouse.database import Warehouse

_EXAMPLES_PER_REASON = 3

_FILES = "FROM loads WHERE status = 'current' ORDER BY source, file, load_id"
_ROW_CHECKS = """
    SELECT rule, expectation, bool_and(success) AS success, sum(observed) AS observed
    FROM expectations WHERE level = 'row' GROUP BY ALL ORDER BY success, rule, expectation
"""
_BATCH_CHECKS = "FROM expectations WHERE level = 'batch' ORDER BY success, source, file, rule"
_REFUSALS = f"""
    SELECT *, count(*) OVER (PARTITION BY rule) AS total FROM quarantine
    QUALIFY row_number() OVER (PARTITION BY rule ORDER BY file, sheet, row_number)
        <= {_EXAMPLES_PER_REASON}
    ORDER BY total DESC, rule, file, sheet, row_number
"""


@dataclass(frozen=True)
class DataQuality:
    """The report's data-quality section: rows of `loads`, `expectations` and `quarantine`."""

    files: list[Row]
    row_checks: list[Row]
    batch_checks: list[Row]
    # The first few refused rows of each rule, each with its rule's `total`.
    refusals: dict[str, list[Row]]


def data_quality(warehouse: Warehouse) -> DataQuality:
    """Read the current files, the results of their checks, and examples of refused rows."""
    examples = warehouse.query(_REFUSALS).partition_by("rule", as_dict=True)
    return DataQuality(
        files=_decoded(warehouse.query(_FILES).to_dicts(), "mapping"),
        row_checks=warehouse.query(_ROW_CHECKS).to_dicts(),
        batch_checks=warehouse.query(_BATCH_CHECKS).to_dicts(),
        refusals={key[0]: _decoded(rows.to_dicts(), "raw_row") for key, rows in examples.items()},
    )


def _decoded(rows: list[Row], column: str) -> list[Row]:
    return [row | {column: json.loads(row[column] or "{}")} for row in rows]
