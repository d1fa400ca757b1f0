"""What must hold on every row of the results. Figures that contradict each other are withheld."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import polars as pl

from fleetlife.schemas.errors import OUR_FAULT, FleetlifeError
from fleetlife.schemas.tables.accounting import LIFETIMES
from fleetlife.schemas.tables.catalogue import RESULTS
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.frames import Frames

# Relative, and absolute for figures under 1. Rounding leaves errors near 1e-15.
_TOLERANCE = 1e-9
_HOURS = ("up_hours", "down_hours", "planned_hours")
# An estimate may lie outside its bounds, where they correct its bias.
_RISING_ENDINGS = (("lower", "upper"), ("p10", "p50", "p90"))
_READINESS = tuple(f"operational_readiness{side}" for side in ("", "_lower", "_upper"))


@dataclass(frozen=True)
class _Rule:
    """What some columns of a table must satisfy. A NULL, being unknown, breaks no rule."""

    # The figures that cannot be trusted on a row that breaks it.
    columns: tuple[str, ...]
    is_broken: pl.Expr
    # The same, in words.
    fault: str


def withhold_contradictions(frames: Frames) -> tuple[Frames, list[RunWarning]]:
    """The frames with each figure that breaks a rule blanked, and a warning for each fleet's.

    Raises:
        FleetlifeError: If hours do not add up, since every figure rests on them.
    """
    checked, warnings = dict(frames), []
    for table, rows in frames.items():
        if not (rules := _rules(table)) or rows.is_empty():
            continue
        breaks = rows.select(rule.is_broken.alias(rule.fault) for rule in rules)
        for rule, is_broken in zip(rules, breaks, strict=True):
            if not is_broken.any():
                continue
            broken = rows.filter(is_broken)
            fleets = broken["fleet"] if "fleet" in rows else pl.Series([None] * broken.height)
            for fleet, count in sorted(fleets.value_counts().rows()):
                found = f"In {count:,} of the rows of `{table.name}`, {rule.fault}"
                if rule.columns == _HOURS:
                    raise FleetlifeError(f"{fleet}: {found}, so nothing is published. {OUR_FAULT}")
                message = f"{found}, so those figures are withheld. {OUR_FAULT}"
                warnings.append(RunWarning("figures_contradict", message, fleet, count=count))
            is_sound = pl.lit(~is_broken.fill_null(False))
            checked[table] = checked[table].with_columns(
                pl.when(is_sound).then(pl.col(rule.columns))
            )
    return checked, warnings


@cache
def _rules(table: Table) -> list[_Rule]:
    return list(_rules_by_name(table)) if table in RESULTS else []


def _rules_by_name(table: Table) -> Iterator[_Rule]:
    """The rules that follow from the table's column names, so that a new table has them too."""
    names = table.column_names
    if {"observed_hours", *_HOURS} <= set(names):
        observed, up, down, planned = map(pl.col, ("observed_hours", *_HOURS))
        # Downtime that the log cannot time is NULL: the other hours need then only leave it room.
        tests = [_exceeds(up + down.fill_null(0) + planned, observed)]
        tests += [_exceeds(observed, up + down + planned)]
        tests += [_exceeds(pl.lit(0), hours) for hours in (up, down, planned)]
        yield _Rule(_HOURS, pl.any_horizontal(tests), "the hours do not add up")
    if {"operational_readiness", "availability"} <= set(names):
        too_ready = _exceeds(pl.col("operational_readiness"), pl.col("availability"))
        yield _Rule(_READINESS, too_ready, "`operational_readiness` exceeds `availability`")
    # The limits of a lifetime are records, not results.
    for endings in _RISING_ENDINGS if table is not LIFETIMES else ():
        for stem in (n.removesuffix(endings[0]) for n in names if n.endswith(endings[0])):
            if set(columns := tuple(stem + ending for ending in endings)) <= set(names):
                tests = [_exceeds(pl.col(a), pl.col(b)) for a, b in combinations(columns, 2)]
                listed = ", ".join(f"`{name}`" for name in columns)
                yield _Rule(columns, pl.any_horizontal(tests), f"{listed} are out of order")


def _exceeds(this: pl.Expr, that: pl.Expr) -> pl.Expr:
    return this > that + _TOLERANCE * that.abs().clip(lower_bound=1)
