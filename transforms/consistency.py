"""What must hold within each row of the results, and between tables. What does not is withheld."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.analytics.episodes import YEAR
from fleetlife.schemas.errors import OUR_FAULT, FleetlifeError
from fleetlife.schemas.tables import decisions
from fleetlife.schemas.tables.accounting import (
    ASSET_EVENTS,
    FLEET_PERIODS,
    JOINING_ASSETS,
    LIFETIMES,
)
from fleetlife.schemas.tables.capacity import CAPACITY_OPTIONS
from fleetlife.schemas.tables.catalogue import FLEET_INDICES, FLEET_SUMMARY, RESULTS
from fleetlife.schemas.tables.findings import FINDINGS, FLEET_STAKES, OVERVIEW, PRIORITIES
from fleetlife.schemas.tables.forecasts import FORECASTS, MODE_FORECASTS, SPARES
from fleetlife.schemas.tables.life import FITS, PROBABILITY_PAPER, SURVIVOR_FORECASTS
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.systems import TABLES as SYSTEM_TABLES
from fleetlife.schemas.tables.systems import TREE_TABLES
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.analyses.analysis import Fetch
from fleetlife.transforms.analyses.life.samples import IS_LAW_OF_GAPS
from fleetlife.transforms.frames import Frames

# Relative, and absolute for figures under 1. Rounding leaves errors near 1e-15.
_TOLERANCE = 1e-9
_HOURS = ("up_hours", "down_hours", "planned_hours")
# An estimate may lie outside its bounds, where they correct its bias.
_RISING_ENDINGS = (("lower", "upper"), ("p10", "p50", "p90"))
_READINESS = tuple(f"operational_readiness{side}" for side in ("", "_lower", "_upper"))
# By a word in a figure's name, the range of its bounds. Any other's need only be finite.
_RANGES: dict[str, tuple[float, float]] = {
    "availability|utilization|readiness|survival|share|probability|reliability": (0, 1),
    "saving": (-1e3, 1),
    "ratio|estimate": (0, 1e6),
}
# Bounds may meet in exact results, in quantiles of counts, and far out on a law or a curve.
_MAY_BE_POINTS = (
    *(*SYSTEM_TABLES, *TREE_TABLES, SURVIVOR_FORECASTS, FITS, PROBABILITY_PAPER),
    *(*decisions.OF_FLEETS, *decisions.OF_WORKSPACE, PRIORITIES, CAPACITY_OPTIONS),
)
# A row of these says one thing, often in words too, so it stands or falls whole.
_STATEMENTS = (FINDINGS, FLEET_STAKES, SPARES, MODE_FORECASTS, OVERVIEW)
_KEYS = ("fleet", "mode", "horizon_days")
_QUARTER = pl.duration(days=91)


@dataclass(frozen=True)
class _Rule:
    """What some columns of a table must satisfy. A NULL, being unknown, breaks no rule."""

    is_broken: pl.Expr
    # The same, in words.
    fault: str
    # The figures that cannot be trusted on a row that breaks it. _STATEMENTS lose the row.
    columns: tuple[str, ...] = ()
    # What it needs of other tables, under some of _KEYS.
    beside: Callable[[Fetch], pl.LazyFrame] | None = None


def withhold_contradictions(
    frames: Frames, fetch: Fetch | None = None
) -> tuple[Frames, list[RunWarning]]:
    """The frames without the figures that break a rule, and a warning for each fleet's.

    `fetch` gives the same fleets' rows of other tables. Without it, they must be among `frames`.

    Raises:
        FleetlifeError: If hours do not add up, since every figure rests on them.
    """
    checked, warnings = dict(frames), list[RunWarning]()

    @cache
    def beside(other: Callable[[Fetch], pl.LazyFrame]) -> pl.DataFrame:
        return other(fetch or frames.__getitem__).collect()

    for table, rows in frames.items():
        if not (rules := _rules(table)) or rows.is_empty():
            continue
        wide = rows
        for other in map(beside, dict.fromkeys(rule.beside for rule in rules if rule.beside)):
            keys = [key for key in _KEYS if key in other]
            wide = wide.join(other, keys, "left", nulls_equal=True, maintain_order="left")
        breaks = wide.select(rule.is_broken.fill_null(False).alias(rule.fault) for rule in rules)
        for rule, is_broken in zip(rules, breaks, strict=True):
            if is_broken.any():
                warnings += _warnings(table, rule, rows.filter(is_broken))
                blanked = (pl.when(pl.lit(~is_broken)).then(name) for name in rule.columns)
                checked[table] = checked[table].with_columns(blanked)
        if table in _STATEMENTS:
            checked[table] = rows.filter(~breaks.max_horizontal())
    return checked, warnings


def _warnings(table: Table, rule: _Rule, broken: pl.DataFrame) -> Iterator[RunWarning]:
    fleets = broken["fleet"] if "fleet" in broken else pl.Series([None] * broken.height)
    name = "priorities" if table is FLEET_STAKES else table.name
    for fleet, count in sorted(fleets.value_counts().rows()):
        found = f"In {count:,} of the rows of `{name}`, {rule.fault}"
        if rule.columns == _HOURS:
            raise FleetlifeError(f"{fleet}: {found}, so nothing is published. {OUR_FAULT}")
        withheld = "those rows" if table in _STATEMENTS else "those figures"
        message = f"{found}, so {withheld} are withheld. {OUR_FAULT}"
        yield RunWarning("figures_contradict", message, fleet, count=count)


@cache
def _rules(table: Table) -> list[_Rule]:
    # The limits of a lifetime are records, not results.
    if table not in (*RESULTS, FLEET_STAKES) or table is LIFETIMES:
        return []
    return [*_rules_by_name(table), *_BETWEEN_TABLES.get(table, ())]


def _rules_by_name(table: Table) -> Iterator[_Rule]:
    """The rules that follow from the table's column names, so that a new table has them too."""
    names = table.column_names
    if {"observed_hours", *_HOURS} <= set(names):
        observed, up, down, planned = map(pl.col, ("observed_hours", *_HOURS))
        # Downtime that the log cannot time is NULL: the other hours need then only leave it room.
        tests = [_exceeds(up + down.fill_null(0) + planned, observed)]
        tests += [_exceeds(observed, up + down + planned)]
        tests += [_exceeds(pl.lit(0), hours) for hours in (up, down, planned)]
        yield _Rule(pl.any_horizontal(tests), "the hours do not add up", _HOURS)
    if {"operational_readiness", "availability"} <= set(names):
        too_ready = _exceeds(pl.col("operational_readiness"), pl.col("availability"))
        yield _Rule(too_ready, "`operational_readiness` exceeds `availability`", _READINESS)
    for endings in _RISING_ENDINGS:
        for stem in (n.removesuffix(endings[0]) for n in names if n.endswith(endings[0])):
            if set(columns := tuple(stem + ending for ending in endings)) <= set(names):
                may_meet = len(columns) > 2 or table in _MAY_BE_POINTS or table.digits is not None
                is_money = "currency" in table.columns[names.index(columns[0])].unit
                yield from _rules_of_bounds(columns, may_meet, {} if is_money else _RANGES)


def _rules_of_bounds(
    columns: tuple[str, ...], may_meet: bool, ranges: dict[str, tuple[float, float]]
) -> Iterator[_Rule]:
    listed, bounds = ", ".join(f"`{name}`" for name in columns), pl.col(columns)
    tests = [_exceeds(pl.col(a), pl.col(b)) for a, b in combinations(columns, 2)]
    yield _Rule(pl.any_horizontal(tests), f"{listed} are out of order", columns)
    is_out = ~bounds.is_finite()
    for words, (least, most) in ranges.items():
        if re.search(rf"(^|_)({words})_", columns[0]):
            is_out |= ~bounds.is_between(least - _TOLERANCE, most + _TOLERANCE)
    yield _Rule(pl.any_horizontal(is_out), f"{listed} are out of range", columns)
    if not may_meet:
        lower, upper = map(pl.col, columns)
        # Nothing lies beyond a share of 0 or 1, so there the bounds are one-sided.
        room = pl.min_horizontal(upper.abs(), (1 - upper).abs())
        is_point = (upper - lower).abs() < _TOLERANCE * room
        yield _Rule(is_point, f"{listed} are one point", columns)


def _exceeds(this: pl.Expr, that: pl.Expr) -> pl.Expr:
    return this > that + _TOLERANCE * that.abs().clip(lower_bound=1)


def _forecast_year(fetch: Fetch) -> pl.LazyFrame:
    """By fleet: the most failures and hours down that any horizon's forecast gives for a year."""
    yearly = pl.col("mean") * YEAR / pl.col("horizon_days")
    by_fleet = fetch(FORECASTS).lazy().group_by("fleet")
    return by_fleet.agg(**{m: yearly.filter(metric=m).max() for m in ("failures", "down_hours")})


def _course_of_counts(fetch: Fetch) -> pl.LazyFrame:
    """By fleet: the `years` of its log, and Laplace's `score` for a rise in its daily rate.

    The score's variance is that of the days themselves, so that no one storm decides it.
    """
    day, life, failures = (pl.col(c) for c in ("period_start", "exposure", "failures"))
    lever = day.to_physical() - (day.to_physical() * life).sum() / life.sum()
    terms = lever * (failures - life * failures.sum() / life.sum())
    days = fetch(FLEET_PERIODS).lazy().filter(~pl.col("is_silent"), grain="day")
    return days.group_by("fleet").agg(
        years=pl.len() / YEAR, score=(terms.sum() / (terms**2).sum().sqrt()).fill_nan(None)
    )


def _record(fetch: Fetch, by: tuple[str, ...] = ("fleet",)) -> pl.LazyFrame:
    """The failures `on_record` in each horizon: in the log's last such days, or on average.

    It is the greater of the two. The average runs from the fleet's first failure, and grows as the
    fleet's last quarter has, since logging may have begun late or by degrees. Left out are those
    that a finding or new assets may explain.
    """
    end = pl.min_horizontal("as_of", "silent_since")
    fleets = fetch(FLEET_INDICES).lazy().filter("repairable").select("fleet", "since", end=end)
    moving = fetch(FINDINGS).lazy().filter(pl.col("code").is_in(_MOVES_THE_RATE))
    failures = (
        fetch(ASSET_EVENTS)
        .lazy()
        .filter(kind="failure")
        .group_by(*by, day=pl.col("at").dt.truncate("1d"))
        .len()
        .join(fleets.join(fetch(JOINING_ASSETS).lazy(), "fleet", "anti"), "fleet")
        .join(moving.filter(pl.col("mode").is_null()), "fleet", "anti")
        .join(moving, by, "anti")
        .join(fetch(FORECASTS).lazy().select("fleet", "horizon_days").unique(), "fleet")
    )
    count, horizon = pl.col("len"), pl.duration(days="horizon_days")
    before_end = pl.col("end") - pl.col("day")
    span = pl.col("end") - pl.max_horizontal("since", pl.col("day").min())
    growth = count.filter(before_end <= _QUARTER).sum() / count.sum() * (span / _QUARTER)
    usual = (count * (horizon / span) * growth.clip(1)).over("fleet", "horizon_days")
    lately = count.filter(before_end <= horizon).sum()
    by_horizon = failures.with_columns(usual=usual).group_by(*by, "horizon_days")
    return by_horizon.agg(on_record=pl.max_horizontal(lately, pl.sum("usual")))


def _record_by_mode(fetch: Fetch) -> pl.LazyFrame:
    # A forecast with no mode is of all the rarer ones together.
    return _record(fetch, ("fleet", "mode")).drop_nulls("mode")


def _is_far_above(forecast: str) -> pl.Expr:
    ratio, slack = thresholds.FAR_FORECAST
    return pl.col(forecast) > ratio * pl.col("on_record") + slack


def _is_apart(mtbf: str) -> pl.Expr:
    """Whether `mtbf` lies far outside the bounds of the MTTF."""
    ratio = thresholds.FAR_MEANS_RATIO
    return ~pl.col(mtbf).is_between(pl.col("mttf_lower") / ratio, pl.col("mttf_upper") * ratio)


_MOVES_THE_RATE = ("wear_out", "trend", "rate_change", "seasonal")
_IS_TREND = (pl.col("code") == "trend") & (pl.col("measure") != "shape")
_IS_FAR = (pl.col("metric") == "failures") & _is_far_above("mean")
_FAR = "the forecast is far above the record and no finding explains it"
_BETWEEN_TABLES = {
    OVERVIEW: [
        _Rule(
            _exceeds(pl.col("latest"), pl.col("highest"))
            | _exceeds(pl.col("lowest"), pl.col("latest")),
            "the figure of all fleets does not lie among their own",
        )
    ],
    FLEET_STAKES: [
        _Rule(
            _exceeds(pl.col("failures_per_year"), 1.01 * pl.col("failures"))
            | _exceeds(pl.col("down_hours_per_year"), 1.01 * pl.col("down_hours")),
            "more is at stake than the forecast gives for the fleet's whole year",
            beside=_forecast_year,
        ),
        _Rule(
            _exceeds(pl.col("cost_per_year"), pl.col("fleet_cost_per_year")),
            "more cost is at stake than the fleet has in a year",
        ),
    ],
    FINDINGS: [
        _Rule(
            (_IS_TREND & pl.col("mode").is_null())
            & (pl.col("score") * (1 - pl.col("estimate")).sign() > thresholds.CLEAR_COURSE_Z),
            "a trend runs against the counts in `fleet_periods`",
            beside=_course_of_counts,
        ),
        _Rule(
            (pl.col("measure") == "yearly_ratio") & (pl.col("years") < thresholds.NEARLY_A_YEAR),
            "a ratio is given for a year, which is longer than the log",
            beside=_course_of_counts,
        ),
    ],
    FLEET_SUMMARY: [
        _Rule(
            (pl.col("repairable") & IS_LAW_OF_GAPS & pl.col("mttf_basis").is_null())
            & (_is_apart("mtbf") & _is_apart("mtbf_now").fill_null(True)),
            "MTTF is far from MTBF for no known reason",
            ("mttf", "mttf_lower", "mttf_upper"),
        )
    ],
    FORECASTS: [_Rule(_IS_FAR, _FAR, ("mean", "p10", "p50", "p90"), _record)],
    MODE_FORECASTS: [_Rule(_IS_FAR, _FAR, beside=_record_by_mode)],
    SPARES: [_Rule(_is_far_above("expected_failures"), _FAR, beside=_record_by_mode)],
}
