"""Apply rules through Great Expectations: to rows, and to each source as a whole."""

import inspect
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Integers
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.expectations import LEAST_VOLUME, Expect, Rule, batch_suite
from fleetlife.schemas.fields import parse_datetime
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables.ledger import EXPECTATIONS
from fleetlife.schemas.wording import nearest
from fleetlife.transforms.frames import conform

# Finds the positions of the rows that break each rule.
RuleChecker = Callable[[pl.DataFrame, Sequence[Rule]], dict[str, Integers]]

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


def own_expectation(expect: Expect, zone: str) -> Any:
    """The library's object for a `[[source.expect]]`. Its times are those of the zone's clocks."""
    gx, _ = start_importing().result()
    types: dict[str, Any] = dict(inspect.getmembers(gx.expectations, inspect.isclass))
    if expect.type not in types:
        meant = nearest(expect.type, types)
        raise SettingsError(
            f'[[source.expect]] has the unknown type "{expect.type}"; did you mean "{meant}"?'
        )
    kind, arguments = types[expect.type], expect.arguments
    for key in arguments.keys() - kind.__fields__:
        meant = nearest(key, [*kind.__fields__, *Expect.model_fields])
        raise SettingsError(_misuse(expect.type, f"unknown key `{key}`; did you mean `{meant}`?"))
    try:
        if expect.cell_type == "time":
            for key in arguments.keys() & {"min_value", "max_value", "value_set"}:
                arguments[key] = _local_times(arguments[key], zone)
        return kind(**arguments, description=expect.description)
    except (ValueError, TypeError, gx.exceptions.GreatExpectationsError) as error:
        raise SettingsError(_misuse(expect.type, error)) from None


def judge(expectation: Any, frame: pl.DataFrame, *, by_row: bool) -> tuple[bool, dict[str, Any]]:
    """Whether the frame as a whole meets one of the user's expectations, and what was found."""
    _, batches = start_importing().result()
    batch, kind = batches.get_batch({"dataframe": frame.to_pandas()}), type(expectation).__name__
    try:
        outcome = batch.validate(expectation, result_format=_RESULT_FORMAT if by_row else "SUMMARY")
    except Exception as error:
        # A type that needs a database, or an argument that fits no cell, fails in many ways.
        raise SettingsError(_misuse(kind, f"it cannot run: {error}")) from None
    # A crash is reported for the whole expectation, or for each of its metrics.
    for report in (outcome.exception_info, *outcome.exception_info.values()):
        if hasattr(report, "get") and report.get("raised_exception"):
            raise SettingsError(_misuse(kind, f"it cannot run: {report.get('exception_message')}"))
    return bool(outcome.success), outcome.result


def _misuse(kind: str, cause: object) -> str:
    return f"{kind}, under [[source.expect]]: {' '.join(str(cause).split())[:400]}"


def _local_times(given: object, zone: str) -> datetime | list[Any]:
    if isinstance(given, list):
        return [_local_times(each, zone) for each in given]
    moment = parse_datetime(given)
    return moment.astimezone(ZoneInfo(zone)).replace(tzinfo=None) if moment.tzinfo else moment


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


def failing_rows_quickly(frame: pl.DataFrame, rules: Sequence[Rule]) -> dict[str, Integers]:
    """By rule name, the positions of the rows that break it, as `failing_rows` gives them."""
    return {
        rule.name: np.flatnonzero(frame.select(_breaks(rule).fill_null(False)).to_numpy())
        for rule in rules
    }


def _breaks(rule: Rule) -> pl.Expr:
    first, last = pl.col(rule.columns[0]), pl.col(rule.columns[-1])
    least, most = (pl.lit(rule.arguments.get(end)) for end in ("min_value", "max_value"))
    return {
        "ExpectColumnValuesToBeNull": first.is_not_null(),
        "ExpectColumnValuesToNotBeNull": first.is_null(),
        "ExpectColumnValuesToBeBetween": (first < least) | (first > most),
        "ExpectColumnPairValuesToBeEqual": first != last,
        "ExpectColumnPairValuesAToBeGreaterThanB": first < last,
    }[rule.expectation]


def check_batches(
    loads: pl.DataFrame,
    previous_loads: pl.DataFrame,
    settings: Settings,
    now: datetime,
    check_rules: RuleChecker,
) -> pl.DataFrame:
    """Rows of `expectations` for the current loads, given those of the previous run."""
    as_of = settings.rules_for("").as_of
    reference = min(as_of, now) if isinstance(as_of, datetime) else now
    accepted, refused = pl.sum("rows_accepted"), pl.sum("rows_quarantined")
    # Only logs are expected to change every week.
    logs = [name for name, shape in SHAPES.items() if shape.is_log]
    newest = pl.col("newest_at").filter(pl.col("shape").is_in(logs)).max()
    sources = (
        loads.group_by("source")
        .agg(
            refused_share=refused / pl.max_horizontal(accepted + refused, 1),
            freshness=((reference - newest) / settings.stale_after).clip(0),
        )
        .join(_volumes(loads, previous_loads), on="source", how="left")
        .sort("source")
    )
    rules = batch_suite()
    failing = check_rules(sources, rules)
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


def _volumes(loads: pl.DataFrame, previous: pl.DataFrame) -> pl.DataFrame:
    """Each source's `volume` against the previous run's, or that of a file that has shrunk."""
    by_hand = [name for name, shape in SHAPES.items() if shape.may_shrink]
    loads = loads.filter(~pl.col("shape").is_in(by_hand))

    def ratios(by: list[str], rows: pl.Expr) -> pl.DataFrame:
        before = previous.group_by(by).agg(before=rows.sum())
        now = loads.group_by(by).agg(now=rows.sum()).join(before, by, "left")
        # What the previous run did not have can fail only by being empty.
        before_or_empty = pl.coalesce("before", pl.when(now=0).then(0))
        return now.select("source", volume=pl.col("now") / before_or_empty.clip(1))

    # Under new settings fewer rows may count, which is no fault of the files.
    keys = previous.group_by("source").agg(keys="reading_key")
    loads = loads.join(keys, "source", "left")
    is_read_anew = ~pl.col("reading_key").is_in(pl.col("keys")).fill_null(True)
    anew = pl.col("source").is_in(loads.filter(is_read_anew)["source"].to_list())
    rows = pl.when(anew).then(pl.col("rows_read") - pl.col("rows_superseded"))
    whole = pl.col("rows_read").filter(pl.col("cursor_from").is_null())
    shrunk = ratios(["source", "file"], whole).filter(
        pl.col("volume").is_between(0, LEAST_VOLUME, "none")
    )
    both = pl.concat([ratios(["source"], rows.otherwise("rows_accepted")), shrunk])
    return both.group_by("source").agg(pl.min("volume"))
