"""The one definition of each reliability index. Its Polars and SQL forms both come from here."""

import operator
from dataclasses import dataclass
from functools import reduce

import polars as pl


@dataclass(frozen=True)
class ReliabilityIndex:
    """A column divided by a sum of columns. It is NULL where that sum is zero."""

    name: str
    numerator: str
    denominator: tuple[str, ...]
    # Whether a numerator of zero means "not measured", and so gives NULL too.
    needs_numerator: bool = False

    def expr(self, **stand_ins: pl.Expr) -> pl.Expr:
        """The Polars form. `stand_ins` replace columns by name, as in `up_hours=pl.col("up")`."""
        part, *terms = (stand_ins.get(c, pl.col(c)) for c in (self.numerator, *self.denominator))
        whole = reduce(operator.add, terms)
        is_defined = (whole > 0) & (part > 0) if self.needs_numerator else whole > 0
        return pl.when(is_defined).then(part / whole).alias(self.name)

    def sql(self, *, summed: bool = False) -> str:
        """The SQL form, of one row or, if `summed`, of the totals of a group of rows."""
        part, whole = self.numerator, " + ".join(self.denominator)
        if summed:
            part, whole = f"sum({part})", f"sum({whole})"
        if self.needs_numerator:
            part = f"nullif({part}, 0)"
        return f"{part} / nullif({whole}, 0)"


MTBF = ReliabilityIndex("mtbf", "exposure", ("failures",), needs_numerator=True)
FAILURE_RATE = ReliabilityIndex("failure_rate", "failures", ("exposure",))
MTTR = ReliabilityIndex("mttr_hours", "repair_hours", ("repairs",))
# Planned work counts against technical utilization, but not against availability.
AVAILABILITY = ReliabilityIndex("availability", "up_hours", ("up_hours", "down_hours"))
DOWNTIME_RATIO = ReliabilityIndex("downtime_ratio", "down_hours", ("up_hours", "down_hours"))
TECHNICAL_UTILIZATION = ReliabilityIndex(
    "technical_utilization", "up_hours", ("up_hours", "down_hours", "planned_hours")
)
OBSERVED_READINESS = ReliabilityIndex("observed_readiness", "ready_hours", ("judged_hours",))

INDICES = (
    MTBF,
    FAILURE_RATE,
    MTTR,
    AVAILABILITY,
    DOWNTIME_RATIO,
    TECHNICAL_UTILIZATION,
    OBSERVED_READINESS,
)

HOURS_IN_A_YEAR = 8766

# Repairs and planned work together: unknown, and not 0, if there are orders and none has a cost.
WORK_COST = pl.when((pl.col("costed_orders") > 0) | (pl.col("orders") == 0)).then(
    pl.coalesce(
        pl.col("corrective_cost") + pl.col("planned_cost"), "corrective_cost", "planned_cost"
    )
)


def per_asset_year(amount: pl.Expr, observed_hours: pl.Expr) -> pl.Expr:
    """An amount for each year that an asset is observed, whether it is up or not."""
    return pl.when(observed_hours > 0).then(amount / observed_hours * HOURS_IN_A_YEAR)
