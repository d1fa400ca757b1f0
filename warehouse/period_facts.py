"""What a period's figures rest on: records, corrections, settings, observation and the release.

A closing stores these facts. Those that differ on a later night are why a figure has moved.
"""

from collections.abc import Iterator
from datetime import datetime

import polars as pl

from fleetlife.schemas.periods import Period
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.shapes import CODE_FIELDS, CORRECTIONS, SHAPES, Shape
from fleetlife.warehouse.database import Warehouse, quoted
from fleetlife.warehouse.loads import CURRENT_LOADS

# The time on which a record bears, where that is not from its first instant to its last. A change
# of state or a meter reading shapes all that lies between its neighbours.
_BETWEEN = 'coalesce({}("at") OVER (PARTITION BY fleet, asset ORDER BY "at"), "at")'
_REACH = {
    "outages": ("started_at", "coalesce(ended_at, if(has_end_column, 'infinity', started_at))"),
    "states": (_BETWEEN.format("lag"), _BETWEEN.format("lead")),
    "meters": (_BETWEEN.format("lag"), _BETWEEN.format("lead")),
    "daily_status": ("""CASE WHEN 'yes' IN (failure, down) THEN "at" END""", '"at"'),
}
_NOT_TIMING = ("cost", "currency", "mode", "record_id", *(each.name for each in CODE_FIELDS))

# $1 and $2 are the period's edges, in UTC, and $3 is the time zone.
_FACTS = """
    WITH records AS MATERIALIZED (
        SELECT records.* REPLACE (coalesce(fleet, owner) AS fleet), file, source, settings,
               reach_from < $2 AND reach_to >= $1 AS is_within
        FROM ({records}) AS records
        JOIN loads USING (load_id)
        LEFT JOIN (
            SELECT asset, min(fleet) AS owner FROM asset_summary GROUP BY 1 HAVING count(*) = 1
        ) USING (asset)
        WHERE is_within OR (load_id, sheet, row_number) IN (
            SELECT (load_id, sheet, row_number) FROM corrections
        )
    )
    SELECT 'late_rows' AS cause, value, cost, fleet,
           key || row_number() OVER (PARTITION BY key ORDER BY value, cost) AS key,
           concat(file, ', ' || nullif(sheet, ''), ', row ', row_number) AS label
    FROM records WHERE is_within
    UNION ALL BY NAME
    SELECT DISTINCT 'amendments' AS cause, '' AS value, made_by,
           if(action = 'alias' OR field IN ('fleet', 'asset'), NULL, fleet) AS fleet,
           concat(
               action, ' ', coalesce(field || ' of ', ''),
               coalesce('record ' || record_id, edits.asset),
               CASE WHEN record_id IS NULL THEN ' at ' || {local_start} END,
               ' to ' || coalesce(edits.value, same_as), ' at ' || {local_end}
           ) AS key,
           CASE WHEN field = 'cost' THEN 'money'
                WHEN action = 'close' OR field IN ('ended_at', 'duration', 'meter') THEN 'time'
           END AS scope,
           concat(
               ', was ' || was, coalesce(', by ' || made_by, ', unsigned'), ' on ' || {local_made},
               ' (', correction_file, ', row ', correction_row, ')', ': ' || rtrim(note, '.')
           ) AS label
    FROM corrections AS edits JOIN records USING (load_id, sheet, row_number)
    WHERE action <> 'outlier' AND field IS DISTINCT FROM 'mode' AND is_overridden IS NOT true AND (
        is_within
        OR least(new_instant, reach_from) < $2 AND greatest(new_instant, ended_at, reach_to) >= $1
    )
    UNION ALL BY NAME
    SELECT DISTINCT 'settings' AS cause, 'source ' || source AS key, settings AS value, fleet,
           source AS label
    FROM records WHERE is_within
    UNION ALL BY NAME
    SELECT 'observation' AS cause, fleet, 'asset ' || asset AS key, asset AS label,
           concat(greatest(since, $1), least(as_of, $2)) AS value,
           -- Its orders count only while it is observed.
           CASE WHEN asset NOT IN (
               SELECT asset FROM records WHERE is_within AND cost IS NOT NULL AND asset IS NOT NULL
           ) THEN 'time' END AS scope
    FROM asset_summary WHERE since < $2 AND as_of >= $1
    UNION ALL BY NAME
    -- Missions begun in its last hours, and repairs under way, are judged only after the period.
    SELECT 'observation' AS cause, fleet, 'end' AS key, {local_as_of} AS value,
           CASE WHEN as_of < $2 + to_seconds(3600 * mission_hours)
               OR fleet IN (SELECT fleet FROM outages WHERE state = 'open' AND started_at < $2)
           THEN 'ending' ELSE 'nothing' END AS scope
    FROM fleet_summary
    UNION ALL BY NAME
    SELECT 'release' AS cause, 'fleetlife' AS key, $4 AS value
"""
# Settings beside each fleet's own rules that change the accounts.
_SHARED = ("timezone", "confidence", "fold_ids", "split_ids", "order_cost")
_SCOPES = dict.fromkeys(("currency", "exchange_rates", "order_cost"), "money") | {
    "downtime_cost_per_hour": "price",
    "mission_hours": "readiness",
    "confidence": "bounds",
    "availability_target": "nothing",
}


def period_facts(
    warehouse: Warehouse, period: Period, timezone: str, settings: Settings, version: str
) -> pl.DataFrame:
    """Rows of `closing_facts` for the results that the warehouse holds.

    Args:
        timezone: The zone in which the period was closed.
        settings, version: Those of the run that gave the results.
    """

    def local(column: str, form: str = "%Y-%m-%d %H:%M") -> str:
        return f"strftime(timezone($3, timezone('UTC', {column})), '{form}')"

    loaded = {shape for (shape,) in warehouse.rows(f"SELECT shape {CURRENT_LOADS}")} | {"outages"}
    # What a register changes shows in the observation of its assets.
    dated = loaded - {CORRECTIONS.name, "assets"}
    sql = _FACTS.format(
        records=" UNION ALL ".join(
            filter(None, (_records(SHAPES[n]) for n in SHAPES if n in dated))
        ),
        local_start=local("edits.started_at"),
        local_end=local("ended_at"),
        local_made=local("made_at", "%Y-%m-%d"),
        local_as_of=local("as_of"),
    )
    edges = period.edges(timezone)
    fleets = [fleet for (fleet,) in warehouse.rows("SELECT fleet FROM fleet_summary")]
    rules = pl.DataFrame(
        list(_settings(settings, fleets, *edges)),
        dict.fromkeys(("fleet", "key", "value", "scope"), pl.String),
        orient="row",
    )
    found = warehouse.query(sql, [*edges, timezone, version])
    facts = pl.concat([found, rules.with_columns(cause=pl.lit("settings"))], how="diagonal_relaxed")
    return facts.with_columns(period=pl.lit(period.name))


def _records(shape: Shape) -> str | None:
    """The SELECT of a shape's records as their files give them; None if they have no dates."""
    instants = ", ".join(quoted(f.name) for f in shape.fields if f.type == "instant")
    if not instants or "asset" not in shape.field_names:
        return None
    start, end = _REACH.get(shape.name, (f"least({instants})", f"greatest({instants})"))

    def digest(parts: list[str]) -> str:
        # Not hash(), which may change with DuckDB's release.
        return f"md5([{', '.join(f'({part})::TEXT' for part in parts)}]::TEXT)"

    timing = [quoted(name) for name in shape.field_names if name not in _NOT_TIMING]
    cost = digest(["fleet", "asset", "kind", "started_at", "cost", "currency"])
    return (
        f"SELECT load_id, sheet, row_number, fleet, asset, {digest(timing)} AS value, "
        f"{digest(shape.key_expressions or timing)} AS key, "
        f"{f'if(cost IS NULL, NULL, {cost})' if shape.name == 'outages' else 'NULL'} AS cost, "
        f"{start} AS reach_from, {end} AS reach_to FROM {shape.table_name}"
    )


def _settings(
    settings: Settings, fleets: list[str], start: datetime, end: datetime
) -> Iterator[tuple[str | None, str, str, str | None]]:
    """The fleet, name, value and scope of each setting that bears on the accounts of a period."""
    shared = {name: getattr(settings, name) for name in _SHARED}
    for fleet in (None, *fleets):
        rules = dict(vars(settings.rules_for(fleet))) if fleet else shared
        for name, value in rules.items():
            # A window that holds the whole period is as good as none.
            is_outside = (name == "since" and value and value <= start) or (
                name == "as_of" and value and (value == "now" or value >= end)
            )
            written = "unset" if value is None or is_outside else str(value)
            yield fleet, name, written, _SCOPES.get(name)
