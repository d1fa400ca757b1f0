"""From what a meter showed to how far it advanced.

Readings lie on their asset's `run`: its uptime, in ticks. Rates are life per tick.
"""

import polars as pl

from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR
from fleetlife.transforms.accounting.expressions import is_first_of, ratio

# The shortest uptime over which a usage rate is trusted, since use comes in bursts.
WEEK = 168 * TICKS_PER_HOUR
# How many times its usual advance a meter may make across a drop, and without one.
# Lower values would take a busy period for a new meter; higher ones would count a false jump.
_PLAUSIBLE, _IMPLAUSIBLE = 3, 10
# With fewer steps than this, one bad reading could set an asset's usual rate.
_FEWEST_STEPS = 5

_METER, _RUN, _USUAL = pl.col("meter"), pl.col("run"), pl.col("usual")


def _neighbour(column: str, by: int) -> pl.Expr:
    """The value `by` readings later, on the same asset."""
    return pl.when(pl.col("asset_id").shift(-by) == pl.col("asset_id")).then(
        pl.col(column).shift(-by)
    )


_RISE, _SPAN = _METER - _neighbour("meter", -1), _RUN - _neighbour("run", -1)


def read_steps(readings: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The sound readings, each with its step from the one before; and the mistyped readings.

    A step has a `span` of uptime and an `advance`, which is NULL where the meter was changed.
    """
    ordered = readings.sort("asset_id", "at", "meter", "load_id", "sheet", "row_number")
    # One value copied onto several orders of a visit is one reading.
    distinct = ordered.filter(is_first_of("asset_id") | (_RISE != 0) | (_SPAN != 0))
    flagged = _with_mistyped(_with_usual_rates(distinct))
    sound = _with_usual_rates(flagged.filter(~pl.col("mistyped")))
    return _with_advances(sound), flagged.filter("mistyped")


def _with_usual_rates(readings: pl.DataFrame) -> pl.DataFrame:
    rate = pl.col("rate")
    own, shared = rate.median().over("asset_id"), rate.median().over("fleet_id")
    has_own = rate.count().over("asset_id") >= _FEWEST_STEPS
    return (
        readings.with_columns(rate=pl.when(_RISE > 0).then(ratio(_RISE, _SPAN)))
        .with_columns(usual=pl.when(has_own).then(own).otherwise(shared), shared=shared)
        .with_columns(high_rate=pl.max_horizontal("usual", "shared"))
    )


def _with_mistyped(readings: pl.DataFrame) -> pl.DataFrame:
    """A reading is mistyped if its neighbours agree with each other better than with it.

    After a reset the meter stays low, so the readings on either side of the drop do not agree.
    """
    before, after = _neighbour("meter", -1), _neighbour("meter", 1)
    span_after = _neighbour("run", 1) - _RUN

    def rate_error(rise: pl.Expr, span: pl.Expr) -> pl.Expr:
        return (rise / span.clip(lower_bound=1) - _USUAL.fill_null(0)).abs()

    with_it = (
        pl.when(after < _METER)
        .then(rate_error(_RISE, _SPAN))
        .when(before > _METER)
        .then(rate_error(after - _METER, span_after))
    )
    gain = with_it - rate_error(after - before, _SPAN + span_after)
    error_removed = pl.col("error_removed")
    # Either side of one drop may be the wrong one; only the worse reading goes.
    return readings.with_columns(
        error_removed=pl.when(before <= after).then(gain).fill_null(0)
    ).with_columns(
        mistyped=(error_removed > error_removed.shift(1, fill_value=0).clip(lower_bound=0))
        & (error_removed >= error_removed.shift(-1, fill_value=0))
    )


def _with_advances(readings: pl.DataFrame) -> pl.DataFrame:
    before = _neighbour("meter", -1)
    # Use comes in bursts, so a short step is allowed a whole week's.
    expected = pl.col("high_rate") * _SPAN.clip(lower_bound=WEEK)
    dial = 10 ** (before.log10().floor() + 1)
    rolled = dial + _RISE
    rolls_over = (_RISE < 0) & (before >= 0.9 * dial) & (rolled <= _PLAUSIBLE * expected)
    jumps = (_IMPLAUSIBLE * expected < _RISE).fill_null(False)
    return readings.with_columns(
        span=_SPAN,
        rolled_over=rolls_over.fill_null(False),
        advance=pl.when(rolls_over).then(rolled).when((_RISE >= 0) & ~jumps).then(_RISE),
        # A meter that started again from zero has run at least as far as it shows.
        at_least=pl.when(_RISE < 0, _PLAUSIBLE * expected >= _METER).then(_METER).otherwise(0),
    ).with_columns(changed=pl.col("span").is_not_null() & pl.col("advance").is_null())
