"""Put changes of state in order where their timestamps alone do not."""

from itertools import pairwise

import polars as pl

from fleetlife.transforms.normalize.contribution import PLACE

# The changes that should alternate: an asset's, or one mode's if the asset's ups name modes.
_STRAND = ("fleet", "asset", "strand")
_IS_DOWN = pl.col("state") == "down"


def in_order(states: pl.DataFrame) -> pl.DataFrame:
    """The changes, sorted by time. At one instant they alternate from the state before."""
    ups_name_modes = (~_IS_DOWN & pl.col("mode").is_not_null()).any().over("fleet", "asset")
    states = states.with_columns(strand=pl.when(ups_name_modes).then("mode")).sort("at", *PLACE)
    if states["later_at"].is_not_null().any():
        states = _through_repeated_hours(states).sort("at", *PLACE)
    return (
        states.with_columns(turn=_turns(states)).sort("at", "turn", *PLACE).drop("turn", "strand")
    )


def _turns(states: pl.DataFrame) -> pl.Expr | pl.Series:
    """Each change's rank among those of its strand at its instant."""
    instant = (*_STRAND, "at")
    if not states.select(pl.struct(instant).hash().is_duplicated().any()).item():
        return (~_IS_DOWN).cast(pl.Int64)
    # As many downs as ups leave the state as it was; otherwise the majority sets it.
    surplus = (2 * _IS_DOWN.cast(pl.Int64) - 1).sum()
    leaves_down = pl.when(pl.col("surplus") != 0).then(pl.col("surplus") > 0)
    was_down = leaves_down.forward_fill().shift().over(_STRAND)
    goes_down_next = leaves_down.backward_fill().over(_STRAND)
    # If a down comes next, the asset cannot have been left down, and this down is only a repeat.
    stays_down = leaves_down.is_not_null() | ~goes_down_next.fill_null(False)
    instants = states.group_by(instant, maintain_order=True).agg(surplus=surplus)
    instants = instants.select(
        *instant,
        up_first=(was_down.fill_null(~goes_down_next) & stays_down).fill_null(False),
        # Likewise, more downs than ups are repeats if yet another down follows.
        up_last=(leaves_down & leaves_down.backward_fill().shift(-1).over(_STRAND)).fill_null(
            False
        ),
    )
    states = states.join(instants, on=instant, how="left", nulls_equal=True, maintain_order="left")
    among_its_like = pl.int_range(pl.len()).over(*instant, "state")
    turn = 2 * among_its_like + (pl.col("up_first") == _IS_DOWN)
    return states.select(turn + 2 * pl.len() * (pl.col("up_last") & ~_IS_DOWN)).to_series()


def _through_repeated_hours(states: pl.DataFrame) -> pl.DataFrame:
    """Move a change to the second pass of a repeated hour, where that keeps its strand in order."""
    states = states.with_row_index("index")
    step = pl.col("row_number").diff().sign()
    repeated = states.with_columns(
        before=pl.col("state").shift().over(_STRAND),
        after=pl.col("state").shift(-1).over(_STRAND),
        newest_first=step.sum().over(_STRAND) < 0,
    ).filter(pl.col("later_at").is_not_null())
    hours = repeated.group_by(*_STRAND, pl.col("at").dt.truncate("1w"))
    moved = pl.Series([index for _, hour in hours for index in _second_pass(hour)], dtype=pl.UInt32)
    is_moved = pl.col("index").is_in(moved.implode())
    return states.with_columns(at=pl.when(is_moved).then("later_at").otherwise("at")).drop("index")


def _second_pass(hour: pl.DataFrame) -> list[int]:
    """Which of a strand's changes in a repeated hour, given by the clock, fall in its second pass.

    The reading with the fewest repeated states wins. The file's own order breaks a tie.
    """
    state = dict(hour.select("index", "state").iter_rows())
    by_clock = list(state)
    as_written = hour.sort(PLACE, descending=hour["newest_first"][0])
    has_gone_back = (pl.col("at") < pl.col("at").shift()).fill_null(False).cum_sum() > 0

    def repeats(moved: list[int]) -> int:
        order = sorted(by_clock, key=set(moved).__contains__)
        run = [hour["before"][0] or "up", *(state[index] for index in order), hour["after"][-1]]
        return sum(first == second for first, second in pairwise(run))

    # A file that was sorted by the clock has lost the jump, so the earliest times are tried too.
    earliest = (by_clock[:count] for count in range(len(by_clock)))
    return min([as_written.filter(has_gone_back)["index"].to_list(), *earliest], key=repeats)
