"""Rows with their values read, awaiting validation."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import polars as pl

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.sources import DurationFormat, Source
from fleetlife.schemas.units import HOURS_IN, HOURS_PER_UNIT, unit_in_header
from fleetlife.transforms.normalize.conventions import Conventions, FirstRowsRule
from fleetlife.transforms.normalize.mapping import Mapping
from fleetlife.transforms.normalize.values import format_in_header


@dataclass(frozen=True)
class RowWarning:
    """A warning for each accepted row on which `applies` is true."""

    code: str
    applies: pl.Expr
    message: pl.Expr
    # One warning for each distinct message, with a count, in place of one for each row.
    grouped: bool = False


@dataclass
class Candidates:
    """`rows` has each field's value, its text as `<field>_text`, and the row's place."""

    rows: pl.DataFrame
    mapping: Mapping
    conventions: Conventions
    # The time zone of instants that state none, and so of the days that dates name.
    zone: str
    now: datetime
    # How many rows the earlier pieces of the file held.
    rows_above: int
    # The decimal mark by which its numbers were read.
    decimal: str = "."
    warnings: list[RowWarning] = field(default_factory=list)
    ambiguities: list[Ambiguity] = field(default_factory=list)

    @property
    def source(self) -> Source:
        """The settings, completed by inference."""
        return self.mapping.source

    def set(self, *columns: pl.Series, **named: pl.Expr | pl.Series) -> None:
        """Add or replace columns of `rows`."""
        self.rows = self.rows.with_columns(*columns, **named)

    def blank(self, name: str, condition: pl.Expr) -> None:
        """Treat a field's cell as empty."""
        keep = ~condition.fill_null(False)
        self.set(**{column: pl.when(keep).then(column) for column in (name, f"{name}_text")})

    def column_of(self, name: str) -> str:
        """The header of a field's first column, or the field's name if it has none."""
        origin = self.mapping.origins.get(name)
        return origin.columns[0] if origin and origin.columns else name

    def samples(self, name: str, condition: pl.Expr) -> tuple[str, ...]:
        """A few of a field's cells, from rows that meet the condition."""
        cells = self.rows.select(text_of(name).filter(condition).head(100)).to_series()
        return tuple(cells.drop_nulls().unique(maintain_order=True).head(3))

    @property
    def duration_format(self) -> DurationFormat | None:
        """The format of durations with colons, if the settings or the header state it."""
        header = self.mapping.header_of("duration")
        return self.source.duration_format or format_in_header(header)

    @property
    def duration_unit(self) -> float | None:
        """The hours in a duration of 1, if the settings or the header state the unit."""
        if unit := self.source.duration_unit:
            return HOURS_PER_UNIT[unit]
        header = self.mapping.header_of("duration")
        leading = {"h:mm": "hours", "mm:ss": "minutes"}.get(format_in_header(header) or "")
        return HOURS_IN.get(leading or unit_in_header(header) or "")

    def to_local(self, instant: pl.Expr) -> pl.Expr:
        """What the clocks showed at an instant."""
        if self.zone == "UTC":
            return instant
        zoned = instant.dt.replace_time_zone("UTC").dt.convert_time_zone(self.zone)
        return zoned.dt.replace_time_zone(None)

    def to_utc(self, local: pl.Expr, which: Literal["earliest", "latest"] = "earliest") -> pl.Expr:
        """The instant at which the clocks showed a time; NULL if they skipped it."""
        zoned = local.dt.replace_time_zone(self.zone, ambiguous=which, non_existent="null")
        return zoned.dt.convert_time_zone("UTC").dt.replace_time_zone(None)

    def day_of(self, instant: pl.Expr) -> pl.Expr:
        """The local date of an instant."""
        return self.to_local(instant).dt.date()

    def later_reading(self, name: str) -> pl.Expr:
        """The second instant that a field's time names as the clocks go back; otherwise NULL."""
        changed = pl.when(f"{name}_at_clock_change").then(name)
        later = self.to_utc(self.to_local(changed), "latest")
        return pl.when(later > pl.col(name)).then(later)

    def count(self, key: str, condition: pl.Expr) -> int:
        """How many rows pass `where` and meet the condition, in this piece and those before."""
        return self.conventions.count(key, self.rows, condition & pl.col("passes_where"))

    def is_time_to_ask(self, code: str, is_open: bool) -> bool:
        """Whether to raise an ambiguity now. One that concerns the whole file is raised once."""
        return self.conventions.hold(f"ask {code}", is_open) and not self.rows_above

    def ask(
        self, code: str, question: str, answers: dict[str, dict[str, Any]], **more: Any
    ) -> None:
        """Raise an ambiguity. `answers` has the source's keys by meaning, the one taken first."""
        readings = tuple(Answer(meaning=meaning, source=keys) for meaning, keys in answers.items())
        more["decision"] = "start" if code == "date_order" else "end"
        self.ambiguities.append(Ambiguity(code=code, question=question, answers=readings, **more))

    def warn(self, code: str, applies: pl.Expr, message: pl.Expr, *, grouped: bool = False) -> None:
        """Add a `RowWarning`."""
        self.warnings.append(RowWarning(code, applies, message, grouped))

    def by_first_rows(self, key: str, rule: FirstRowsRule) -> list[str]:
        """A decision that is taken from the file's first rows, and kept for its later pieces."""
        return self.conventions.decide(key, self.rows, rule, self.rows_above)

    def refuse(self, condition: pl.Expr, message: str) -> None:
        """Mark rows whose cells contradict each other, for the suite's first rule to find."""
        fault = pl.coalesce("fault", pl.when(condition).then(pl.lit(message)))
        self.set(fault=fault, fault_text=fault)


def text_of(name: str) -> pl.Expr:
    """A field's cell as the file wrote it."""
    return pl.col(f"{name}_text")


def is_unreadable(name: str) -> pl.Expr:
    """True where a field's cell holds text that gave no value."""
    return text_of(name).is_not_null() & pl.col(name).is_null()
