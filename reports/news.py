"""What has changed since the last successful run."""

from dataclasses import dataclass

from fleetlife.reports.phrases import Row
from fleetlife.warehouse.database import Warehouse

# A figure over the whole record seldom moves by this share in a night.
_MOVED = 0.1

_EARLIER = "FROM runs WHERE status = 'ok' AND run_id < ? ORDER BY run_id DESC LIMIT 1"


def _new(table: str, identity: str) -> str:
    """Rows that the last run did not have. A refresh keeps those of the full run before it."""
    return f"""
        FROM {table} WHERE [{identity}] NOT IN (
            SELECT [{identity}] FROM history.{table} WHERE run_id <= $1 AND run_id >= (
                SELECT coalesce(max(run_id), 0) FROM runs
                WHERE status = 'ok' AND kind IS DISTINCT FROM 'forecast' AND run_id <= $1
            )
        )
    """


def _identity(*columns: str) -> str:
    return ", ".join(f"coalesce({column}, '')" for column in columns)


_ALERT = _identity("code", "fleet", "subject")
# In each, $1 is the earlier run.
_QUERIES = {
    "files": "FROM loads WHERE status = 'current' AND run_id > $1 ORDER BY file",
    "findings": _new("findings", _identity("fleet", "mode", "code", "attribute")),
    "questions": _new("questions", _identity("fleet", "code", "file", "column_name")),
    "priorities": _new("priorities", _identity("fleet", "kind", "subject", "mode")),
    "cleared": f"""
        FROM history.alerts WHERE run_id = $1 AND [{_ALERT}] NOT IN (SELECT [{_ALERT}] FROM alerts)
    """,
    "fleets": """
        SELECT fleet, was.fleet IS NULL AS is_new, now.fleet IS NULL AS is_gone,
               coalesce(now.failures, 0) - coalesce(was.failures, 0) AS more_failures
        FROM fleet_summary AS now
        FULL JOIN (FROM history.fleet_summary WHERE run_id = $1) AS was USING (fleet) ORDER BY fleet
    """,
    "moved": f"""
        SELECT fleet, life_unit, figure, earlier, later FROM (
            SELECT fleet, now.life_unit, now.failures,
                   unnest(['mtbf', 'mttr_hours', 'availability']) AS figure,
                   unnest([was.mtbf, was.mttr_hours, was.availability]) AS earlier,
                   unnest([now.mtbf, now.mttr_hours, now.availability]) AS later
            FROM fleet_summary AS now JOIN history.fleet_summary AS was USING (fleet)
            WHERE run_id = $1 AND now.life_unit IS NOT DISTINCT FROM was.life_unit
        )
        WHERE abs(later - earlier) > {_MOVED} * if(figure = 'availability', 1 - earlier, earlier)
        ORDER BY failures DESC, fleet, figure
    """,
}


@dataclass(frozen=True)
class News:
    """The `earlier` run, and the rows that differ from it. An alert says itself if it is new."""

    earlier: Row
    files: list[Row]
    findings: list[Row]
    questions: list[Row]
    priorities: list[Row]
    cleared: list[Row]
    fleets: list[Row]
    moved: list[Row]


def news_since_last_run(warehouse: Warehouse, run_id: int) -> News | None:
    """None if the warehouse holds no successful run before `run_id`."""
    for earlier in warehouse.query(_EARLIER, [run_id]).to_dicts():
        rows = {
            name: warehouse.query(sql, [earlier["run_id"]]).to_dicts()
            for name, sql in _QUERIES.items()
        }
        return News(earlier, **rows)
    return None
