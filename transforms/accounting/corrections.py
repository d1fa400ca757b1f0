"""Correct the records: one spelling for each asset, and what a corrections file asks."""

from collections.abc import Mapping

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.shapes import ASSETS, CORRECTIONS
from fleetlife.schemas.tables import ledger
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.views import Views, template
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.normalize.shapes.common import PLACE

_EXAMPLES = 10
_CORRECTION = ["correction_file", "correction_row"]


def fold_asset_ids(
    views: Views, by_shape: Mapping[str, str]
) -> tuple[dict[str, str], list[RunWarning]]:
    """Take ids that differ only in letter case or spacing for one asset.

    The spelling is the register's, or else an alias's, or else the commonest.

    Args:
        by_shape: The view of each shape that has assets.

    Returns:
        Their views with those spellings, and a warning of what changed; nothing, if nothing did.
    """
    uses = [
        views.query(
            f"SELECT fleet, asset, count(*) AS len, {name == ASSETS.name} AS listed "
            f"FROM {view} GROUP BY fleet, asset"
        )
        for name, view in by_shape.items()
    ]
    corrections = by_shape.get(CORRECTIONS.name)
    edits = views.query(f"FROM {corrections}") if corrections else empty(CORRECTIONS.table)
    renames = _renames(uses, edits.filter(action="alias"))
    if renames.is_empty():
        return {}, []
    spellings = views.holding(renames.select(was="asset", spelling="spelling"))

    def respelt(view: str, column: str) -> str:
        return views.view(
            f"SELECT records.* REPLACE (coalesce(spelling, {column}) AS {column}) "
            f"FROM {view} AS records LEFT JOIN {spellings} ON was = {column}"
        )

    changed = {name: respelt(view, "asset") for name, view in by_shape.items()}
    if corrections:
        changed[CORRECTIONS.name] = respelt(changed[CORRECTIONS.name], "same_as")
    pairs = renames.select("asset", "spelling").head(_EXAMPLES).iter_rows()
    listed = ", ".join(f'"{old}" is "{new}"' for old, new in pairs)
    message = (
        f"Ids that differ only in case or spacing are one asset: {listed}"
        f"{', …' * (renames.height > _EXAMPLES)}. To keep them apart, list each in the register "
        "or set fold_ids = false."
    )
    return changed, [RunWarning("ids_folded", message, count=renames.height)]


def folded(ids: pl.Expr) -> pl.Expr:
    """Ids without case or spacing. A space between digits is kept: bay 1 11 is not bay 11 1."""
    text = ids.str.normalize("NFKC").str.to_lowercase()
    return text.str.replace_all(r"(\d)\s+(\d)", "${1}\0${2}").str.replace_all(r"\s", "")


def _renames(uses: list[pl.DataFrame], aliases: pl.DataFrame) -> pl.DataFrame:
    """Each `asset` that is to change, and its new `spelling`.

    `uses` count the rows of each fleet and asset, and say whether they are `listed` in a register.
    """
    uses = [*uses, aliases.group_by("fleet", asset="same_as").len().with_columns(listed=False)]
    asset, fleet = pl.col("asset"), pl.col("fleet")
    # What an alias already joins is left to it, or it would become an alias of itself.
    joined = aliases.filter(folded(asset) == folded(pl.col("same_as")))["asset"]
    spellings = (
        pl.concat(uses, how="vertical_relaxed")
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


class Corrector:
    """Applies a view of corrections to views of records, and keeps a trail of each changed row."""

    def __init__(self, views: Views, corrections: str | None, files: pl.DataFrame) -> None:
        rows = views.query(f"FROM {corrections}") if corrections else empty(CORRECTIONS.table)
        self._views = views
        self._corrections = (
            rows.join(files.select("load_id", correction_file="file"), on="load_id")
            .sort(PLACE)
            .with_row_index("correction")
            .rename({"row_number": "correction_row"})
            .drop("load_id", "sheet")
        )
        self._aliases = _resolve_alias_chains(self._corrections.filter(action="alias"))
        self._trail = [empty(ledger.CORRECTIONS)]

    def alias(self, records: str) -> str:
        """The records, with each aliased asset id replaced by its final one."""
        if self._aliases.is_empty():
            return records
        matches = self._matches(records, {"asset": self._aliases})
        return self._views.view(template("aliased", records=records, matches=matches))

    def close_and_exclude(self, outages: str) -> str:
        """The outage records, less those excluded and with the ends that corrections give.

        Call this after `alias`; a correction may name the asset by either id.
        """
        edits = self._corrections.filter(pl.col("action") != "alias")
        if edits.is_empty():
            return outages
        renamed = self._aliases.select("asset", final="same_as").unique("asset", keep="last")
        by_final_id = edits.join(renamed, on="asset").with_columns(asset="final").drop("final")
        edits, has_id = pl.concat([edits, by_final_id]), pl.col("record_id").is_not_null()
        matches = self._matches(
            outages, {"record_id": edits.filter(has_id), "asset, started_at": edits.filter(~has_id)}
        )
        for file, row, end, start in self._views.rows(
            f"SELECT correction_file, correction_row, edits.ended_at, records.started_at "
            f"FROM {matches} AS edits JOIN {outages} AS records USING ({', '.join(PLACE)}) "
            "WHERE action = 'close' AND edits.ended_at < records.started_at ORDER BY correction"
        ):
            raise InputError(
                f"{file}, row {row}: it would close the record at {end} UTC, before its start at "
                f"{start} UTC. Correct ended_at."
            )
        return self._views.view(template("corrected", records=outages, matches=matches))

    def trail(self) -> pl.DataFrame:
        """The rows of `corrections`."""
        return pl.concat(self._trail).sort(*_CORRECTION, *PLACE)

    def warnings(self) -> list[RunWarning]:
        """A warning for each correction that matched no record. Call this last."""
        unmatched = self._corrections.join(self.trail(), _CORRECTION, "anti", maintain_order="left")
        message = (
            "This correction matches no record, so it changes nothing. "
            "Check its id, or its asset and start."
        )
        return [
            RunWarning("correction_unmatched", message, file=file, row_number=row)
            for file, row in unmatched.select(_CORRECTION).iter_rows()
        ]

    def _matches(self, records: str, edits_by_key: Mapping[str, pl.DataFrame]) -> str:
        """A table of each edit beside the place of each record that its key names."""
        queries = (
            template("matches", edits=self._views.holding(edits), records=records, key=key)
            for key, edits in edits_by_key.items()
        )
        matches = self._views.table("UNION ALL\n".join(queries))
        self._trail.append(conform(self._views.query(f"FROM {matches}"), ledger.CORRECTIONS))
        return matches


def _resolve_alias_chains(aliases: pl.DataFrame) -> pl.DataFrame:
    """If A is B and B is C, then A is C."""
    final = {(row["fleet"], row["asset"]): row["same_as"] for row in aliases.to_dicts()}
    ends = []
    for row in aliases.to_dicts():
        seen, name = {row["asset"]}, row["same_as"]
        while following := final.get((row["fleet"], name)) or final.get((None, name)):
            if name in seen:
                raise InputError(
                    f"{row['correction_file']}, row {row['correction_row']}: the aliases of "
                    f'"{row["asset"]}" go round in a circle. Remove one of them.'
                )
            seen.add(name)
            name = following
        ends.append(name)
    return aliases.with_columns(same_as=pl.Series(ends, dtype=pl.String))
