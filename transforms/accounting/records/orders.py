"""Join the rows of one work order, and an order's children, into one failure."""

import polars as pl

from fleetlife.schemas.languages import cell_words, simplify
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.normalize.shapes.common import PLACE

_ASSET = ["fleet", "asset"]
# Ids may start again in each file or sheet, so an order's rows are looked for within one.
_ORDER = ["load_id", "sheet", "record_id"]
# Each round doubles the reach, so this follows 2**8 generations, and ends even on a circle.
_ROUNDS = 8


def join_orders(log: pl.DataFrame, files: pl.DataFrame) -> tuple[pl.DataFrame, list[RunWarning]]:
    """The outage records with `continues`: true on each record of a job but its first.

    A job is a corrective order on one asset, with its corrective descendants on that asset. Its
    first record takes its whole cost, and all its records share a number in `job`.
    """
    log = log.with_columns(continues=False, job=pl.lit(None, pl.UInt32))
    related = _related_rows(log)
    if related.is_empty():
        return log, []
    related = _with_cost_once(related)
    jobs = _jobs(related.filter(kind="corrective"))
    costs, continues = log["cost"].clone(), log["continues"].clone()
    for rows in (related, jobs):
        costs.scatter(rows["row"], rows["cost"])
    continues.scatter(jobs["row"], jobs["continues"])
    job = log["job"].clone().scatter(jobs["row"], jobs["job"])
    return log.with_columns(costs, continues, job), _warnings(jobs.filter("continues"), files)


def _related_rows(log: pl.DataFrame) -> pl.DataFrame:
    """The few rows that share an id, have a parent or are one, each with its `row` in the log."""
    record, parent = pl.col("record_id"), pl.col("parent_id")
    ids = log["record_id"].drop_nulls().hash()
    if ids.n_unique() == ids.len() and log["parent_id"].null_count() == log.height:
        return log.clear()
    is_shared = record.is_not_null() & record.is_duplicated()
    is_parent = record.is_in(parent.drop_nulls().implode())
    rows = log.with_row_index("row").filter(
        is_shared | is_parent | parent.is_not_null(), pl.col("kind") != "ignored"
    )
    # "0" or "TBD" names no order. Such words are short, which spares a look at most real ids.
    short = rows.filter(record.str.len_chars() <= 14, ~record.str.contains("[1-9]"))["record_id"]
    blanks = [
        word
        for word in short.unique()
        if simplify(word) in cell_words("placeholder_id") or not word.strip("0")
    ]
    return rows.with_columns(pl.when(~record.is_in(blanks)).then(record))


def _with_cost_once(rows: pl.DataFrame) -> pl.DataFrame:
    """A cost that is the same on all of an order's rows is the order's, so they share it."""
    cost = pl.col("cost")
    is_repeated = pl.col("record_id").is_not_null() & (cost.n_unique().over(_ORDER) == 1)
    return rows.with_columns(
        pl.when(is_repeated).then(cost / pl.len().over(_ORDER)).otherwise(cost)
    )


def _jobs(rows: pl.DataFrame) -> pl.DataFrame:
    """Corrective rows with `continues`, and with each job's cost moved to its first row."""
    rows = rows.sort("started_at", *PLACE).with_row_index("position")
    position, has_id = pl.col("position"), pl.col("record_id").is_not_null()
    rows = rows.with_columns(
        order=pl.when(has_id).then(position.min().over(*_ORDER, *_ASSET)).otherwise(position)
    )
    orders = rows.filter(has_id).select(
        *_ASSET, parent_id="record_id", parent="order", parent_load="load_id"
    )
    parents = (
        rows.drop_nulls("parent_id")
        .join(orders.unique(), on=[*_ASSET, "parent_id"], nulls_equal=True)
        .filter(pl.col("parent") != pl.col("order"))
        # Where files reuse an id, the parent is the one in the child's own file.
        .sort(pl.col("parent_load") != pl.col("load_id"), "parent")
        .unique("order", keep="first")
    )
    root = rows["order"].clone().scatter(parents["order"], parents["parent"])
    for _ in range(_ROUNDS):
        root = root.gather(root)
    cost, continues = pl.col("cost"), ~pl.col("job").is_first_distinct()
    whole_cost = pl.when(cost.count() > 0).then(cost.sum()).over("job")
    return rows.with_columns(job=root.gather(rows["order"])).with_columns(
        continues=continues, cost=pl.when(~continues).then(whole_cost)
    )


def _warnings(later: pl.DataFrame, files: pl.DataFrame) -> list[RunWarning]:
    by_file = (
        later.join(files, on="load_id")
        .sort(PLACE)
        .group_by("file", maintain_order=True)
        .agg(pl.first("sheet", "row_number"), count=pl.len())
    )
    message = (
        "Further rows of a work order, and its child orders, add downtime but no failure. To count "
        "each, set record_id = false or parent_id = false under [source.columns]."
    )
    return [RunWarning("orders_joined", message, **row) for row in by_file.to_dicts()]
