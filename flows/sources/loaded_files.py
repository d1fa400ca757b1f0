"""The warehouse's current records, and their files for the trials of other readings."""

from collections import defaultdict
from dataclasses import replace
from functools import cache, partial

from fleetlife.flows.sources.drift import drift_questions
from fleetlife.flows.sources.guard import export_questions
from fleetlife.flows.sources.plan import findings_of, lookups_of, source_of
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.ledger import Load
from fleetlife.transforms.accounting.records import Records
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.reading import read_opening, read_table
from fleetlife.transforms.normalize.siblings import Sibling, Siblings
from fleetlife.transforms.questions.trials import LoadedFile, LoadedFiles
from fleetlife.warehouse import archive
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.database import Warehouse, literal
from fleetlife.warehouse.loads import CURRENT_LOADS, read_loads
from fleetlife.warehouse.stored_macros import read_sql


def current_records(warehouse: Warehouse) -> Records:
    """The records that count, from the current version of every file. None is read yet."""
    files = warehouse.query(
        f"SELECT load_id, source, file, mapping, shape {CURRENT_LOADS} "
        "ORDER BY run_id, newest_at NULLS FIRST, load_id"
    )
    with_failures = ", ".join(literal(s.name) for s in SHAPES.values() if s.holds_failures)
    refused = warehouse.rows(
        "SELECT DISTINCT fleet FROM store.refusals "
        f"SEMI JOIN ({CURRENT_LOADS} AND shape IN ({with_failures})) USING (load_id) "
        "WHERE fleet IS NOT NULL AND rule <> 'malformed_row' ORDER BY fleet"
    )
    return Records(
        files.drop("shape"),
        stored={
            name: shape.needed_rows or f"FROM {shape.table_name}"
            for name, shape in SHAPES.items()
            if name in files["shape"]
        },
        connect=warehouse.cursor,
        refused_fleets=tuple(fleet for (fleet,) in refused),
        attributes=read_sql("models", "asset_attributes"),
        texts="FROM store.text_codes",
    )


def _ambiguities(warehouse: Warehouse, loads: list[Load]) -> dict[int, list[Ambiguity]]:
    """By load id, what the current files leave in doubt, alone or beside their other versions."""
    found = defaultdict(list)
    for load_id, file, text in warehouse.rows(
        f"SELECT load_id, file, ambiguity FROM store.ambiguities JOIN ({CURRENT_LOADS}) "
        "USING (load_id) ORDER BY load_id, ambiguities.rowid"
    ):
        # A load is renamed with its source, and not read again.
        found[load_id].append(Ambiguity.model_validate_json(text).model_copy(update={"file": file}))
    for load, each in (*export_questions(loads), *drift_questions(loads)):
        found[load.load_id].append(each.model_copy(update={"file": load.file}))
    return dict(found)


def loaded_files(build: Build) -> LoadedFiles:
    """Every current record. A file's bytes come from the archive, when a trial needs them."""
    warehouse = build.warehouse
    loads = read_loads(warehouse)
    ambiguities = _ambiguities(warehouse, loads)

    def lookup_tables(load: Load) -> list[RawTable]:
        return [
            read_table(archive.fetch(build.workspace, each), each.file, source_of(each))
            for each in lookups_of(load, loads)
        ]

    def opener(load: Load, source: Source) -> RawTable:
        with archive.opened(build.workspace, load) as file:
            return read_opening(file, load.file, source)

    current = [load for load in loads if load.status == "current" and load.shape in SHAPES]
    by_source, files = defaultdict(list), {}
    for load in current:
        lookups, source = cache(partial(lookup_tables, load)), source_of(load)
        each = Sibling(load.file, source, partial(opener, load), lookups, findings_of(load))
        by_source[load.source].append((load, each))
    for name, own in by_source.items():
        siblings = Siblings(name, [each for _, each in own], build.settings.timezone, build.now)
        for load, each in own:
            files[load.load_id] = LoadedFile(
                load.load_id,
                load.file,
                load.source,
                each.source,
                load.shape,
                load.mapping,
                load.rows_read,
                [*siblings.ambiguities(each), *ambiguities.get(load.load_id, ())],
                partial(archive.fetch, build.workspace, load),
                each.lookups,
                precedent=partial(siblings.precedent, each),
            )
    in_order = [files[load.load_id] for load in sorted(current, key=Load.sequence)]
    return LoadedFiles(in_order, replace(current_records(warehouse), attributes=None))
