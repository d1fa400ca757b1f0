"""What is decided once for a whole file, carried from one piece of it to the next."""

from datetime import date

import polars as pl
from pydantic import BaseModel

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import DateOrder
from fleetlife.transforms.normalize.dates import decide_order, depending_on_order, plausible_orders
from fleetlife.transforms.normalize.values import decide_decimal, decimal_votes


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

    def hold(self, key: str, verdict: bool) -> bool:
        """The verdict, provided that the earlier pieces were read by the same one."""
        if self.verdicts.setdefault(key, verdict) != verdict:
            raise InseparableError
        return verdict

    def decimal_mark(self, columns: pl.DataFrame, rows: pl.Series, usual: str | None) -> str:
        """The file's decimal mark. The first piece decides; later ones are checked against it."""
        votes = decimal_votes(columns, rows)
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
        dates = depending_on_order(pl.concat([dates, earlier], how="diagonal"))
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
