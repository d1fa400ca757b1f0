"""A fleet's pages, its view and its files of events, from its own rows of the result tables."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import polars as pl

from fleetlife.reports.asset_files import event_files
from fleetlife.reports.fleet.rows import Tables, shown_fleets
from fleetlife.reports.fleet.view import fleet_view
from fleetlife.reports.page import packed
from fleetlife.warehouse.database import Warehouse, literal

# Pages that are made from the warehouse are made for about this many failures and assets at a time.
_BATCH_ROWS = 100_000


@dataclass(frozen=True)
class FleetPages:
    """What stands in the report for as long as a fleet's rows do.

    Attributes:
        view: Its HTML, `packed`, with the tags that each run completes.
        charts: The `Panel.kind` of each chart in the view.
        assets: The assets in each of its files of events, by the file's name.
        contents: The content of those files, until they are written.
    """

    fleet: str
    view: str
    charts: list[str]
    assets: dict[str, list[str]] = field(default_factory=dict)
    contents: dict[str, bytes] = field(default_factory=dict)


def fleet_pages(tables: Tables, zone: str, confidence: float) -> list[FleetPages]:
    """The pages of each fleet of `fleet_summary`. They do not depend on the other fleets.

    Args:
        tables: Those fleets' rows of every result table that has a row for a fleet or an outage.
        zone: The settings' time zone.
        confidence: The level of the tables' bounds.
    """
    pages = {}
    for shown in shown_fleets(tables, zone):
        fleet, (html, charts) = shown.summary["fleet"], fleet_view(shown, confidence)
        pages[fleet] = FleetPages(fleet, packed(html), charts)
    for fleet, assets, file in event_files(tables, zone):
        pages[fleet].assets[file.name], pages[fleet].contents[file.name] = assets, file.content
    return list(pages.values())


def stored_tables(warehouse: Warehouse, skipped: Collection[str] = ()) -> Iterator[Tables]:
    """The warehouse's tables for a batch of fleets at a time, to make pages that are missing."""
    batches, size = defaultdict(list), 0
    for fleet, rows in warehouse.rows(
        "SELECT fleet, coalesce(failures, 0) + coalesce(assets, 0) FROM fleet_summary ORDER BY 1"
    ):
        if fleet not in skipped:
            batches[size // _BATCH_ROWS].append(fleet)
            size += rows
    return (_StoredTables(warehouse, fleets) for fleets in batches.values())


class _StoredTables(dict[str, pl.DataFrame]):
    """Reads some fleets' rows of a table when it is first asked for."""

    def __init__(self, warehouse: Warehouse, fleets: list[str]) -> None:
        self._warehouse, self._fleets = warehouse, f"fleet IN ({', '.join(map(literal, fleets))})"

    def __missing__(self, table: str) -> pl.DataFrame:
        where = self._fleets
        if table == "outage_links":
            where = f"outage_id IN (SELECT outage_id FROM outages WHERE {where})"
        return self.setdefault(table, self._warehouse.query(f"FROM {table} WHERE {where}"))
