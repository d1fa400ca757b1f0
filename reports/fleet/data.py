"""Each fleet's share of the result tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.fleet.queries import CURVES, TABLES
from fleetlife.reports.fleet.rates import RateUnit, rate_unit
from fleetlife.reports.phrases import Row, by_fleet
from fleetlife.schemas import wording
from fleetlife.warehouse.database import Warehouse


@dataclass(frozen=True)
class Fleet:
    """A row of `fleet_list`, with the fleet's rows and curves by their names in queries.py."""

    summary: Row
    rows: dict[str, list[Row]]
    curves: dict[str, pl.DataFrame]
    registry: ChartRegistry
    zone: str

    @cached_property
    def rate(self) -> RateUnit:
        """The unit of its rates."""
        return rate_unit(self.summary)

    @property
    def unit(self) -> str:
        """The unit of its ages."""
        return wording.unit(self.summary["life_unit"])

    def has_finding(self, code: str, mode: str | None = None) -> bool:
        """Whether `findings` has this code for a mode, or for all modes together."""
        return any((row["code"], row["mode"]) == (code, mode) for row in self.rows["findings"])

    def curve_of(self, name: str, mode: str | None) -> pl.DataFrame:
        """The points of one mode, or of all modes together."""
        points = self.curves[name]
        return points.filter(points["mode"].eq_missing(mode))


def read_fleets(
    warehouse: Warehouse, summaries: list[Row], registry: ChartRegistry, zone: str
) -> Iterator[Fleet]:
    """The fleet of each summary, from one query for each kind of row."""

    def read(sql: str) -> pl.DataFrame:
        return warehouse.query(sql, [zone] if "$1" in sql else None)

    rows = {name: by_fleet(read(sql).to_dicts()) for name, sql in TABLES.items()}
    curves = {name: _split(read(sql)) for name, sql in CURVES.items()}
    for summary in summaries:
        fleet = summary["fleet"]
        yield Fleet(
            summary,
            {name: each[fleet] for name, each in rows.items()},
            {name: each[fleet] for name, each in curves.items()},
            registry,
            zone,
        )


def _split(frame: pl.DataFrame) -> Mapping[str, pl.DataFrame]:
    """Each fleet's rows; a fleet without any gets an empty frame."""
    parts = frame.partition_by("fleet", as_dict=True, include_key=False)
    return defaultdict(frame.drop("fleet").clear, {key[0]: part for key, part in parts.items()})
