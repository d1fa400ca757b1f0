"""Evaluate a mapping and a `where` over a file's own columns, as text."""

import re
from collections.abc import Sequence
from pathlib import PurePath

import duckdb
import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.languages import header_words, simplify
from fleetlife.schemas.shapes.model import Field
from fleetlife.schemas.sources import Origin, Source
from fleetlife.transforms.normalize.mapping import Mapping, column_named
from fleetlife.transforms.normalize.values.text import meanings_of, trimmed, without_placeholders

_NO_EXTERNAL_ACCESS: dict[str, str | bool | int | float | list[str]] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
# SAP and MySQL write a missing date as zeros, with a time of 00:00:00 beside it.
_ZERO_DATE = r"^[0:./\- ]*$"
_FILE_ENDING = r"(?i)(\.(csv|tsv|txt|dat|xls[xmb]?|ods|(nd)?jsonl?|parquet|zip|gz|xz|bz2))+(?=/|$)"


def field_texts(cells: pl.DataFrame, mapping: Mapping, sheets: pl.Series) -> pl.DataFrame:
    """One column of text for each mapped field; NULL where the cell holds nothing."""
    fields = [field for field in mapping.shape.fields if field.name in mapping.origins]

    def text(field: Field) -> pl.Expr:
        origin = mapping.origins[field.name]
        if origin.name_of == "sheet":
            ids = {name: id_in_name(name, origin) or None for name in sheets.unique()}
            return pl.lit(sheets.replace_strict(ids, return_dtype=pl.String))
        if origin.name_of:
            return pl.lit(id_in_name(mapping.file, origin) or None, pl.String)
        return _text_of(field, origin, cells)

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


def _text_of(field: Field, origin: Origin, cells: pl.DataFrame) -> pl.Expr:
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
        parts = [pl.lit(pl.select(without_placeholders(part)).to_series()) for part in parts]
    text = parts[0]
    if field.type == "instant" and len(parts) > 2:
        names_year = any(word in simplify(origin.columns[0]) for word in header_words("year"))
        text = pl.lit(pl.select(joined_date(parts, year_first=names_year)).to_series())
    elif len(parts) > 1:
        text = trimmed(pl.concat_str(parts, separator=" ", ignore_nulls=True))
    if field.type == "instant":
        return pl.when(~(text.str.contains(_ZERO_DATE) & (text.str.len_bytes() >= 8))).then(text)
    return text


def is_kept(cells: pl.DataFrame, source: Source) -> pl.Series:
    """For each row, whether the source's `where` and `leave_out` both let it through."""
    kept = passes_where(cells, source.where)
    for name, values in source.leave_out.items():
        column = cells[column_named(name, cells.columns, "`leave_out`")]
        text = pl.select(without_placeholders(trimmed(pl.lit(column))).fill_null("")).to_series()
        kept &= meanings_of(text, {}, {"left out": values}).is_null()
    return kept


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
