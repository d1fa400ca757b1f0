"""What must hold on every row of the results, checked before a run publishes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from fleetlife.schemas.tables.accounting import LIFETIMES
from fleetlife.schemas.tables.catalogue import RESULTS
from fleetlife.schemas.tables.model import Table
from fleetlife.warehouse.database import Warehouse, quoted

# Relative, and absolute for figures under 1. Rounding leaves errors near 1e-15.
TOLERANCE = 1e-9
HOURS = ("up_hours", "down_hours", "planned_hours")
# An estimate may lie outside its bounds, where they correct its bias.
_RISING_ENDINGS = (("lower", "upper"), ("p10", "p50", "p90"))
_READINESS = tuple(f"operational_readiness{side}" for side in ("", "_lower", "_upper"))


@dataclass(frozen=True)
class Rule:
    """What some columns of a table must satisfy. A NULL, being unknown, breaks no rule."""

    table: Table
    # The figures that cannot be trusted on a row that breaks it.
    columns: tuple[str, ...]
    # SQL that is true of such a row.
    is_broken: str
    # The same, in words.
    fault: str


@dataclass(frozen=True)
class Breach:
    """A rule, and how many rows of one fleet break it."""

    rule: Rule
    fleet: str | None
    rows: int


def find_breaches(warehouse: Warehouse) -> list[Breach]:
    """Check every rule, with one scan of each table."""
    breaches = []
    for table in RESULTS:
        if rules := list(rules_of(table)):
            fleet = "fleet" if "fleet" in table.column_names else "NULL"
            counts = ", ".join(f"count(*) FILTER ({rule.is_broken})" for rule in rules)
            broken = " OR ".join(f"({rule.is_broken})" for rule in rules)
            sql = f"SELECT {fleet}, {counts} FROM {table.name} WHERE {broken} GROUP BY 1 ORDER BY 1"
            for name, *found in warehouse.rows(sql):
                breaches += [Breach(r, name, n) for r, n in zip(rules, found, strict=True) if n]
    return breaches


def rules_of(table: Table) -> Iterator[Rule]:
    """The rules that follow from the table's column names, so that a new table has them too."""
    names = table.column_names
    if {"observed_hours", *HOURS} <= set(names):
        # Downtime that the log cannot time is NULL: the other hours need then only leave it room.
        least = "up_hours + coalesce(down_hours, 0) + planned_hours"
        tests = [_exceeds(least, "observed_hours"), _exceeds("observed_hours", " + ".join(HOURS))]
        tests += [_exceeds("0", name) for name in HOURS]
        yield Rule(table, HOURS, " OR ".join(tests), "the hours do not add up")
    if {"operational_readiness", "availability"} <= set(names):
        too_ready = _exceeds("operational_readiness", "availability")
        yield Rule(table, _READINESS, too_ready, "`operational_readiness` exceeds `availability`")
    # The limits of a lifetime are records, not results.
    for endings in _RISING_ENDINGS if table is not LIFETIMES else ():
        for stem in (n.removesuffix(endings[0]) for n in names if n.endswith(endings[0])):
            if set(columns := tuple(stem + ending for ending in endings)) <= set(names):
                tests = [_exceeds(quoted(a), quoted(b)) for a, b in combinations(columns, 2)]
                listed = ", ".join(f"`{name}`" for name in columns)
                yield Rule(table, columns, " OR ".join(tests), f"{listed} are out of order")


def _exceeds(this: str, that: str) -> str:
    return f"({this}) > ({that}) + {TOLERANCE} * greatest(abs({that}), 1)"
