"""Read the current records of every shape from the warehouse, ready for the accounts."""

from fleetlife.schemas.shapes import SHAPES
from fleetlife.transforms.accounting.records.assemble import Assembly, assemble
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.loads import CURRENT_LOADS


def current_records(warehouse: Warehouse) -> Assembly:
    query = warehouse.query
    refused = query(
        "SELECT DISTINCT fleet FROM store.refusals "
        f"SEMI JOIN ({CURRENT_LOADS} AND shape NOT IN ('assets', 'meters', 'corrections')) "
        "USING (load_id) "
        "WHERE fleet IS NOT NULL AND rule <> 'malformed_row' ORDER BY fleet"
    )
    by_shape = {
        name: query(f"FROM {shape.table_name}")
        for name, shape in SHAPES.items()
        if name != "outages"
    }
    # Only corrections look at a record's id, and ends were worked out from durations on loading.
    unused = "duration, record_id" if by_shape["corrections"].is_empty() else "duration"
    by_shape["outages"] = query(f"SELECT * EXCLUDE ({unused}) FROM outage_records")
    files = query(f"SELECT load_id, source, file {CURRENT_LOADS}")
    return assemble(by_shape, files, tuple(refused["fleet"]))
