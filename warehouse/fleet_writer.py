"""Replace some fleets' rows of the results as their jobs end, and leave the others' alone."""

from collections.abc import Collection, Mapping

import polars as pl

from fleetlife.schemas.tables.accounting import OUTAGE_LINKS, OUTAGES
from fleetlife.schemas.tables.catalogue import ACCOUNT_TABLES, FLEET_RESULTS, full_name, schema_name
from fleetlife.schemas.tables.fleet_state import TABLES as STATE_TABLES
from fleetlife.schemas.tables.model import Table
from fleetlife.warehouse.build import Build

# DuckDB compresses and writes so many rows at once. Part-filled groups would be merged by the next
# run, in new blocks, which makes the file grow.
_ROW_GROUP = 122_880
_AMONG = "fleet IN (SELECT unnest(?::VARCHAR[]))"


class FleetWriter:
    """Call `recall` and then `clear`, `write` each job's tables, and last call `finish`."""

    def __init__(self, build: Build, redone: Collection[str], kept: Collection[str]) -> None:
        """The fleets that are neither `redone` nor `kept` have left the log."""
        self._build, self._warehouse = build, build.warehouse
        self._redone, self._kept = list(redone), list(kept)
        self._waiting: dict[Table, pl.DataFrame] = {}
        self._recalled: Collection[Table] = ()
        self._last_outage_id = self._outage_offset = 0

    def recall(self, tables: Collection[Table]) -> None:
        """Set the redone fleets' rows of these tables aside, for `previous`."""
        self._recalled = tables
        for table in tables:
            self._warehouse.execute(
                f"CREATE TEMP TABLE previous_{table.name} AS FROM {table.name} WHERE {_AMONG}",
                [self._redone],
            )

    def previous(self, fleets: list[str]) -> dict[Table, pl.DataFrame]:
        """Some fleets' rows of the recalled tables, as the last run left them."""
        query = self._warehouse.query
        return {
            t: query(f"FROM previous_{t.name} WHERE {_AMONG}", [fleets]) for t in self._recalled
        }

    def clear(self, written: Collection[Table], accumulating: Collection[Table]) -> None:
        """Delete the redone fleets' rows of the `written` tables, and those of fleets that left."""
        present, removed = self._redone + self._kept, 0
        for table in (*FLEET_RESULTS, *STATE_TABLES):
            staying = self._kept if table in written else present
            if table in accumulating:
                where, fleets = _AMONG, self._redone * (table in written)
            elif table is OUTAGE_LINKS:  # It follows `outages`, and has no column for the fleet.
                where, fleets = (
                    f"outage_id NOT IN (SELECT outage_id FROM outages WHERE {_AMONG})",
                    staying,
                )
            else:
                where, fleets = f"({_AMONG}) IS NOT true", staying
            sql = f"DELETE FROM {full_name(table)} WHERE {where}"
            removed += self._warehouse.rows(sql, [fleets])[0][0]
        self._build.changed.update(table.name for table in FLEET_RESULTS)
        # Until a checkpoint frees the space of deleted rows, new ones make the file grow.
        if removed > _ROW_GROUP:
            self._warehouse.execute("CHECKPOINT")
        [(self._last_outage_id,)] = self._warehouse.rows(
            "SELECT coalesce(max(outage_id), 0) FROM outages"
        )

    def begin_job(self) -> None:
        """A job numbers its outages from 1. They are to follow all that are stored."""
        self._outage_offset = self._last_outage_id

    def write(self, frames: Mapping[Table, pl.DataFrame]) -> None:
        """Add some or all of a job's rows. Tables that are not stored are passed over."""
        for table, rows in frames.items():
            if rows.is_empty() or table not in (*FLEET_RESULTS, *STATE_TABLES):
                continue
            if "outage_id" in rows:
                rows = rows.with_columns(pl.col("outage_id") + self._outage_offset)
            self._last_outage_id += rows.height * (table == OUTAGES)
            rows = rows.select(table.column_names)
            if table in self._waiting:
                rows = pl.concat([self._waiting[table], rows])
            while rows.height >= _ROW_GROUP:
                self._warehouse.append(schema_name(table), table, rows[:_ROW_GROUP])
                rows = rows[_ROW_GROUP:]
            self._waiting[table] = rows

    def finish(self) -> None:
        """Write what is waiting, and number the outages in order of fleet, as a rebuild would."""
        while self._waiting:
            table, rows = self._waiting.popitem()
            self._warehouse.append(schema_name(table), table, rows)
        execute = self._warehouse.execute
        for table in self._recalled:
            execute(f"DROP TABLE previous_{table.name}")
        execute(
            "CREATE TEMP TABLE moves AS SELECT min(outage_id) AS first, max(outage_id) AS last, "
            "sum(count(*)) OVER (ORDER BY fleet) - last AS shift "
            "FROM outages GROUP BY fleet QUALIFY shift <> 0"
        )
        if self._warehouse.rows("FROM moves LIMIT 1"):
            for table in (each for each in ACCOUNT_TABLES if "outage_id" in each.column_names):
                execute(
                    f"UPDATE {table.name} SET outage_id = outage_id + shift "
                    "FROM moves WHERE outage_id BETWEEN first AND last"
                )
        execute("DROP TABLE moves")
