"""What is decided once for a whole file, such as its decimal mark or its order of day and month.

A large file is read in pieces, and small files are read in stacks. Either way, each decision must
come out as it would for the file alone and whole.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from datetime import date
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import polars as pl
from pydantic import BaseModel

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import DateOrder
from fleetlife.transforms.normalize.dates import decide_order, plausible_orders, read_each_way
from fleetlife.transforms.normalize.values import decide_decimal, decimal_votes, marked_numbers

# Columns are recognised from this many first rows, so the cost does not grow with the file.
ROWS_TO_LOOK_AT = 2000
# In a stack of files, a row's number is its file's position times this, plus its own number.
ROWS_PER_FILE = 2**32

# A count or a verdict; for a stack of files, an array with one for each file.
ByFile = Any
FirstRowsRule = Callable[[pl.DataFrame], list[str]]
_Verdict = TypeVar("_Verdict", bound=Hashable)


class InseparableError(Exception):
    """Read in pieces, the file might mean something other than it does when read whole."""


class Conventions(BaseModel):
    """Each method takes a piece's evidence, and answers for all the pieces so far.

    If that answer is not the one with which earlier pieces were read, it raises InseparableError.
    """

    decimal: str | None = None
    # Each distinct number votes once, but pieces may share numbers. So these are a lower bound on
    # the votes for the mark and an upper bound on those against it.
    votes_for_decimal: int = 0
    votes_against_decimal: int = 0
    order: DateOrder | None = None
    dates: list[str] = []
    # By column of Excel serials, whether none has a time of day.
    whole_days: dict[str, bool] = {}
    # If the dates leave their order open, the orders that they allow, the likeliest first.
    open_orders: list[DateOrder] = []
    # Counts of rows so far, the verdicts that rest on them, and those that rest on the first rows.
    tallies: dict[str, int] = {}
    verdicts: dict[str, bool] = {}
    by_first_rows: dict[str, list[str]] = {}

    def tally(self, key: str, more: int) -> int:
        """Add a piece's count to those of the pieces before it."""
        self.tallies[key] = self.tallies.get(key, 0) + more
        return self.tallies[key]

    def count(self, key: str, rows: pl.DataFrame, condition: pl.Expr) -> ByFile:
        """How many rows meet the condition, in this piece and those before."""
        return self.tally(key, rows.select(condition.sum()).item())

    def has_any(self, key: str, rows: pl.DataFrame, condition: pl.Expr) -> ByFile:
        """Whether any does. The first rows nearly always settle it, which spares the rest."""
        return np.bool_(
            self.count(key, rows.head(100), condition) or self.count(key, rows, condition)
        )

    def hold(self, key: str, verdict: ByFile) -> bool:
        """The verdict, provided that the earlier pieces were read by the same one."""
        if self.verdicts.setdefault(key, bool(verdict)) != verdict:
            raise InseparableError
        return bool(verdict)

    def is_ambiguous(self, code: str, verdict: ByFile) -> bool:
        """The same, for the verdict that a question must be asked about the file."""
        return self.hold(f"ask {code}", verdict)

    def decide(
        self, key: str, rows: pl.DataFrame, rule: FirstRowsRule, rows_above: int
    ) -> list[str]:
        """What `rule` makes of the file's first rows. It is kept for the later pieces."""
        if not rows_above:
            self.by_first_rows[key] = rule(rows.head(ROWS_TO_LOOK_AT).filter("passes_where"))
        elif key not in self.by_first_rows or rows_above < ROWS_TO_LOOK_AT:
            raise InseparableError
        return self.by_first_rows[key]

    def decimal_mark(self, columns: pl.DataFrame, rows: pl.Series, usual: str | None) -> str:
        """The file's decimal mark. The first piece decides; later ones are checked against it."""
        votes = decimal_votes(_distinct(marked_numbers(columns, rows)))
        is_first = self.decimal is None
        mark = self.decimal = self.decimal or decide_decimal(votes, usual)
        point, comma = (int(votes[name].sum()) for name in ("only_point", "only_comma"))
        agreeing, opposing = (point, comma) if mark == "." else (comma, point)
        self.votes_for_decimal = max(self.votes_for_decimal, agreeing)
        self.votes_against_decimal += opposing
        if is_first or self.votes_for_decimal > self.votes_against_decimal:
            return mark
        if self.votes_against_decimal:
            raise InseparableError
        return decide_decimal(votes, usual)

    def date_order(self, dates: pl.DataFrame, today: date) -> DateOrder:
        """The file's order of day and month. `dates` has their lower-case `text` and its `row`."""
        earlier = pl.DataFrame({"text": pl.Series(self.dates, dtype=pl.String)})
        dates = read_each_way(_distinct(pl.concat([dates, earlier], how="diagonal")), today)
        try:
            orders = [decide_order(dates, today) or "dmy"]
        except InputError:
            if not (orders := plausible_orders(dates, today)):
                raise
        order = orders[0]
        # Open orders are ranked by the sequence of the rows, which earlier pieces have not kept.
        has_grown = dates.height > len(self.dates)
        if self.dates and not has_grown and self.order:
            return self.order
        self.open_orders = orders
        if self.dates and (order != self.order or len(orders) > 1):
            raise InseparableError
        self.order, self.dates = order, dates["text"].to_list()
        return order

    def has_whole_days(self, serials: pl.Series) -> bool:
        """Whether a column of spreadsheet serial dates has no times of day."""
        if serials.is_empty():
            return False
        are_whole = bool((serials % 1 == 0).all())
        if self.whole_days.setdefault(serials.name, are_whole) and not are_whole:
            raise InseparableError
        return self.whole_days[serials.name]


class UnalikeError(Exception):
    """A stack's files are not all to be read alike. Those with equal `verdicts` may be."""

    def __init__(self, verdicts: Sequence[Hashable]) -> None:
        self.verdicts = verdicts


class StackConventions(Conventions):
    """Each method decides for each file of a stack, and raises UnalikeError unless all agree.

    A file that raises a question has its own position as its verdict, and so is read alone.
    """

    files: int

    def count(self, key: str, rows: pl.DataFrame, condition: pl.Expr) -> ByFile:
        numbers = rows.filter(condition)["row_number"].to_numpy()
        return np.bincount(numbers // ROWS_PER_FILE, minlength=self.files)

    def has_any(self, key: str, rows: pl.DataFrame, condition: pl.Expr) -> ByFile:
        return self.count(key, rows, condition) > 0

    def hold(self, key: str, verdict: ByFile) -> bool:
        return _agreed(verdict.tolist())

    def is_ambiguous(self, code: str, verdict: ByFile) -> bool:
        _agreed(np.where(verdict, np.arange(self.files), -1).tolist() if np.any(verdict) else [-1])
        return False

    def decide(
        self, key: str, rows: pl.DataFrame, rule: FirstRowsRule, rows_above: int
    ) -> list[str]:
        parts = self.by_file(rows.filter("passes_where"), "row_number")
        return list(_agreed([tuple(rule(part)) for part in parts]))

    def decimal_mark(self, columns: pl.DataFrame, rows: pl.Series, usual: str | None) -> str:
        votes = decimal_votes(marked_numbers(columns, rows))
        votes = votes.filter(pl.struct("text", pl.col("row") // ROWS_PER_FILE).is_first_distinct())
        return self._by_each(votes, lambda own: decide_decimal(own, usual))

    def date_order(self, dates: pl.DataFrame, today: date) -> DateOrder:
        dates = read_each_way(dates, today)
        return self._by_each(dates, lambda x: (x.height and decide_order(x, today)) or "dmy")

    def has_whole_days(self, serials: pl.Series) -> bool:
        if not (serials % 1 == 0).all():
            raise UnalikeError(range(self.files))
        return True

    def _by_each(self, cells: pl.DataFrame, rule: Callable[[pl.DataFrame], _Verdict]) -> _Verdict:
        verdicts: list[Any] = list(range(self.files))
        for position, own in enumerate(self.by_file(cells, "row")):
            with suppress(InputError):
                verdicts[position] = rule(own)
        return _agreed(verdicts)

    def by_file(self, rows: pl.DataFrame, number: str) -> list[pl.DataFrame]:
        """Each file's rows, by their numbers in the column `number`."""
        rows = rows.sort(number, maintain_order=True)
        starts = np.searchsorted(rows[number], np.arange(self.files + 1) * ROWS_PER_FILE)
        return [rows.slice(start, end - start) for start, end in pairwise(starts.tolist())]


def _agreed(verdicts: Sequence[_Verdict]) -> _Verdict:
    if len(set(verdicts)) > 1:
        raise UnalikeError(verdicts)
    return verdicts[0]


def _distinct(cells: pl.DataFrame) -> pl.DataFrame:
    return cells[cells["text"].arg_unique()]
