"""The step that plans the fleets' jobs, runs those that are due, and takes stock of all fleets."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import polars as pl

from fleetlife.flows.runner import call_part
from fleetlife.flows.sources.loaded_files import current_records, loaded_files
from fleetlife.flows.sources.new_rules import EarlierResults, figures_moved
from fleetlife.flows.steps.coding import code_texts
from fleetlife.flows.workers import Workers, cluster_workers, local_workers
from fleetlife.reports.staging import stage_fleet_pages
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.tables import fleet_state as state
from fleetlife.schemas.tables.accounting import ROW_ACCOUNTING
from fleetlife.schemas.tables.catalogue import FLEET_INDICES, FLEET_RESULTS, FLEET_SUMMARY
from fleetlife.schemas.tables.fleet_state import Depth
from fleetlife.schemas.tables.ledger import CORRECTIONS
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.places import LOCATION_SUMMARY
from fleetlife.schemas.tables.questions import QUESTIONS, READINGS
from fleetlife.schemas.tables.warnings_and_alerts import RANKED_WARNINGS, WARNINGS, Alert
from fleetlife.transforms.accounting.location_summary import summarise_locations
from fleetlife.transforms.accounting.plan import Batch, Plan
from fleetlife.transforms.accounting.serials import follow_units
from fleetlife.transforms.accounting.whole_log import WholeLog
from fleetlife.transforms.analyses.analysis import Inputs
from fleetlife.transforms.frames import LazyFrames, conform, warnings_frame
from fleetlife.transforms.questions.answers import numbered
from fleetlife.transforms.questions.asking import ask, question_rows
from fleetlife.transforms.questions.headlines import figures_of
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.database import available
from fleetlife.warehouse.fleet_writer import FleetWriter
from fleetlife.warehouse.loads import CURRENT_LOADS
from fleetlife.warehouse.spill import Spill
from fleetlife.warehouse.stored_macros import read_sql

# A larger fleet is a giant: its job runs in this process, and keeps its tables on disk.
GIANT_ROWS = 1_000_000
# Measured on giants, so that only one that would not fit is refused.
_GIANT_RECORDS_PER_MB = 1_400
# What the figures depend on, besides the records and the settings.
_PACKAGES = ("analytics", "flows", "reports", "schemas", "transforms")
_LIBRARIES = ("duckdb", "numpy", "polars", "scipy")
# An earlier release that has run since would have replaced the results, and left the digests.
_STANDING = """
    SELECT fleet, digest, depth FROM store.digests
    WHERE run_id = (SELECT max(run_id) FROM runs WHERE status <> 'failed' AND run_id < ?)
"""


@dataclass(frozen=True)
class FleetsDone:
    """The fleets whose results were `kept` from an earlier run, and the accounts' `alerts`."""

    kept: set[str]
    alerts: list[Alert]


def work_on_fleets(
    build: Build,
    earlier: EarlierResults | None = None,
    depth: Depth = Depth.FULL,
    cluster: str | None = None,
    retrain: bool = False,
) -> FleetsDone:
    """Accounting, fitting and forecasting, fleet by fleet

    Args:
        earlier: The last run's results, if it read the files by other rules.
        depth: How much to work out for each fleet that has changed.
        cluster: The address of a Dask scheduler, or None for this machine's cores.
        retrain: As for `code_texts`.
    """
    warehouse = build.warehouse
    build.add(WARNINGS, warnings_frame(code_texts(build, _release(), retrain)))
    with Plan(current_records(warehouse), build.settings, build.now) as plan:
        build.save(CORRECTIONS, plan.corrections)
        for table, units in follow_units(plan).items():
            build.save(table, units)
        digests = plan.digests(_release())
        standing = {row[0]: row[1:] for row in warehouse.rows(_STANDING, [build.run_id])}
        # A refresh never stands for a full run.
        kept = {f for f, (was, deep) in standing.items() if was == digests.get(f) and deep >= depth}
        is_same = bool(kept) and kept == digests.keys() == standing.keys() - {None}
        if not is_same:
            _require_memory(plan.sizes)
            batches = plan.batches(plan.sizes.keys() - kept)
            sizes = [batch.size for batch in batches if batch.size <= GIANT_ROWS]
            local = partial(local_workers, sizes, build.settings.workers)
            with cluster_workers(cluster) if cluster else local() as workers:
                _run_jobs(build, plan, batches, depth, workers)
        build.renewed.update(table.name for table in _written_tables(depth))
        whole = WholeLog(plan, LazyFrames(partial(_of_all_fleets, build)))
        _take_stock(build, whole, earlier)
        asked = _questions_digest(build)
        if not is_same or asked not in standing.get(None, ()):
            _ask_questions(build, whole)
        build.renewed.add(QUESTIONS.name)
        rows = [
            (f, each, standing[f][1] if f in kept else depth.value) for f, each in digests.items()
        ]
        noted = pl.DataFrame(
            [(None, asked, depth.value), *rows], ["fleet", "digest", "depth"], orient="row"
        )
        warehouse.replace(state.DIGESTS, noted.with_columns(run_id=build.run_id))
        return FleetsDone(kept, whole.alerts())


def _written_tables(depth: Depth) -> Sequence[Table]:
    if depth is Depth.FULL:
        return FLEET_RESULTS
    from fleetlife.flows.fleet_job import written_tables

    return written_tables(depth)


def _run_jobs(
    build: Build, plan: Plan, batches: list[Batch], depth: Depth, workers: Workers
) -> None:
    """Run each batch's job, and write its results as they come."""
    # The analyses are slow to import, and a night with no change needs none.
    from fleetlife.flows import fleet_job

    settings, latest = build.settings.without_addresses(), plan.latest_as_of
    shared = Inputs({}, {}, settings, build.run_id, build.now, latest)
    redone = {fleet for batch in batches for fleet in batch.fleets}
    writer = FleetWriter(build, redone, kept=plan.sizes.keys() - redone)
    writer.recall(fleet_job.recalled_tables(depth))
    writer.clear(fleet_job.written_tables(depth), fleet_job.accumulating_tables())

    def inputs_of(batch: Batch) -> Inputs:
        return replace(shared, previous=writer.previous(batch.fleets))

    def work_on_giant(batch: Batch) -> fleet_job.FleetResults:
        """The same job, with the accounts written as they come, and kept for it on disk."""
        for frames in fleet_job.checked_accounts(batch.fetch(), settings):
            writer.write(frames)
            spill.add(frames)
        return fleet_job.analyse_accounts(spill.read, inputs_of(batch), depth)

    def write_next(batch: Batch) -> None:
        writer.begin_job()
        done = work_on_giant(batch) if batch.size > GIANT_ROWS else next(results)
        writer.write(done.tables)
        if done.pages:
            stage_fleet_pages(build, done.pages)

    results = workers.results(
        partial(fleet_job.process_fleets, batch.fetch(), inputs_of(batch), depth)
        for batch in batches
        if batch.size <= GIANT_ROWS
    )
    for batch in batches:
        with Spill(build.scratch) as spill:
            call_part("process_fleets", _name_of(batch.fleets), partial(write_next, batch))
    writer.finish()


def _name_of(fleets: list[str]) -> str:
    if len(fleets) > 3:
        return f"Work on {len(fleets)} fleets, {fleets[0]} to {fleets[-1]}"
    return f"Work on {', '.join(fleets)}"


def _require_memory(sizes: Mapping[str, int]) -> None:
    """Refuse a fleet that cannot fit, since the system would kill the run without a word."""
    most = available().memory_mb * _GIANT_RECORDS_PER_MB
    for fleet in (name for name, size in sizes.items() if size > most):
        raise InputError(
            f'The fleet "{fleet}" has {sizes[fleet]:,} records, and its analyses need them '
            f"together: this machine's memory allows {most:,}. Divide it with a `fleet` column, "
            "such as the site or the model, or keep fewer rows with `where`."
        )


@cache
def _release() -> str:
    """A digest of this installation. Its code counts, since a checkout keeps one version number."""
    digest = hashlib.sha256(repr([version(name) for name in _LIBRARIES]).encode())
    for package in _PACKAGES:
        for path in sorted(Path(str(files(f"fleetlife.{package}"))).rglob("*.*")):
            if path.suffix in (".py", ".sql", ".jinja", ".toml"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def _of_all_fleets(build: Build, table: Table) -> pl.DataFrame:
    stored = FLEET_SUMMARY if table is FLEET_INDICES else table
    return conform(build.warehouse.select(stored), table)


def _take_stock(build: Build, whole: WholeLog, earlier: EarlierResults | None) -> None:
    """Save how each file was read and what became of its rows, and every fleet's warnings."""
    loads = build.warehouse.query(f"SELECT load_id, file, shape, COLUMNS('^rows_') {CURRENT_LOADS}")
    build.save(ROW_ACCOUNTING, whole.rows_by_file(loads))
    build.save(LOCATION_SUMMARY, summarise_locations(whole.plan, whole.tables))
    build.save(READINGS, build.warehouse.query(read_sql("models", READINGS.name)))
    build.add(WARNINGS, pl.concat([warnings_frame(whole.plan.warnings), whole.warnings()]))
    if earlier:
        moved = figures_moved(build.warehouse, earlier, figures_of(whole.fleets()))
        build.add(RANKED_WARNINGS, moved)
    for table in (state.LAW_WARNINGS, state.ANALYSIS_WARNINGS):
        build.add(WARNINGS, whole.tables[table])


def _questions_digest(build: Build) -> str:
    """What the questions depend on, besides the fleets' results."""
    facts = (
        build.settings.model_dump_json(exclude_unset=True),
        str(build.settings.folder),
        build.warehouse.rows(f"SELECT COLUMNS(*) {CURRENT_LOADS} ORDER BY load_id"),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _ask_questions(build: Build, whole: WholeLog) -> None:
    """Save the questions, and say of each fleet whether one bears on it."""
    taken = figures_of(whole.fleets())
    asked = ask(loaded_files(build), whole.ambiguities(), taken, build.settings, build.now)
    rows = pl.concat([question_rows(asked), whole.tables[state.FLEET_QUESTIONS]])
    build.save(QUESTIONS, numbered(rows, whole.fleets()))
    is_asked = pl.col("fleet").is_in(rows["fleet"].implode())
    build.save(FLEET_SUMMARY, whole.tables[FLEET_SUMMARY].with_columns(provisional=is_asked))
