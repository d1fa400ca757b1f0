"""Names that differ only in letter case. They are apart here, but one key to Power BI and Excel."""

from collections.abc import Collection, Iterator

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import in_quotes
from fleetlife.warehouse.database import Warehouse

# Each kind of name that a dashboard joins on: its table, and what ranks its spellings.
_KEYS = {
    "fleet": ("fleet_summary", "failures"),
    "asset": ("asset_summary", "failures"),
    "mode": ("mode_summary", "failures"),
    "component": ("component_summary", "orders"),
    "location": ("location_summary", "failures"),
    "serial": ("serial_summary", "failures"),
    "part": ("stock_plans", "0"),
}
# By kind of name, the groups of its spellings. The most used comes first.
Twins = dict[str, list[list[str]]]


def _groups(kind: str) -> str:
    table, weight = _KEYS[kind]
    return f"""
        SELECT list(name ORDER BY weight DESC, name) AS spellings
        FROM (SELECT {kind} AS name, sum({weight}) AS weight FROM {table} GROUP BY name)
        GROUP BY lower(upper(name)) HAVING count(*) > 1 ORDER BY spellings
    """


def find_twins(warehouse: Warehouse) -> Twins:
    """The names in the latest results that differ only in case. Most logs have none."""
    found = {kind: [group for (group,) in warehouse.rows(_groups(kind))] for kind in _KEYS}
    return {kind: groups for kind, groups in found.items() if groups}


def with_twins_marked(select: str, columns: Collection[str], twins: Twins) -> str:
    """The query, with a mark such as "(spelling 2)" after every spelling but the first."""
    changes = []
    for column in columns:
        if (kind := "location" if column == "parent" else column) in twins:
            cases = " ".join(
                f"WHEN {column} IN (SELECT spellings[{n}] FROM ({_groups(kind)})) "
                f"THEN {column} || ' (spelling {n})'"
                for n in range(2, max(map(len, twins[kind])) + 1)
            )
            changes.append(f"CASE {cases} ELSE {column} END AS {column}")
    return f"SELECT * REPLACE ({', '.join(changes)}) FROM ({select})" if changes else select


def twin_warnings(twins: Twins) -> Iterator[RunWarning]:
    """A warning for each kind of name that has twins, since most are slips of typing."""
    for kind, groups in twins.items():
        message = (
            f"Some {kind}s differ only in letter case, such as {in_quotes(groups[0])}, and are "
            "counted apart. If they are one, give them one spelling in the files. Power BI ignores "
            f'case, so the exports write "{groups[0][1]} (spelling 2)".'
        )
        yield RunWarning("names_alike", message, count=len(groups))
