"""Timestamps in every usual spelling, as UTC instants."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

import polars as pl

from fleetlife.schemas.fields import to_utc
from fleetlife.schemas.sources import Source
from fleetlife.schemas.units import HOURS_PER_UNIT
from fleetlife.transforms.normalize.conventions import Conventions
from fleetlife.transforms.normalize.dates import read_dates
from fleetlife.transforms.normalize.values import per_distinct, read_numbers

_HOUR = 3_600_000_000
_DAY = 24 * _HOUR
_EXCEL_DAY_OF_1970 = 25_569
_ISO_FORMATS = ("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%Y-%m-%d")

_CLOCK = (
    r"(?<h>\d{1,2})(?::(?<m>[0-5]\d)(?::(?<s>[0-5]\d(?:[.,]\d+)?))?)?\s*(?:(?<half>[ap])\.?\s?m\.?)?"
    r"\s*(?<zone>z|utc|gmt|(?:utc|gmt)?(?<sign>[+-])(?<zh>[01]?\d)(?::?(?<zm>[0-5]\d))?)?"
)
CLOCK_ALONE = r"(?i)^(18\d\d-12-3\d[ T])?\d{1,2}[:.h]\d\d(:\d\d(\.\d+)?)?\s*([ap]\.?m\.?)?$"
_DATE_THEN_CLOCK = (
    r"^(?<date>.*?\d\.?)(?:(?:\s+at\s+|[\st,_]+)(?<clock>\d{1,2}(?::\d\d|\s*[ap]\.?m).*))?$"
)
# Other spellings, rewritten into the two patterns above.
_RESPELLINGS = (
    # A spreadsheet's date cell joined to its time cell: each carries a dummy of the other.
    (r"^(\S+)[ t]00:00:00(?:\.0+)? (\d.*)$", "${1} ${2}"),
    (r" (?:1899-12-3[01]|1900-01-0[01]|1970-01-01)[ t]", " "),
    (r"^(\d{8})[ t_]?(\d\d)(\d\d)(\d\d)?(z|[+-]\d{4})?$", "${1} ${2}:${3}:${4}${5}"),
    (r"^(\S+[-/.]\S+) (\d\d)(\d\d)(\d\d)?$", "${1} ${2}:${3}:${4}"),
    (r" (\d{1,2})[.h](\d\d)(?:\.(\d\d))?$", " ${1}:${2}:${3}"),
    (r"(\d) [-/|@] (\d\d?:)", "${1} ${2}"),
    (r"(\d):(z|[+-]\d{4})?$", "${1}${2}"),
)
# Anything but digits, punctuation and the letters of T, Z, AM and PM.
_WORDY = r"[^\x00-\x40_tzapm]"
# The words that other languages put in a timestamp, apart from names of months.
_WORDY_RESPELLINGS = (
    (
        r"\s*(?:\([月火水木金土日월화수목금토일]\)|(?:星期|[周週])\w|\w(?:曜日?|요일))\s*",
        " ",
    ),
    (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일号號]? ?", "${1}-${2}-${3} "),
    (r"(\d) ?[時时点點시] ?(\d\d?) ?[分분]?(?: ?(\d\d?) ?[秒초])?$", "${1}:${2}:${3}"),
    (r"(\d[:.]\d\d) ?(?:h|uhr)$", "${1}"),
    (r"([^\d:.]\d\d?) ?(?:[時时点點시]|h|uhr)$", "${1}:00"),
    (r"(\d{4}) ?(?:года|року|roku|[грr])\b\.?", "${1}"),
    (r"(\d[.o°]?) de (\p{L}+\.?) del? ", "${1} ${2} "),
    (r"(\d),? (?:um|à|às|a las?|alle(?: ore)?|ore|об?|в|(?:o )?godz\.) (\d)", "${1} ${2}"),
    (r" (\d\d?) ?h ?(\d\d)(?: ?min)?$", " ${1}:${2}"),
    (r":(\d)(:\d*)$", ":0${1}${2}"),
    (r"(:\d\d:)(\d)$", "${1}0${2}"),
    (r"[ :]$", ""),
    (r" ?(?:上午|午前|오전) ?(\d[\d:]*)$", " ${1} am"),
    (r" ?(?:下午|午後|오후) ?(\d[\d:]*)$", " ${1} pm"),
)


class Instants(NamedTuple):
    """A column of instants, flagged where only the day is known or the clocks changed."""

    utc: pl.Series
    date_only: pl.Series
    # True where the local time was repeated or skipped by a change of the clocks.
    at_clock_change: pl.Series


def read_instants(
    columns: pl.DataFrame,
    rows: pl.Series,
    source: Source,
    zone: str,
    decimal: str,
    today: date,
    conventions: Conventions,
) -> dict[str, Instants]:
    """Read all of a file's time columns together, since they share one order of day and month."""
    readings = {column.name: _read_uniform_iso(column) for column in columns}
    splits = {name: _split(columns[name]) for name, done in readings.items() if done is None}
    if splits:
        dates = (pl.DataFrame({"text": split["date"], "row": rows}) for split in splits.values())
        order = source.date_order or conventions.date_order(pl.concat(dates), today)
    for name, split in splits.items():
        days = per_distinct(split["date"], lambda d: read_dates(d, order, today).to_frame("day"))
        spelt = _join(days["day"], split["clock"])
        counted = _read_counts(
            read_numbers(columns[name], decimal).alias(name), source, zone, conventions
        )
        # With an epoch, 20240101 is a count; without, it is a date.
        first, second = (counted, spelt) if source.epoch else (spelt, counted)
        found = first["wall"].is_not_null()
        readings[name] = pl.DataFrame(first[c].zip_with(found, second[c]) for c in first.columns)
    return {name: _localise(wall, zone) for name, wall in readings.items() if wall is not None}


def _reading(
    frame: pl.DataFrame, wall: pl.Expr, offset: pl.Expr, date_only: pl.Expr
) -> pl.DataFrame:
    """Clock time and its offset from UTC (NULL if local), both in microseconds."""
    return frame.with_columns(
        wall=wall.cast(pl.Int64, strict=False), offset=offset.cast(pl.Int64), date_only=date_only
    ).select("wall", "offset", "date_only")


def _read_uniform_iso(text: pl.Series) -> pl.DataFrame | None:
    """The quick way, for a column that is all in one ISO format."""
    first = text.drop_nulls().head(1)
    for form in _ISO_FORMATS:
        if first.str.to_datetime(form, strict=False).has_nulls():
            continue
        wall = text.str.to_datetime(form, time_unit="us", strict=False, cache=False)
        # The parser is lenient: it would take 01-02-03 as the year 1, and 8:5 as a time.
        is_padded = (text.str.len_bytes() == len(f"{datetime.max:{form}}")).all()
        if wall.null_count() == text.null_count() and is_padded:
            if (wall.dt.year() < 100).any():
                return None
            date_only = pl.col("t").is_not_null() & ("%H" not in form)
            return _reading(wall.to_frame("t"), pl.col("t"), pl.lit(None), date_only)
    return None


def _split(text: pl.Series) -> pl.DataFrame:
    text = text.str.to_lowercase().str.replace_all(r"\s{2,}|[^\S ]", " ")
    # Only those cells, so that how one is read does not depend on the cells beside it.
    if len(wordy := text.str.contains(_WORDY).arg_true()):
        text.scatter(wordy, _respelt(text[wordy].str.normalize("NFKC"), _WORDY_RESPELLINGS))
    return _respelt(text, _RESPELLINGS).str.extract_groups(_DATE_THEN_CLOCK).struct.unnest()


def _respelt(text: pl.Series, respellings: Sequence[tuple[str, str]]) -> pl.Series:
    for spelling, usual in respellings:
        if text.str.contains(spelling).any():
            text = text.str.replace(spelling, usual)
    return text


def _join(days: pl.Series, clocks: pl.Series) -> pl.DataFrame:
    parts = per_distinct(clocks, _read_clocks).with_columns(day=days, date_only=clocks.is_null())
    since_midnight = pl.when("date_only").then(0).otherwise("since_midnight")
    wall = pl.col("day").cast(pl.Int64) * _DAY + since_midnight
    return _reading(parts, wall, pl.col("offset"), pl.col("date_only"))


def _read_clocks(text: pl.Series) -> pl.DataFrame:
    def part(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".").cast(pl.Float64).fill_null(0)

    written = pl.col("h").cast(pl.Int64)
    afternoon = 12 * (pl.col("half") == "p").cast(pl.Int64)
    hour = (
        pl.when(pl.col("half").is_null())
        .then(written)
        .when(written <= 12)
        .then(written % 12 + afternoon)
    )
    seconds = hour * 3600 + part("m") * 60 + part("s")
    offset = (part("zh") + part("zm") / 60) * pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    parts = text.str.extract_groups(f"^{_CLOCK}$").struct.unnest()
    return parts.select(
        # 24:00:00 is the end of the day.
        since_midnight=pl.when(seconds <= 86_400).then((seconds * 1e6).round().cast(pl.Int64)),
        offset=pl.when(pl.col("zone").is_not_null()).then((offset * _HOUR).round()),
    )


def _read_counts(
    numbers: pl.Series, source: Source, zone: str, conventions: Conventions
) -> pl.DataFrame:
    """Times relative to the source's epoch; or else Excel serials and Unix time, by their size."""
    count, frame = pl.col("count"), numbers.to_frame("count")
    if source.epoch and source.time_unit:
        epoch = (to_utc(source.epoch, zone) - datetime(1970, 1, 1)).total_seconds() * 1e6
        elapsed = count * HOURS_PER_UNIT[source.time_unit] * _HOUR
        wall = pl.when(elapsed.abs() < 1900 * 365 * _DAY).then((epoch + elapsed).round())
        return _reading(frame, wall, pl.lit(0), pl.lit(False))
    is_serial = count.is_between(18_264, 73_415) | (count.floor() == 2_958_465)  # 1950-2100, 9999
    # A serial's last digits are rounding noise, so it is read to the second.
    wall = pl.when(is_serial).then(((count - _EXCEL_DAY_OF_1970) * 86_400).round() * 1e6)
    for per_second in (1, 1e3, 1e6, 1e9):
        is_unix = (count / per_second).is_between(3e8, 4.2e9)  # 1979-2103
        wall = wall.when(is_unix).then((count / per_second * 1e6).round())  # type: ignore[assignment]
    whole_days = conventions.has_whole_days(frame.filter(is_serial)["count"].alias(numbers.name))
    return _reading(frame, wall, pl.when(~is_serial).then(0), is_serial & pl.lit(whole_days))


def _localise(reading: pl.DataFrame, zone: str) -> Instants:
    wall = pl.col("wall")

    def local(shift: int = 0, ambiguous: str = "earliest") -> pl.Expr:
        clock = (wall + shift).cast(pl.Datetime("us"))
        zoned = clock.dt.replace_time_zone(zone, ambiguous=pl.lit(ambiguous), non_existent="null")
        return zoned.cast(pl.Int64) - shift

    is_local = pl.col("offset").is_null() & wall.is_not_null()
    if zone == "UTC":
        from_local, changed = wall, pl.lit(False)
    else:
        changed = local(ambiguous="null").is_null() & ~pl.col("date_only")
        from_local = local()
        if reading.select((is_local & from_local.is_null()).any()).item():
            # For a skipped time, the next day's offset gives the earlier instant. A day whose
            # midnight is skipped begins when the clocks change, by the previous day's offset.
            skipped = pl.when("date_only").then(local(-_DAY)).otherwise(local(_DAY))
            from_local = pl.coalesce(from_local, skipped)
    utc = pl.when(is_local).then(from_local).otherwise(wall - pl.col("offset"))
    flags = pl.col("date_only").fill_null(False), (is_local & changed).alias("changed")
    return Instants(*reading.select(utc.cast(pl.Datetime("us")).alias("utc"), *flags))
