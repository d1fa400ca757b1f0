"""The vocabulary in which tables are defined."""

from dataclasses import dataclass, replace
from typing import Literal

SqlType = Literal["VARCHAR", "BIGINT", "DOUBLE", "BOOLEAN", "TIMESTAMP", "DATE", "VARCHAR[]"]


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    meaning: str
    unit: str = ""

    @property
    def comment(self) -> str:
        return f"{self.meaning} [{self.unit}]" if self.unit else self.meaning


@dataclass(frozen=True)
class Table:
    name: str
    grain: str
    columns: tuple[Column, ...]
    # Results are kept for every run, except detail that is as large as the log itself.
    keeps_history: bool = True

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]


def text(name: str, meaning: str) -> Column:
    return Column(name, "VARCHAR", meaning)


def integer(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "BIGINT", meaning, unit)


def number(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "DOUBLE", meaning, unit)


def flag(name: str, meaning: str) -> Column:
    return Column(name, "BOOLEAN", meaning)


def instant(name: str, meaning: str) -> Column:
    return Column(name, "TIMESTAMP", meaning, "UTC")


def day(name: str, meaning: str) -> Column:
    return Column(name, "DATE", meaning)


def bounded(column: Column, method: str) -> tuple[Column, Column, Column]:
    """An estimate followed by its two-sided bounds at the run's confidence level."""
    lower, upper = (
        replace(
            column,
            name=f"{column.name}_{side}",
            meaning=f"{side.capitalize()} bound of {column.name}: {method}.",
        )
        for side in ("lower", "upper")
    )
    return column, lower, upper


FLEET = text("fleet", "The fleet's name.")
ASSET = text("asset", "The asset's id, as text. An asset is the pair (fleet, asset).")
LINEAGE = (
    integer("load_id", "The version of the file that the row came from; see loads."),
    text("sheet", "The sheet or archive member; empty for a plain file."),
    integer("row_number", "The row as an editor or spreadsheet numbers it, from 1."),
)
