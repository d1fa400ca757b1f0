"""Shapes that are no logs: lives, recurrences, totals, registers and meters."""

from collections.abc import Iterable
from datetime import datetime

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.fields import parse_datetime, to_utc
from fleetlife.schemas.languages import (
    LIFE_STATUSES,
    NO,
    RECURRENCE_STATUSES,
    YES,
    Vocabulary,
    as_code,
    simplify,
)
from fleetlife.schemas.shapes import TOTALS
from fleetlife.schemas.units import HOURS_IN, life_unit_in, unit_in_header
from fleetlife.transforms.normalize.candidates import Candidates, text_of
from fleetlife.transforms.normalize.periods import QUARTER, YEAR, read_periods
from fleetlife.transforms.normalize.shapes.common import PLACE, Contribution
from fleetlife.transforms.normalize.values import meanings_by, meanings_of, read_numbers

# How Minitab, and JMP and SAS, write a number that is missing.
NO_VALUE = ("*", ".", "•")


def interpret_lifetimes(candidates: Candidates) -> None:
    """Reduce every way of writing a life to failed, censored or interval, with its bounds."""
    time, upper, status = pl.col("time"), pl.col("time_upper"), pl.col("status")
    entry = pl.col("entry").fill_null(0)
    _read_statuses(candidates, LIFE_STATUSES)
    for name, sign in (
        ("entry", "-"),
        ("time", "-"),
        ("time_upper", r"\+?"),
        ("survivor_time", "-"),
    ):
        is_endless = text_of(name).str.contains(rf"(?i)^{sign}(inf(inity)?|∞)$")
        candidates.blank(name, is_endless | text_of(name).is_in(NO_VALUE))
    mapped = candidates.mapping.origins
    if "time_upper" in mapped:
        by_bounds = pl.when(upper.is_null()).then(pl.lit("censored")).otherwise(pl.lit("failed"))
        candidates.set(
            status=pl.when(text_of("status").is_null()).then(by_bounds).otherwise(status),
            time=pl.when(text_of("time").is_null() & upper.is_not_null())
            .then(entry)
            .otherwise(time),
        )
    elif "status" not in mapped:
        # With no status, the settings may list the modes that mark a survivor.
        modes = candidates.rows["mode_text"].fill_null("")
        candidates.set(
            status=meanings_of(modes, {}, {"censored": candidates.source.censored}).fill_null(
                "failed"
            )
        )
    candidates.refuse(
        (status == "censored") & (upper > time),
        "A survivor cannot have an upper bound on its life. Empty time_upper, or mend the status.",
    )
    candidates.refuse(
        (status == "interval") & pl.lit("time_upper" not in mapped),
        "An interval needs its end. Name that column as time_upper under [source.columns].",
    )
    is_left = (status == "left") & (time >= entry)
    candidates.set(
        time=pl.when(is_left).then(entry).otherwise(time),
        time_upper=pl.when(is_left).then(pl.max_horizontal(time, upper)).otherwise(upper),
    )
    candidates.set(
        status=pl.when(status.is_null())
        .then(None)
        .when((status == "censored") | ((status == "interval") & upper.is_null()))
        .then(pl.lit("censored"))
        .when(upper > time)
        .then(pl.lit("interval"))
        .otherwise(pl.lit("failed"))
    )
    candidates.blank("time_upper", upper == time)
    # Tables write "Censored" or "None" in the mode column of a survivor.
    candidates.blank("mode", status == "censored")
    _fill_count_and_unit(candidates)
    if "survivor_time" in mapped:
        # The two lists are seldom of one length, so a row may hold only a survivor.
        beside, is_alone = pl.col("survivor_time"), text_of("time").is_null()
        candidates.set(
            survivors=pl.when(beside.is_not_null()).then(pl.col("survivors").fill_null(1)),
            time=pl.when(is_alone).then(beside).otherwise(time),
            count=pl.when(is_alone).then(0).otherwise("count"),
        )


def contribute_lifetimes(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """The lives, with a grouped table's survivors in rows of their own."""
    return Contribution({"lifetimes": split_survivors(records)})


def split_survivors(table: pl.DataFrame) -> pl.DataFrame:
    """A grouped table's survivors get rows of their own, at the end of their interval."""
    survivors = table.filter(pl.col("survivors") > 0).with_columns(
        count="survivors",
        time=pl.coalesce("survivor_time", "time_upper", "time"),
        time_upper=pl.lit(None, pl.Float64),
        status=pl.lit("censored"),
        mode=pl.lit(None, pl.String),
    )
    # An inspection table lists the intervals in which nothing failed, too.
    return pl.concat([table.filter(pl.col("count") > 0), survivors])


def interpret_recurrences(candidates: Candidates) -> None:
    """Read the statuses. Without that column, every row is an event."""
    _read_statuses(candidates, RECURRENCE_STATUSES)
    if "status" not in candidates.mapping.origins:
        # In JMP's tables, a cost of 0 ends the observation.
        costs = candidates.rows["cost"].cast(pl.String).str.strip_suffix(".0").fill_null("")
        ends = meanings_of(costs, {}, {"end": candidates.source.censored})
        candidates.set(status=ends.fill_null("event"))
    # A gap stands in for its age until `contribute_recurrences` has all the asset's rows.
    candidates.blank("gap", pl.lit("time" in candidates.mapping.origins))
    candidates.set(time=pl.coalesce("time", "gap"))
    _fill_count_and_unit(candidates)


def contribute_recurrences(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """The ends of observation, and the rows that count at least one event."""
    age = pl.col("gap").cum_sum().over("fleet", "asset", order_by=PLACE)
    records = records.with_columns(time=pl.coalesce(age, "time"))
    # A span without events still shows that the asset was watched.
    is_quiet = (pl.col("count") == 0) & pl.any_horizontal(pl.col("entry", "gap").is_not_null())
    records = records.with_columns(status=pl.when(is_quiet).then(pl.lit("end")).otherwise("status"))
    counted = records.filter((pl.col("count") > 0) | (pl.col("status") == "end"))
    return Contribution({"recurrences": counted})


def _fill_count_and_unit(candidates: Candidates) -> None:
    """Default `count` to 1, and take `unit` from the settings or else the header of `time`."""
    if "count" not in candidates.mapping.origins:
        candidates.set(count=pl.lit(1, pl.Int64))
    unit = life_unit_in(
        candidates.source.time_unit or " ".join(map(candidates.mapping.header_of, ("time", "gap")))
    )
    candidates.set(unit=pl.lit(candidates.source.life_unit or unit, pl.String))


def _read_statuses(candidates: Candidates, usual: Vocabulary) -> None:
    """Read `status`. The first two meanings in `usual` are those of a failure and a survivor."""
    # Numbers saved by a spreadsheet or by pandas may have become 1.0 and 0.0.
    words = candidates.rows["status_text"].str.replace(r"^(\d)[.,]0+$", "${1}")
    failed, survived, *_ = usual
    if candidates.source.failed or candidates.source.censored:
        # Once the settings say what 0 means, the usual meaning of 1 cannot be trusted either.
        usual = {meaning: known - YES - NO for meaning, known in usual.items()}
    elif are_ambiguous(
        words.drop_nulls().unique(), header := candidates.mapping.header_of("status")
    ):
        raise InputError(
            f'the codes in "{header}" could mark either failures or survivors. Say which for this '
            'source, as failed = ["0"] and censored = ["1"].'
        )
    listed = {failed: candidates.source.failed, survived: candidates.source.censored}
    candidates.set(status=meanings_of(words, usual, listed))


def are_ambiguous(words: Iterable[str], header: str) -> bool:
    """Whether a status column's codes could mark either failures or survivors."""
    codes = {simplify(as_code(word)) for word in words}
    return bool(codes & {"2", "-1"} or (counts_survivors(header) and codes & (YES | NO)))


def counts_survivors(header: str) -> bool:
    """Whether a header names those that did not fail."""
    return any(stem in header.lower() for stem in ("censor", "suspen", "surviv"))


def interpret_totals(candidates: Candidates) -> None:
    """Put the lengths of time into hours, by each header or else the settings, and check them."""
    source, mapping = candidates.source, candidates.mapping
    for name in (
        f.name for f in TOTALS.fields if f.type == "duration" and f.name in mapping.origins
    ):
        if stated := HOURS_IN.get(unit_in_header(mapping.header_of(name)) or ""):
            scale = pl.when(f"{name}_is_plain").then(stated / (candidates.duration_unit or 1))
            candidates.set(**{name: pl.col(name) * scale.otherwise(1)})
    share = read_numbers(
        candidates.rows["availability_text"].str.strip_chars("% "), candidates.decimal
    )
    is_percent = (share > 1) | text_of("availability").str.contains("%")
    candidates.set(availability=pl.when(is_percent).then(share / 100).otherwise(share))
    candidates.refuse(pl.col("availability") > 1, "Its availability is over 100%. Correct it.")
    candidates.set(periods=pl.lit(None, pl.List(pl.Datetime("us"))))
    if "by_period" in mapping.origins:
        headers = pl.Series(mapping.origins["by_period"].columns, dtype=pl.String)
        days = read_periods(headers, mapping.given, candidates.now.date())
        for header in headers.filter(days.is_null()).head(1):
            raise InputError(f'the header "{header}" names no period. Write it like 2025-01.')
        starts = [to_utc(parse_datetime(day), candidates.zone) for day in days]
        candidates.set(
            periods=pl.lit(starts),
            period=pl.lit(min(starts)),
            failures=pl.col("by_period").list.sum(),
        )
    period, parts = text_of("period"), pl.sum_horizontal("up_hours", "down_hours", "planned_hours")
    candidates.set(
        months=pl.when(period.str.contains(YEAR))
        .then(12)
        .when(period.str.contains(QUARTER))
        .then(3),
        unit=pl.lit(source.life_unit or life_unit_in(mapping.header_of("usage")), pl.String),
    )
    candidates.refuse(
        pl.lit(
            not mapping.origins.keys()
            & {"period", "by_period", "up_hours", "observed_hours", "usage"}
        ),
        "Totals need a period, hours or usage. Name that column under [source.columns].",
    )
    # Each figure may have been rounded.
    candidates.refuse(
        parts > pl.col("observed_hours") * 1.01,
        "Its hours add up to more than its observed_hours. Correct them, or check their units.",
    )


def contribute_totals(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """A row for each asset and period. Of two wide tables with one period, the later counts."""
    is_wide, period, load = pl.col("by_period").is_not_null(), pl.col("period"), pl.col("load_id")
    cells = (
        records.filter(is_wide)
        .with_columns(period="periods", failures="by_period")
        .explode("period", "failures")
        # Blank columns at the end are periods still to come.
        .filter(period <= period.filter(pl.col("failures").is_not_null()).max().over(load))
        .filter(load == load.max().over("fleet", "asset", period))
        .with_columns(pl.col("failures").fill_null(0))
    )
    rows = pl.concat([records.filter(~is_wide), cells])
    return Contribution({"totals": rows.drop("by_period", "periods")})


# Registers write 2099 or 9999 for an asset that has no retirement date.
_NEVER = datetime(2098, 12, 30)


def interpret_assets(candidates: Candidates) -> None:
    """Read a far-future retirement date as none."""
    candidates.blank("retired_at", pl.col("retired_at") >= _NEVER)


def interpret_meters(candidates: Candidates) -> None:
    """Take each reading's unit from its row, or else the settings, its meter's name or the header.

    A word that is no known unit, such as "litres", tells the meters apart as a name does.
    """
    stated, named = (
        meanings_by(candidates.rows[f], life_unit_in) for f in ("meter_unit", "meter_name")
    )
    in_header = life_unit_in(candidates.mapping.header_of("meter"))
    units = (stated, candidates.source.life_unit, named, in_header)
    candidates.set(
        unit=pl.coalesce(pl.lit(each, pl.String) for each in units),
        meter_name=pl.coalesce("meter_name", pl.when(stated.is_null()).then("meter_unit")),
    )
