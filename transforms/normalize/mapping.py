"""A file's column mapping: where each field's text comes from, and which rows are read."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import duckdb
import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import header_words, simplify
from fleetlife.schemas.questions import Ambiguity, Decision
from fleetlife.schemas.shapes import Field, Shape
from fleetlife.schemas.sources import Lookup, Origin, Source
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes, nearest
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.values import meanings_of, trimmed, without_placeholders


@dataclass(frozen=True)
class Mapping:
    """A file's shape, and the origin of each field that the file or the settings supply."""

    shape: Shape
    # The user's settings, completed by inference; and as they were given.
    source: Source
    given: Source
    warnings: Sequence[RunWarning]
    ambiguities: Sequence[Ambiguity]
    # By column, what a row of units under the header says.
    units: dict[str, str]
    file: str = ""
    decisions: Sequence[Decision] = ()

    @property
    def origins(self) -> dict[str, Origin]:
        """Where each field that is in use comes from, in the shape's order."""
        named = self.source.columns
        return {f: named[f] for f in self.shape.field_names if f in named and named[f].is_used}

    def described(self) -> dict[str, str]:
        """Each field's origin in words, for the ledger and for `fleetlife check`."""
        return {field: str(origin) for field, origin in self.origins.items()}

    def header_of(self, field: str) -> str:
        """The field's column names, each with any unit that is written under it."""
        columns = self.origins[field].columns if field in self.origins else ()
        return " ".join(f"{column} {self.units.get(column, '')}".strip() for column in columns)


def column_named(wanted: str, header: Sequence[str], purpose: str) -> str:
    """The column that the settings mean, whatever this file's case or spacing."""
    alike = [column for column in header if simplify(column) == simplify(wanted)]
    if wanted in header or len(alike) == 1:
        return wanted if wanted in header else alike[0]
    raise InputError(
        f'it has no column "{wanted}" for {purpose}; did you mean "{nearest(wanted, header)}"? '
        f"Its columns are {in_quotes(header, most=40)}."
    )


def as_setting(columns: Sequence[str]) -> str | list[str] | bool:
    """A field's columns as [source.columns] gives them; false for none."""
    return columns[0] if len(columns) == 1 else list(columns) or False


# A quoted name, a string, or a bare word.
_SQL_TOKEN = re.compile(r'"((?:[^"]|"")*)"|' + r"'(?:[^']|'')*'|(\w+)")


def column_uses(source: Source, header: Sequence[str]) -> dict[str, list[str]]:
    """By column, the fields and settings that read it. An unused column has none."""
    return {column: list(_uses_of(column, source)) for column in header}


def _uses_of(column: str, source: Source) -> Iterator[str]:
    for field, origin in source.columns.items():
        if column in (*origin.columns, *origin.otherwise):
            yield field
        elif _is_named_in(origin.sql, column):
            yield f"{field}, through SQL"
    if _is_named_in(source.where, column):
        yield "which rows are read (where)"
    if simplify(column) in (simplify(name) for name, words in source.leave_out.items() if words):
        yield "which rows are read (leave_out)"
    if simplify(column) in map(simplify, source.keep):
        yield "which rows are read (keep)"
    judged = (simplify(name) for each in source.expect for name in each.columns)
    if simplify(column) in judged or any(_is_named_in(x.where, column) for x in source.expect):
        yield "your expectations"
    for lookup in source.lookup:
        if simplify(column) in map(simplify, lookup.on):
            yield f"the key into {lookup.path}"


def _is_named_in(sql: str | None, column: str) -> bool:
    names = (quoted.replace('""', '"') or bare for quoted, bare in _SQL_TOKEN.findall(sql or ""))
    return any(name.lower() == column.lower() for name in names)


_NO_EXTERNAL_ACCESS: dict[str, str | bool | int | float | list[str]] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
# SAP and MySQL write a missing date as zeros, with a time of 00:00:00 beside it.
_ZERO_DATE = r"^[0:./\- ]*$"
_FILE_ENDING = r"(?i)(\.(csv|tsv|txt|dat|xls[xmb]?|ods|(nd)?jsonl?|parquet|zip|gz|xz|bz2))+(?=/|$)"


def field_texts(cells: pl.DataFrame, mapping: Mapping, places: pl.DataFrame) -> pl.DataFrame:
    """One column of text for each mapped field; NULL where the cell holds nothing.

    The `places` of a stack of files have a column `file`.
    """
    fields = [field for field in mapping.shape.fields if field.name in mapping.origins]

    def text(field: Field) -> pl.Expr:
        origin = mapping.origins[field.name]
        named_by = "sheet" if origin.name_of == "sheet" else "file"
        if origin.name_of and named_by in places:
            ids = {name: id_in_name(name, origin) or None for name in places[named_by].unique()}
            return pl.lit(places[named_by].replace_strict(ids, return_dtype=pl.String))
        if origin.name_of:
            return pl.lit(id_in_name(mapping.file, origin) or None, pl.String)
        real = mapping.source.real_ids if field.name in ("asset", "same_as") else ()
        spare = [Origin(columns=origin.otherwise)] if origin.otherwise else []
        return pl.coalesce(_text_of(field, each, cells, real) for each in (origin, *spare))

    return cells.with_columns(text(f).alias(f.name) for f in fields).select(*mapping.origins)


def id_in_name(name: str, origin: Origin) -> str:
    """What the name of a file, its folder or a sheet gives, less endings and `origin.without`."""
    if origin.name_of != "sheet":
        name = (PurePath(name).parent if origin.name_of == "folder" else PurePath(name)).name
    name = re.sub(_FILE_ENDING, "", name)
    if origin.without:
        name = re.sub(r"([-_ .])[-_ .]+", r"\1", re.sub(origin.without, "", name))
    return name.strip("-_ .")


def joined_date(parts: Sequence[pl.Expr], *, year_first: bool = True) -> pl.Expr:
    """Cells of year, month, day and perhaps hour, minute and second, as the text of one instant.

    Cells that are no such parts are joined by spaces. A year of two digits counts as one only if
    the first column is known to hold years.
    """
    cells = [without_placeholders(trimmed(p)).str.replace(r"^(\d+)\.0+$", "${1}") for p in parts]
    year, month, day, *clock = cells
    if year_first:
        year = year.str.replace(r"^([0-6]\d)$", "20${1}").str.replace(r"^(\d\d)$", "19${1}")
    date = (
        pl.when(month.str.contains(r"^\d+$"))
        .then(pl.concat_str(year, month.str.zfill(2), day.str.zfill(2), separator="-"))
        .otherwise(pl.concat_str(day, month, year, separator=" "))
    )
    if clock:
        time = pl.concat_str([c.str.zfill(2) for c in clock], separator=":", ignore_nulls=True)
        time = pl.when(clock[0].is_not_null()).then(time.str.replace(r"^(\d\d)$", "${1}:00"))
        date = pl.concat_str(date, time, separator=" ", ignore_nulls=True)
    is_date = year.str.contains(r"^\d{4}$") & month.is_not_null() & day.str.contains(r"^\d\d?$")
    as_written = trimmed(pl.concat_str(cells, separator=" ", ignore_nulls=True))
    return pl.when(is_date).then(date).otherwise(as_written)


def _text_of(field: Field, origin: Origin, cells: pl.DataFrame, real: Sequence[str]) -> pl.Expr:
    if origin.value is not None:
        return pl.lit(origin.value)
    if origin.sql is not None:
        parts = [pl.lit(_evaluate(cells, origin.sql, "VARCHAR", f"the SQL for {field.name}"))]
    else:
        parts = [pl.nth(cells.get_column_index(name)) for name in origin.columns]
    # Worked out now, since an expression would be worked out again wherever it is used.
    parts = [pl.lit(cells.select(trimmed(part)).to_series()) for part in parts]
    # NA is a fair name for a fleet: North America.
    if field.name != "fleet":
        parts = [pl.lit(pl.select(without_placeholders(part, real)).to_series()) for part in parts]
    text = parts[0]
    if field.type == "counts":
        text = pl.concat_str(
            [p.fill_null("").str.replace_all(r"\|", "/") for p in parts], separator="|"
        )
    elif field.type == "instant" and len(parts) > 2 and not field.is_period:
        names_year = any(word in simplify(origin.columns[0]) for word in header_words("year"))
        text = pl.lit(pl.select(joined_date(parts, year_first=names_year)).to_series())
    elif len(parts) > 1:
        if field.type == "instant":
            # A workbook holds midnight as 0.
            parts[1] = parts[1].replace("0", "00:00:00")
        separator = "; " if field.name == "description" else " "
        text = trimmed(pl.concat_str(parts, separator=separator, ignore_nulls=True))
    if field.type == "instant":
        return pl.when(~(text.str.contains(_ZERO_DATE) & (text.str.len_bytes() >= 8))).then(text)
    return text


def is_kept(cells: pl.DataFrame, source: Source) -> pl.Series:
    """For each row, whether the source's `where`, `leave_out` and `keep` all let it through."""
    kept = passes_where(cells, source.where)
    for key in ("leave_out", "keep"):
        for name, values in getattr(source, key).items():
            text = cell_values(cells[column_named(name, cells.columns, f"`{key}`")])
            kept &= meanings_of(text, {}, {key: values}).is_not_null() == (key == "keep")
    return kept


def cell_values(cells: pl.Series) -> pl.Series:
    """Cells as the settings list them: trimmed, and "" where they hold nothing."""
    return pl.select(without_placeholders(trimmed(pl.lit(cells))).fill_null("")).to_series()


def passes_where(cells: pl.DataFrame, where: str | None) -> pl.Series:
    """For each row, whether it meets the source's SQL filter; all true if there is none."""
    if where is None:
        return pl.repeat(True, cells.height, eager=True)
    passes = _evaluate(cells, where, "BOOLEAN", "`where`")
    if passes.has_nulls():
        # To SQL, an empty status is not <> 'Cancelled', and its row would vanish unasked.
        as_empty_text = _evaluate(cells, f"try({where}\n)", "BOOLEAN", "`where`", empty="")
        passes = passes.fill_null(as_empty_text)
    return passes.fill_null(False)


def _evaluate(
    cells: pl.DataFrame, sql: str, result_type: str, purpose: str, empty: str | None = None
) -> pl.Series:
    text = trimmed(pl.all())
    table = cells.select(text if empty is None else text.fill_null(empty))
    with duckdb.connect(config=_NO_EXTERNAL_ACCESS) as connection:
        try:
            connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            expression = duckdb.SQLExpression(sql).cast(duckdb.sqltype(result_type))
            result = connection.from_arrow(table.to_arrow()).select(expression).pl()
        except duckdb.Error as error:
            cause = str(error).split("\n\n")[0].replace("\n", " ")
            raise InputError(
                f"{purpose} ({sql}) failed: {cause} Columns are text; write their names in "
                "double quotes and values in single quotes."
            ) from None
    if result.shape != (cells.height, 1):
        raise InputError(f"{purpose} ({sql}) must give one value for each row.")
    return result.to_series()


def look_up(
    cells: pl.DataFrame, places: pl.DataFrame, lookup: Lookup, other: RawTable
) -> tuple[pl.DataFrame, list[RunWarning]]:
    """`cells` with the other file's columns beside them. No row is added or lost."""
    on = [column_named(name, cells.columns, f"the lookup {lookup.path}") for name in lookup.on]
    try:
        purpose = "`key`" if lookup.key else "`key`, which is the same as `on` unless you set it"
        key = [column_named(name, other.header, purpose) for name in lookup.key or lookup.on]
        entries = _entries(other, key)
    except InputError as error:
        raise InputError(f"its lookup {lookup.path} cannot be used: {error}") from None
    wanted = _keys(cells, on).to_frame()
    position = wanted.join(entries, on="key", how="left", maintain_order="left")["position"]
    taken = {column.lower() for column in cells.columns}
    added = [
        column.gather(position).alias(_free_name(column.name, taken, lookup))
        for column in other.cells
        if column.name not in key
    ]
    unmatched = places.with_columns(wanted).filter(position.is_null(), ~pl.col("skipped"))
    return cells.hstack(added), _unmatched_warnings(unmatched, lookup)


def _keys(cells: pl.DataFrame, columns: list[str]) -> pl.Series:
    parts = (trimmed(pl.nth(cells.get_column_index(name))) for name in columns)
    return cells.select(key=pl.concat_str(parts, separator=" | ")).to_series()


def _entries(other: RawTable, key: list[str]) -> pl.DataFrame:
    """Each key's position in the other file."""
    rows = other.places.with_row_index("position").with_columns(
        _keys(other.cells, key), is_new=other.cells.to_struct().is_first_distinct()
    )
    for fault, row in rows.drop_nulls("fault").select("fault", "row_number").head(1).iter_rows():
        raise InputError(f"row {row}: {fault}")
    rows = rows.filter("is_new", ~pl.col("skipped")).drop_nulls("key")
    clashes = rows.filter(pl.col("key").is_duplicated())
    if clashes.height:
        first, second = clashes.filter(key=clashes["key"][0])["row_number"][:2]
        raise InputError(
            f'rows {first} and {second} differ, yet both have the key "{clashes["key"][0]}". '
            "Remove one, or add a column to `on`."
        )
    return rows.select("key", "position")


def _free_name(name: str, taken: set[str], lookup: Lookup) -> str:
    while name.lower() in taken:
        name = f"{PurePath(lookup.path).stem}.{name}"
    taken.add(name.lower())
    return name


def _unmatched_warnings(unmatched: pl.DataFrame, lookup: Lookup) -> list[RunWarning]:
    if unmatched.is_empty():
        return []
    examples = ", ".join(
        f'"{key or ""}"' for key in unmatched["key"].unique(maintain_order=True)[:5]
    )
    message = (
        f"{lookup.path} has no entry for {unmatched.height:,} of the rows, with keys such as "
        f"{examples}. Their looked-up columns are empty; add the keys to that file."
    )
    sheet, row = unmatched.select("sheet", "row_number").row(0)
    return [
        RunWarning("lookup_unmatched", message, sheet=sheet, row_number=row, count=unmatched.height)
    ]
