"""Movements of stores: parts issued to jobs, and received from suppliers."""

import polars as pl

from fleetlife.schemas.shapes import MOVEMENTS
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.values import meanings_of

_QUANTITY, _IS_ISSUE = pl.col("quantity"), pl.col("movement") == "issue"


def interpret_stock_moves(candidates: Candidates) -> None:
    """Give each row its movement, and a quantity that is negative if the stock falls.

    Exports write an issue with either sign. One with the rarer sign of its file is a reversal.
    """
    mapped, source = candidates.mapping.origins, candidates.source

    def holds_at_first(name: str, condition: pl.Expr) -> bool:
        return bool(candidates.by_first_rows(name, lambda r: [name] * r.select(condition).item()))

    if "quantity" not in mapped:
        candidates.set(quantity=pl.lit(1.0))
    if "movement" in mapped:
        listed = {"issue": source.issues, "receipt": source.receipts}
        candidates.set(movement=meanings_of(candidates.rows["movement_text"], MOVEMENTS, listed))
        if holds_at_first("positive issues", _QUANTITY.sign().filter(_IS_ISSUE).sum() > 0):
            candidates.set(quantity=pl.when(_IS_ISSUE).then(-_QUANTITY).otherwise(_QUANTITY))
        return
    by_sign = pl.when(_QUANTITY < 0).then(pl.lit("issue")).otherwise(pl.lit("receipt"))
    candidates.set(movement=by_sign)
    if holds_at_first("no issues", ~_IS_ISSUE.any()):
        message = (
            "No column gives the movement, so a quantity above zero is read as a receipt. If all "
            'the rows are issues, set columns.movement = { value = "issue" }.'
        )
        candidates.warn("no_issues", ~_IS_ISSUE, pl.lit(message), grouped=True)
