"""Take ids that differ only in letter case or spacing for one asset."""

from collections.abc import Mapping

import polars as pl

from fleetlife.schemas.shapes import ASSETS, CORRECTIONS, SHAPES, Shape
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning

_EXAMPLES = 10


def fold_asset_ids(
    by_shape: Mapping[str, pl.DataFrame], files: pl.DataFrame
) -> tuple[dict[str, pl.DataFrame], list[RunWarning]]:
    """Every shape's records with one spelling for each asset, and a warning of what changed.

    The spelling is the register's, or else an alias's, or else the commonest. `files` has the
    `load_id` and `source` of the files, the oldest first.
    """
    renames = _renames(by_shape)
    if renames.is_empty():
        return dict(by_shape), []
    respelt = pl.col("^(asset|same_as)$").replace(renames["asset"], renames["spelling"])
    respelt_shapes = {
        name: _latest(rows.with_columns(respelt), SHAPES[name], files)
        for name, rows in by_shape.items()
    }
    pairs = renames.select("asset", "spelling").head(_EXAMPLES).iter_rows()
    listed = ", ".join(f'"{old}" is "{new}"' for old, new in pairs)
    message = (
        f"Ids that differ only in case or spacing are one asset: {listed}"
        f"{', …' * (renames.height > _EXAMPLES)}. To keep them apart, list each in the register "
        "or set fold_ids = false."
    )
    return respelt_shapes, [RunWarning("ids_folded", message, count=renames.height)]


def _latest(rows: pl.DataFrame, shape: Shape, files: pl.DataFrame) -> pl.DataFrame:
    """Match a source's files again, as the shape's view does, now that their ids are alike."""
    if "asset" not in shape.match_key or rows.is_empty() or files["source"].is_unique().all():
        return rows
    load = pl.col("load_id")
    order = load.replace_strict(files["load_id"], range(files.height), default=0)
    source = load.replace_strict(files["load_id"], files["source"], default=None)
    key = [source, *map(pl.sql_expr, shape.key_expressions)]
    named = (part.alias(f"key_{at}") for at, part in enumerate(key))
    return rows.filter(order == order.max().over(*named))


def folded(ids: pl.Expr) -> pl.Expr:
    """A space between digits is kept, since bay 1 11 is not bay 11 1."""
    text = ids.str.normalize("NFKC").str.to_lowercase()
    return text.str.replace_all(r"(\d)\s+(\d)", "${1}\0${2}").str.replace_all(r"\s", "")


def _renames(by_shape: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Each `asset` that is to change, and its new `spelling`."""
    aliases = by_shape[CORRECTIONS.name].filter(action="alias")
    uses = [
        rows.group_by("fleet", "asset").len().with_columns(listed=name == ASSETS.name)
        for name, rows in by_shape.items()
        if "asset" in rows
    ]
    uses.append(aliases.group_by("fleet", asset="same_as").len().with_columns(listed=False))
    asset, fleet = pl.col("asset"), pl.col("fleet")
    # What an alias already joins is left to it, or it would become an alias of itself.
    joined = aliases.filter(folded(asset) == folded(pl.col("same_as")))["asset"]
    spellings = (
        pl.concat(uses)
        .filter(asset.is_not_null(), ~asset.is_in(joined.implode()))
        .with_columns(key=folded(asset))
        .filter(asset.n_unique().over("key") > 1)
        .with_columns(
            is_target=asset.is_in(aliases["same_as"].implode()),
            is_aliased=asset.is_in(aliases["asset"].implode()),
        )
    )

    def several(condition: str) -> pl.Expr:
        return asset.filter(condition).n_unique() > 1

    # Each fleet has a spelling of its own: these are namesakes, not one asset.
    namesakes = ~fleet.has_nulls() & (pl.struct(fleet, asset).n_unique() == fleet.n_unique())
    return (
        spellings.filter(~(several("listed") | several("is_aliased") | namesakes).over("key"))
        .group_by("key", "asset")
        .agg(pl.col("listed", "is_target").any(), pl.sum("len"))
        .sort("listed", "is_target", "len", "asset", descending=[True, True, True, False])
        .select(asset, spelling=asset.first().over("key"))
        .filter(asset != pl.col("spelling"))
        .sort("spelling", "asset")
    )
