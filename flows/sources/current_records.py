"""Read the current records of every shape from the warehouse, ready for the accounts."""

from fleetlife.schemas.shapes import OUTAGES, SHAPES
from fleetlife.transforms.accounting.records.assemble import Assembly, assemble
from fleetlife.warehouse.database import Warehouse, literal
from fleetlife.warehouse.loads import CURRENT_LOADS


def current_records(warehouse: Warehouse, *, fold_ids: bool = True) -> Assembly:
    """The records that count, from the current version of every file, with corrections applied."""
    query = warehouse.query
    by_shape = {
        name: query(shape.needed_rows or f"FROM {shape.table_name}")
        for name, shape in SHAPES.items()
        if shape is not OUTAGES
    }
    # The log is by far the largest, and its ends were worked out from durations on loading.
    by_shape[OUTAGES.name] = query(f"SELECT * EXCLUDE (duration) FROM {OUTAGES.table_name}")
    files = query(
        f"SELECT load_id, source, file, mapping {CURRENT_LOADS} "
        "ORDER BY run_id, newest_at NULLS FIRST, load_id"
    )
    return assemble(by_shape, files, refused_fleets(warehouse), fold_ids=fold_ids)


def refused_fleets(warehouse: Warehouse) -> tuple[str, ...]:
    """The fleets named on quarantined rows that may be failures."""
    with_failures = ", ".join(literal(s.name) for s in SHAPES.values() if s.holds_failures)
    refused = warehouse.query(
        "SELECT DISTINCT fleet FROM store.refusals "
        f"SEMI JOIN ({CURRENT_LOADS} AND shape IN ({with_failures})) "
        "USING (load_id) "
        "WHERE fleet IS NOT NULL AND rule <> 'malformed_row' ORDER BY fleet"
    )
    return tuple(refused["fleet"])
