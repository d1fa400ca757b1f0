"""Parse the text of each mapped field by its type."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.shapes.model import Shape
from fleetlife.schemas.sources import Source
from fleetlife.schemas.spreadsheets import FORMULA_ERROR
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.frames import schema_of
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning, is_unreadable, text_of
from fleetlife.transforms.normalize.expressions import field_texts, is_kept
from fleetlife.transforms.normalize.mapping import Mapping
from fleetlife.transforms.normalize.times import add_durations, add_instants
from fleetlife.transforms.normalize.values.conventions import Conventions
from fleetlife.transforms.normalize.values.numbers import read_numbers


def read_candidates(
    table: RawTable,
    mapping: Mapping,
    source: Source,
    zone: str,
    now: datetime,
    conventions: Conventions,
) -> Candidates:
    """Parse each mapped field by its type. `zone` is that of instants which state none."""
    holds_record = ~table.places["skipped"]
    cells, places = table.cells.filter(holds_record), table.places.filter(holds_record)
    texts = field_texts(cells, mapping, places["sheet"])
    shape = mapping.shape
    rows = places.select("sheet", "row_number", fault_text="fault").with_columns(
        *(pl.lit(None, dtype).alias(name) for name, dtype in _field_types(shape).items()),
        *(pl.lit(None, pl.String).alias(f"{name}_text") for name in shape.field_names),
        *(
            pl.lit(False).alias(f"{each.name}_{flag}")
            for each in shape.fields
            if each.type == "instant"
            for flag in ("date_only", "at_clock_change", "takes_date")
        ),
        fault=pl.col("fault_text"),
        # A malformed row's cells may be in the wrong columns, so `where` cannot judge it.
        passes_where=is_kept(cells, source) | places["fault"].is_not_null(),
    )
    rows = rows.with_columns(
        *texts.select(pl.all().name.suffix("_text")), *_of_type(texts, shape, "text")
    )
    candidates = Candidates(rows, mapping, conventions, zone, conventions.tally("rows", 0))
    conventions.tally("rows", rows.height)
    for name in sorted({"asset", "fleet", "record_id"} & set(texts.columns)):
        candidates.refuse(
            text_of(name).str.contains(FORMULA_ERROR),
            f"{name} is a formula's error, such as #REF!. Mend the formula.",
        )
    decimal = table.decimal or source.decimal or _decimal_of(candidates, texts, table.usual_decimal)
    candidates.decimal = decimal
    _add_numbers(candidates, _of_type(texts, shape, "number", "amount", "count"), decimal)
    add_durations(candidates, _of_type(texts, shape, "duration"), decimal)
    add_instants(candidates, _of_type(texts, shape, "instant"), decimal, now)
    return candidates


def _field_types(shape: Shape) -> pl.Schema:
    return schema_of([each.column for each in shape.fields])


def _of_type(texts: pl.DataFrame, shape: Shape, *types: str) -> pl.DataFrame:
    return texts.select(f.name for f in shape.fields if f.type in types and f.name in texts)


def _decimal_of(candidates: Candidates, texts: pl.DataFrame, usual: str | None) -> str:
    shape, rows = candidates.mapping.shape, candidates.rows["row_number"]
    # Times are evidence only where they are counts, such as 45123,5.
    counts = _of_type(texts, shape, "instant").select(
        pl.when(pl.all().str.contains(r"^\d+[.,]\d+$")).then(pl.all())
    )
    numeric = [*_of_type(texts, shape, "number", "amount", "count", "duration"), *counts]
    if not numeric:
        return "."
    return candidates.conventions.decimal_mark(pl.DataFrame(numeric), rows, usual)


def _add_numbers(candidates: Candidates, texts: pl.DataFrame, decimal: str) -> None:
    candidates.set(*(read_numbers(text, decimal).alias(text.name) for text in texts))
    for name in _of_type(texts, candidates.mapping.shape, "count").columns:
        count = pl.col(name)
        whole = pl.when(count % 1 == 0, count < 1e12).then(count).cast(pl.Int64, strict=False)
        candidates.set(**{name: whole})
    candidates.warnings += [
        RowWarning(
            f"unreadable_{each.name}",
            is_unreadable(each.name),
            pl.format(
                f'{each.name} "{{}}" is not a number, so it is left empty.', text_of(each.name)
            ),
        )
        for each in candidates.mapping.shape.fields
        if each.dispensable and each.name in texts
    ]
