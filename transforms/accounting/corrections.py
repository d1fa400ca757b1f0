"""Apply what a corrections file asks: aliases, and records to close, amend or leave out."""

from collections.abc import Mapping

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.shapes import AMENDABLE, CORRECTIONS
from fleetlife.schemas.tables import ledger
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import listed
from fleetlife.transforms.accounting.views import Views, template
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.normalize.shapes.common import PLACE

_CORRECTION = ["correction_file", "correction_row"]
_MADE = pl.col("made_at")
# The field that a correction sets. A close, an end and a duration all set the end.
_TARGET = (
    pl.when(action="close")
    .then(pl.lit("ended_at"))
    .when(action="amend")
    .then(pl.col("field").replace("duration", "ended_at"))
)
# What a record's `field` holds before any correction.
_HOURS = "round(epoch(records.ended_at - records.started_at) / 3600, 4)"
_WAS = "CASE field {} END".format(
    " ".join(
        f"WHEN '{name}' THEN {_HOURS if name == 'duration' else f'records.{name}'}::VARCHAR"
        for name in AMENDABLE
    )
)


class Corrector:
    """Applies a view of corrections to views of records, and keeps a trail of each changed row."""

    def __init__(self, views: Views, corrections: str | None, files: pl.DataFrame) -> None:
        rows = views.query(f"FROM {corrections}") if corrections else empty(CORRECTIONS.table)
        self._views = views
        self._corrections = (
            rows.join(files.select("load_id", correction_file="file"), on="load_id")
            # Of two corrections, the later wins. One with no date follows all those above it.
            .sort(PLACE)
            .sort(pl.coalesce(_MADE, _MADE.cum_max().forward_fill()), maintain_order=True)
            .with_row_index("correction")
            .with_columns(target=_TARGET)
            .rename({"row_number": "correction_row"})
            .drop("load_id", "sheet")
        )
        self._aliases = _resolve_alias_chains(self._corrections.filter(action="alias"))
        self._trail = [empty(ledger.CORRECTIONS)]

    @property
    def final_ids(self) -> pl.DataFrame:
        """Each aliased `asset`, and the id `same_as` that it ends as."""
        return self._aliases.select("asset", "same_as").unique("asset", keep="last")

    def alias(self, records: str) -> str:
        """The records, with each aliased asset id replaced by its final one."""
        if self._aliases.is_empty():
            return records
        facts = "NULL::TIMESTAMP AS started_at, NULL::VARCHAR AS was"
        matches = self._matches(records, {"asset": self._aliases}, facts)
        return self._views.view(template("aliased", records=records, matches=matches))

    def correct(self, outages: str) -> str:
        """The outage records as the corrections leave them, with `is_outlier`.

        Call this after `alias`; a correction may name an asset by either id.
        """
        edits = self._corrections.filter(pl.col("action") != "alias")
        if edits.is_empty():
            return self._views.view(f"SELECT *, false AS is_outlier FROM {outages}")
        final = dict(self.final_ids.rows())
        edits = edits.with_columns(pl.col("same_as").replace(final))
        edits = pl.concat([edits, edits.with_columns(pl.col("asset").replace(final))])
        has_id = pl.col("record_id").is_not_null()
        matches = self._matches(
            outages,
            {"record_id": edits.filter(has_id), "asset, started_at": edits.filter(~has_id)},
            facts=f"records.started_at, {_WAS} AS was",
            narrowing="old_cost IS NULL OR abs(old_cost - cost) < 0.005",
        )
        for file, row, costs in self._views.rows(
            "SELECT correction_file, correction_row, list(DISTINCT coalesce(was, 'none')) AS costs "
            f"FROM {matches} WHERE field = 'cost' AND record_id IS NULL GROUP BY 1, 2 "
            "HAVING len(costs) > 1 ORDER BY 1, 2"
        ):
            raise InputError(
                f"{file}, row {row}: several records have that asset and start, with the costs "
                f"{listed(sorted(costs))}. Say which to amend: give its cost under `old_cost`."
            )
        corrected = self._views.view(template("corrected", records=outages, matches=matches))
        for file, row, start, end in self._views.rows(
            f"SELECT correction_file, correction_row, records.started_at, records.ended_at "
            f"FROM {matches} AS edits JOIN {corrected} AS records USING ({', '.join(PLACE)}) "
            "WHERE target IN ('started_at', 'ended_at') AND NOT is_overridden "
            "AND records.ended_at < records.started_at ORDER BY correction DESC"
        ):
            raise InputError(
                f"{file}, row {row}: the record would end at {end} UTC, before its start at "
                f"{start} UTC. Correct this time, or amend the other too."
            )
        return corrected

    def trail(self) -> pl.DataFrame:
        """The rows of `corrections`."""
        return pl.concat(self._trail).sort(*_CORRECTION, *PLACE)

    def warnings(self) -> list[RunWarning]:
        """A warning for each correction that matched no record. Call this last."""
        unmatched = self._corrections.join(self.trail(), _CORRECTION, "anti", maintain_order="left")
        message = (
            "This correction matches no record, so it changes nothing. "
            "Check its id, or its asset and start, and any old_cost."
        )
        return [
            RunWarning("correction_unmatched", message, file=file, row_number=row)
            for file, row in unmatched.select(_CORRECTION).iter_rows()
        ]

    def _matches(
        self,
        records: str,
        edits_by_key: Mapping[str, pl.DataFrame],
        facts: str,
        narrowing: str = "true",
    ) -> str:
        """A table of each edit beside the place of each record that its key names.

        `facts` is the SQL of the record's `started_at`, and of what its amended field `was`.
        `narrowing` is a further condition on the pair.
        """
        held = {key: self._views.holding(edits) for key, edits in edits_by_key.items()}
        queries = (
            template("matches", edits=edits, records=records, key=key, facts=facts, also=narrowing)
            for key, edits in held.items()
        )
        matches = self._views.table(
            "SELECT *, target IS NOT NULL AND correction < max(correction) "
            f"OVER (PARTITION BY {', '.join(PLACE)}, target) AS is_overridden "
            f"FROM ({'UNION ALL '.join(queries)})"
        )
        new_end = pl.col("started_at") + pl.duration(seconds=pl.col("new_duration") * 3600)
        rows = self._views.query(f"FROM {matches}").with_columns(
            pl.coalesce("new_instant", new_end)
        )
        self._trail.append(conform(rows, ledger.CORRECTIONS))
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
