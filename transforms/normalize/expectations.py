"""Run a suite of rules through Great Expectations."""

import os
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Integers
from fleetlife.schemas.suites import Rule

_ROWS_PER_CHUNK = 1_000_000
# Asks for the position of every failing row, and for none of the costly extras.
_RESULT_FORMAT = {
    "result_format": "COMPLETE",
    "partial_unexpected_count": 0,
    "exclude_unexpected_values": True,
    "return_unexpected_index_query": False,
}


def failing_rows(frame: pl.DataFrame, rules: Sequence[Rule]) -> dict[str, Integers]:
    """For each rule, the positions of the rows that break it."""
    found = {rule.name: [np.empty(0, np.int64)] for rule in rules}
    needed = frame.select(*dict.fromkeys(column for rule in rules for column in rule.columns))
    for start in range(0, frame.height, _ROWS_PER_CHUNK):
        for name, positions in _validate(needed.slice(start, _ROWS_PER_CHUNK), rules).items():
            found[name].append(start + np.asarray(positions, np.int64))
    return {name: np.concatenate(chunks) for name, chunks in found.items()}


def _validate(chunk: pl.DataFrame, rules: Sequence[Rule]) -> dict[str, list[int]]:
    gx, batches = start_importing().result()
    expectations = [
        getattr(gx.expectations, rule.expectation)(**rule.arguments, meta={"rule": rule.name})
        for rule in rules
    ]
    batch = batches.get_batch({"dataframe": chunk.to_pandas()})
    outcome = batch.validate(
        gx.ExpectationSuite("fleetlife", expectations), result_format=_RESULT_FORMAT
    )
    failing = {}
    for result in outcome.results:
        name = result.expectation_config.meta["rule"]
        # A crashed check also reports success=False, but it says nothing about the data.
        if "unexpected_count" not in result.result:
            raise RuntimeError(f"The expectation {name} could not run: {result.exception_info}")
        failing[name] = result.result.get("unexpected_index_list") or []
    if unanswered := {rule.name for rule in rules} - set(failing):
        raise RuntimeError(f"These expectations gave no result: {sorted(unanswered)}")
    return failing


@cache
def start_importing() -> Future[tuple[Any, Any]]:
    """Import Great Expectations in a thread: it takes seconds, in which other work can go on."""
    thread = ThreadPoolExecutor(max_workers=1)
    imported = thread.submit(_great_expectations)
    thread.shutdown(wait=False)
    return imported


def _great_expectations() -> tuple[Any, Any]:
    """The library, and a definition for in-memory batches."""
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("frames").add_dataframe_asset("rows")
    return gx, asset.add_batch_definition_whole_dataframe("chunk")
