"""Hold a file's own columns to the user's own expectations."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.expectations import Expect, by_rule_name
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.frames import conform, warnings_frame
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.conventions import Conventions
from fleetlife.transforms.normalize.expectations import judge, own_expectation
from fleetlife.transforms.normalize.instants import read_instants
from fleetlife.transforms.normalize.mapping import column_named, passes_where
from fleetlife.transforms.normalize.validation import ValidationResult
from fleetlife.transforms.normalize.values import read_numbers, trimmed, without_placeholders

_NOT_MET = "expectation_not_met"
_PLACE = ["sheet", "row_number"]
_NO_ROWS = pl.DataFrame(schema={"sheet": pl.String, "row_number": pl.Int64, "message": pl.String})


@dataclass(frozen=True)
class _Verdict:
    success: bool
    # The number of rows that broke it, or the measured value.
    observed: float | None
    # The place of each row that broke it, and a `message`.
    broken: pl.DataFrame
    # What was found, where no rows can show it.
    finding: str | None = None


def apply_own_expectations(
    validation: ValidationResult, table: RawTable, candidates: Candidates, now: datetime
) -> tuple[ValidationResult, list[pl.DataFrame]]:
    """The result with the source's own expectations applied, and their rows of `warnings`.

    Each sees all the well-formed rows that `where` keeps, whatever other rules say of them.
    """
    expectations = by_rule_name(candidates.source.expect)
    if not expectations:
        return validation, []
    kept = candidates.rows.filter("passes_where").select(pl.struct(_PLACE)).to_series().implode()
    counts = table.places.select(pl.struct(_PLACE).is_in(kept) & pl.col("fault").is_null())
    cells, places = (each.filter(counts.to_series()) for each in (table.cells, table.places))
    accepted, refused = validation.accepted, [validation.refused]
    results, warnings = [], []
    for rule, expect in expectations.items():
        verdict = _verdict(expect, cells, places.select(_PLACE), candidates, now)
        level = "row" if expect.action == "quarantine" else "batch"
        results.append(
            (rule, expect.type, verdict.observed, verdict.success, level, expect.sentence)
        )
        if expect.action == "quarantine":
            broken = verdict.broken.select(*_PLACE, rule=pl.lit(rule), message="message")
            refused.append(accepted.join(broken, _PLACE))
            accepted = accepted.join(broken, _PLACE, "anti", maintain_order="left")
        elif not verdict.success:
            warnings.append(_warnings(expect, verdict))
    own = pl.DataFrame(results, schema=validation.expectations.schema, orient="row")
    together = pl.concat([validation.expectations, own])
    return ValidationResult(accepted, pl.concat(refused).sort(_PLACE), together), warnings


def _verdict(
    expect: Expect, cells: pl.DataFrame, places: pl.DataFrame, candidates: Candidates, now: datetime
) -> _Verdict:
    expectation = own_expectation(expect, candidates.zone)
    try:
        applies = passes_where(cells, expect.where)
        columns = {
            name: column_named(name, cells.columns, "[[source.expect]]") for name in expect.columns
        }
        cells, places = (each.filter(applies) for each in (cells, places))
        texts = cells.select(
            without_placeholders(trimmed(pl.col(found))).alias(name)
            for name, found in columns.items()
        )
        values = _values(expect, texts, places, candidates, now) if columns else cells
    except InputError as error:
        if expect.action == "quarantine":
            raise
        return _Verdict(False, None, _NO_ROWS, f"It could not be checked: {error}")
    if columns and places.is_empty():
        return _Verdict(True, 0 if expect.names_rows else None, _NO_ROWS)

    success, result = judge(expectation, values, by_row=expect.names_rows)
    # The library passes an empty cell, but one that holds no number is not empty.
    unreadable = pl.repeat(False, places.height, eager=True)
    for name in columns:
        unreadable |= texts[name].is_not_null() & values[name].is_null()
    breaks = unreadable.clone().scatter(result.get("unexpected_index_list") or [], True)
    broken = _broken_rows(expect, texts, places, breaks, unreadable)
    if expect.names_rows and "unexpected_count" in result:
        allowed = (1 - expect.arguments.get("mostly", 1)) * _given(texts)
        is_met = success and (not unreadable.any() or broken.height <= allowed + 1e-9)
        return _Verdict(is_met, broken.height, broken)
    seen = result.get("partial_unexpected_list") or result.get("observed_value")
    return _Verdict(
        success and broken.is_empty(),
        _as_number(seen),
        broken,
        None if success else "It is not met." if seen is None else f"Found: {str(seen)[:200]}.",
    )


def _values(
    expect: Expect, texts: pl.DataFrame, places: pl.DataFrame, candidates: Candidates, now: datetime
) -> pl.DataFrame:
    """The cells as numbers, as local times or as text, by the conventions of the file."""
    if expect.cell_type == "text":
        return texts
    rows, source = places["row_number"], candidates.source
    decimal = candidates.decimal
    if expect.cell_type == "number":
        return pl.DataFrame([read_numbers(text, decimal).alias(text.name) for text in texts])
    order = source.date_order or candidates.conventions.order
    source = source.model_copy(update={"date_order": order})
    read = read_instants(texts, rows, source, candidates.zone, decimal, now.date(), Conventions())
    instants = pl.DataFrame({name: each.utc for name, each in read.items()})
    return instants.select(candidates.to_local(pl.all()))


def _broken_rows(
    expect: Expect,
    texts: pl.DataFrame,
    places: pl.DataFrame,
    breaks: pl.Series,
    unreadable: pl.Series,
) -> pl.DataFrame:
    if not breaks.any():
        return _NO_ROWS
    quotes = (
        pl.concat_str(
            pl.lit(f"{text.name} "),
            pl.lit('"' + text.filter(breaks).str.slice(0, 200) + '"').fill_null("(empty)"),
        )
        for text in texts
    )
    fault = (
        pl.when(unreadable.filter(breaks))
        .then(pl.lit(f" is not a {expect.cell_type}, which your expectation needs. "))
        .otherwise(pl.lit(" breaks your expectation. "))
    )
    message = pl.concat_str(quotes, separator=", ") + fault + pl.lit(expect.sentence)
    return places.filter(breaks).with_columns(message=message)


def _warnings(expect: Expect, verdict: _Verdict) -> pl.DataFrame:
    whole = [RunWarning(_NOT_MET, f"{expect.sentence} {verdict.finding}")] * bool(verdict.finding)
    by_row = verdict.broken.with_columns(code=pl.lit(_NOT_MET), count=1, file=None, fleet=None)
    return pl.concat([warnings_frame(whole), conform(by_row, WARNINGS)])


def _given(texts: pl.DataFrame) -> int:
    return texts.select(pl.any_horizontal(pl.all().is_not_null()).sum()).item()


def _as_number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and value == value else None
