"""Rows with their values read, awaiting validation."""

from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.shapes.model import Shape
from fleetlife.schemas.sources import Source
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.frames import schema_of
from fleetlife.transforms.normalize.expressions import field_texts, is_kept
from fleetlife.transforms.normalize.mapping import Mapping
from fleetlife.transforms.normalize.values.conventions import Conventions
from fleetlife.transforms.normalize.values.durations import read_durations, unit_in_header
from fleetlife.transforms.normalize.values.instants import read_instants
from fleetlife.transforms.normalize.values.numbers import read_numbers

_FORMULA_ERROR = r"^#(REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!)$"


@dataclass(frozen=True)
class RowWarning:
    """A warning for each accepted row on which `applies` is true."""

    code: str
    applies: pl.Expr
    message: pl.Expr
    # One warning for each distinct message, with a count, in place of one for each row.
    grouped: bool = False


@dataclass
class Candidates:
    """`rows` has each field's value, its text as `<field>_text`, and the row's place."""

    rows: pl.DataFrame
    mapping: Mapping
    conventions: Conventions
    # The time zone of instants that state none, and so of the days that dates name.
    zone: str
    warnings: list[RowWarning] = field(default_factory=list)
    ambiguities: list[Ambiguity] = field(default_factory=list)

    def set(self, *columns: pl.Series, **named: pl.Expr | pl.Series) -> None:
        """Add or replace columns of `rows`."""
        self.rows = self.rows.with_columns(*columns, **named)

    def blank(self, name: str, condition: pl.Expr) -> None:
        """Treat a field's cell as empty."""
        keep = ~condition.fill_null(False)
        self.set(**{column: pl.when(keep).then(column) for column in (name, f"{name}_text")})

    def day_of(self, instant: pl.Expr) -> pl.Expr:
        """The local date of an instant."""
        return instant.dt.replace_time_zone("UTC").dt.convert_time_zone(self.zone).dt.date()

    def refuse(self, condition: pl.Expr, message: str) -> None:
        """Mark rows whose cells contradict each other, for the suite's first rule to find."""
        fault = pl.coalesce("fault", pl.when(condition).then(pl.lit(message)))
        self.set(fault=fault, fault_text=fault)


def text_of(name: str) -> pl.Expr:
    """A field's cell as the file wrote it."""
    return pl.col(f"{name}_text")


def is_unreadable(name: str) -> pl.Expr:
    """True where a field's cell holds text that gave no value."""
    return text_of(name).is_not_null() & pl.col(name).is_null()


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
    texts = field_texts(cells, mapping)
    shape = mapping.shape
    rows = places.select("sheet", "row_number", fault_text="fault").with_columns(
        *(pl.lit(None, dtype).alias(name) for name, dtype in _field_types(shape).items()),
        *(pl.lit(None, pl.String).alias(f"{name}_text") for name in shape.field_names),
        *(
            pl.lit(False).alias(f"{each.name}_{flag}")
            for each in shape.fields
            if each.type == "instant"
            for flag in ("date_only", "at_clock_change")
        ),
        fault=pl.col("fault_text"),
        # A malformed row's cells may be in the wrong columns, so `where` cannot judge it.
        passes_where=is_kept(cells, source) | places["fault"].is_not_null(),
    )
    rows = rows.with_columns(
        *texts.select(pl.all().name.suffix("_text")), *_of_type(texts, shape, "text")
    )
    candidates = Candidates(rows, mapping, conventions, zone)
    for name in sorted({"asset", "fleet", "record_id"} & set(texts.columns)):
        candidates.refuse(
            text_of(name).str.contains(_FORMULA_ERROR),
            f"{name} is a formula's error, such as #REF!. Mend the formula.",
        )
    decimal = table.decimal or source.decimal or _decimal_of(candidates, texts, table.usual_decimal)
    _add_numbers(candidates, _of_type(texts, shape, "number", "amount", "count"), decimal)
    _add_durations(candidates, _of_type(texts, shape, "duration"), source, decimal)
    _add_instants(candidates, _of_type(texts, shape, "instant"), source, zone, decimal, now)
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


def _add_durations(
    candidates: Candidates, texts: pl.DataFrame, source: Source, decimal: str
) -> None:
    for text in texts:
        header = candidates.mapping.header_of(text.name)
        read = read_durations(text, source.duration_unit or unit_in_header(header) or "h", decimal)
        candidates.set(read["hours"].alias(text.name), read["step"].alias(f"{text.name}_step"))


def _add_instants(
    candidates: Candidates,
    texts: pl.DataFrame,
    source: Source,
    zone: str,
    decimal: str,
    now: datetime,
) -> None:
    rows, conventions = candidates.rows["row_number"], candidates.conventions
    instants = read_instants(texts, rows, source, zone, decimal, now.date(), conventions)
    for name, read in instants.items():
        candidates.set(
            read.utc.alias(name),
            read.date_only.alias(f"{name}_date_only"),
            read.at_clock_change.alias(f"{name}_at_clock_change"),
        )
        message = (
            f'{name} "{{}}" was repeated or skipped when the clocks changed in {zone}. '
            "The earlier instant is taken."
        )
        candidates.warnings.append(
            RowWarning(
                "clock_change", pl.col(f"{name}_at_clock_change"), pl.format(message, text_of(name))
            )
        )
