"""The step that brings the warehouse's records up to date with the sources."""

import polars as pl

from fleetlife.flows.request import RunRequest
from fleetlife.flows.sources.ingest import load_files
from fleetlife.flows.sources.new_rules import EarlierResults, note_reader_version
from fleetlife.schemas.tables.ledger import EXPECTATIONS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.frames import warnings_frame
from fleetlife.transforms.normalize.expectations import check_batches, start_importing
from fleetlife.transforms.normalize.inference.passes import TALLIED_WARNINGS
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.loads import CURRENT_LOADS, load_warnings, row_expectations


def load_and_validate(build: Build, request: RunRequest) -> EarlierResults | None:
    """Loading and validating the files

    Returns the last run's results, if it read the files by the rules of an earlier release.
    """
    query = build.warehouse.query
    start_importing()
    earlier = note_reader_version(build)
    previous_loads = query(CURRENT_LOADS)
    run_warnings = load_files(build, request)
    batch_results = check_batches(query(CURRENT_LOADS), previous_loads, build.settings, build.now)
    build.save(EXPECTATIONS, pl.concat([batch_results, row_expectations(build.warehouse)]))
    warnings = load_warnings(build.warehouse, TALLIED_WARNINGS)
    build.save(WARNINGS, pl.concat([warnings_frame(run_warnings), warnings]))
    return earlier
