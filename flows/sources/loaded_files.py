"""The warehouse's current files and records, for the trials of other readings."""

from collections import defaultdict
from datetime import datetime
from functools import cache, partial

from fleetlife.flows.sources.current_records import refused_fleets
from fleetlife.flows.sources.plan import lookups_of, source_of
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables.ledger import Load
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.reading import read_table
from fleetlife.transforms.questions.trials import LoadedFile, LoadedFiles
from fleetlife.warehouse import archive
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.layout import current_among
from fleetlife.warehouse.loads import CURRENT_LOADS, read_loads


def stored_ambiguities(warehouse: Warehouse) -> dict[int, list[Ambiguity]]:
    """By load id, what the readings of the current files were not sure of."""
    found = defaultdict(list)
    for load_id, file, text in warehouse.rows(
        f"SELECT load_id, file, ambiguity FROM store.ambiguities JOIN ({CURRENT_LOADS}) "
        "USING (load_id) ORDER BY load_id, ambiguities.rowid"
    ):
        # A load is renamed with its source, and not read again.
        found[load_id].append(Ambiguity.model_validate_json(text).model_copy(update={"file": file}))
    return dict(found)


def loaded_files(build: Build, ambiguities: dict[int, list[Ambiguity]]) -> LoadedFiles:
    """Every current record. A file's bytes come from the archive, when a trial needs them."""
    warehouse = build.warehouse
    loads = read_loads(warehouse)

    def lookup_tables(load: Load) -> list[RawTable]:
        return [
            read_table(archive.fetch(build.workspace, each), each.file, source_of(each))
            for each in lookups_of(load, loads)
        ]

    files = [
        LoadedFile(
            load.load_id,
            load.file,
            load.source,
            source_of(load),
            load.shape,
            load.mapping,
            load.rows_read,
            ambiguities.get(load.load_id, ()),
            partial(archive.fetch, build.workspace, load),
            cache(partial(lookup_tables, load)),
        )
        for load in sorted(loads, key=lambda x: (x.run_id, x.newest_at or datetime.min))
        if load.status == "current" and load.shape in SHAPES
    ]
    by_shape = {
        name: warehouse.query(shape.needed_rows or f"FROM {shape.table_name}")
        for name, shape in SHAPES.items()
    }
    ledger = warehouse.query(f"SELECT load_id, source, run_id, newest_at {CURRENT_LOADS}")
    return LoadedFiles(files, by_shape, refused_fleets(warehouse), partial(current_among, ledger))
