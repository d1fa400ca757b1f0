"""Apply a corrections file: alias an asset, close a ticket, exclude a record."""

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.tables.ledger import CORRECTIONS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.normalize.shapes.common import PLACE


class Corrector:
    """Applies corrections to frames of records, and keeps an audit trail of every changed row."""

    def __init__(self, corrections: pl.DataFrame, files: pl.DataFrame) -> None:
        self._corrections = (
            corrections.join(files.select("load_id", correction_file="file"), on="load_id")
            .sort(PLACE)
            .with_row_index("correction")
            .rename({"row_number": "correction_row"})
            .drop("load_id", "sheet")
        )
        self._aliases = _resolve_alias_chains(self._corrections.filter(action="alias"))
        self._trail: list[pl.DataFrame] = []

    def alias(self, records: pl.DataFrame) -> pl.DataFrame:
        """The records, with each aliased asset id replaced by its final one."""
        if self._aliases.is_empty():
            return records
        return (
            self._attach(records, self._matches(records, self._aliases, ["asset"]), "same_as")
            .with_columns(asset=pl.coalesce("new_same_as", "asset"))
            .select(records.columns)
        )

    def close_and_exclude(self, outages: pl.DataFrame) -> pl.DataFrame:
        """The outage records, less those excluded and with the ends that corrections give.

        Call this after `alias`; a correction may name the asset by either id.
        """
        edits = self._corrections.filter(pl.col("action") != "alias")
        if edits.is_empty():
            return outages
        renamed = self._aliases.select("asset", "same_as").unique("asset", keep="last")
        edits = pl.concat(
            [edits, edits.drop("same_as").join(renamed, on="asset").with_columns(asset="same_as")],
            how="diagonal",
        )
        has_id = pl.col("record_id").is_not_null()
        matches = pl.concat(
            [
                self._matches(outages, edits.filter(has_id), ["record_id"]),
                self._matches(outages, edits.filter(~has_id), ["asset", "started_at"]),
            ]
        ).unique(["correction", *PLACE])
        closes = matches.filter(action="close")
        _refuse_early_ends(closes, outages)
        kept = self._attach(outages, matches.filter(action="exclude"), "action")
        closed = self._attach(kept.filter(pl.col("new_action").is_null()), closes, "ended_at")
        return closed.with_columns(
            ended_at=pl.coalesce("new_ended_at", "ended_at"),
            has_end_column=pl.col("has_end_column") | pl.col("new_ended_at").is_not_null(),
        ).select(outages.columns)

    def trail(self) -> pl.DataFrame:
        """The rows of `corrections`."""
        rows = pl.concat([empty(CORRECTIONS), *(conform(t, CORRECTIONS) for t in self._trail)])
        return rows.sort("correction_file", "correction_row", *PLACE)

    def warnings(self) -> list[RunWarning]:
        """A warning for each correction that matched no record. Call this last."""
        place = ["correction_file", "correction_row"]
        unmatched = self._corrections.join(
            self.trail(), on=place, how="anti", maintain_order="left"
        )
        message = (
            "This correction matches no record, so it changes nothing. "
            "Check its id, or its asset and start."
        )
        return [
            RunWarning("correction_unmatched", message, file=file, row_number=row)
            for file, row in unmatched.select(place).iter_rows()
        ]

    def _matches(self, records: pl.DataFrame, edits: pl.DataFrame, by: list[str]) -> pl.DataFrame:
        """Each edit beside the place of each record that it names."""
        targets = records.select(*PLACE, *by, its_fleet="fleet", its_asset="asset")
        return (
            edits.join(targets, on=by)
            .filter((pl.col("fleet") == pl.col("its_fleet")).fill_null(True))
            .filter((pl.col("asset") == pl.col("its_asset")).fill_null(True))
        )

    def _attach(self, records: pl.DataFrame, matches: pl.DataFrame, column: str) -> pl.DataFrame:
        """The records with `new_<column>`. Of two corrections to one record, the later wins."""
        self._trail.append(matches)
        latest = matches.sort("correction").unique(PLACE, keep="last")
        changes = latest.select(*PLACE, pl.col(column).alias(f"new_{column}"))
        return records.join(changes, on=PLACE, how="left", maintain_order="left")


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


def _refuse_early_ends(closes: pl.DataFrame, outages: pl.DataFrame) -> None:
    starts = outages.select(*PLACE, its_start="started_at")
    early = closes.join(starts, on=PLACE).filter(pl.col("ended_at") < pl.col("its_start"))
    for row in early.head(1).to_dicts():
        raise InputError(
            f"{row['correction_file']}, row {row['correction_row']}: it would close the record at "
            f"{row['ended_at']} UTC, before its start at {row['its_start']} UTC. Correct ended_at."
        )
