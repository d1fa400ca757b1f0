"""The queries behind the assets' views, each made once for all assets."""

# The same figures for an asset and for its fleet, so that they can stand side by side.
_FIGURES = """
    failures, availability, mttr_hours,
    failures * 8766 / nullif(observed_hours, 0) AS failures_per_year,
    coalesce(corrective_cost + planned_cost, corrective_cost, planned_cost) AS cost,
    cost * 8766 / nullif(observed_hours, 0) AS cost_per_year
"""

FLEETS = f"""
    SELECT fleet, currency, life_unit, provisional, repairable, {_FIGURES}, chance, ranked
    FROM fleet_summary LEFT JOIN (
        SELECT fleet, avg(failure_chance_30d) AS chance, count(failure_chance_30d) AS ranked
        FROM asset_risks GROUP BY fleet
    ) USING (fleet)
"""

# The units of a life table or a recurrence table may have lifetimes and nothing else.
ASSETS = f"""
    FROM (SELECT fleet, asset, since, as_of, state, {_FIGURES} FROM asset_summary)
    FULL JOIN (
        SELECT DISTINCT fleet, asset FROM lifetimes WHERE asset IS NOT NULL AND load_id IS NOT NULL
    ) USING (fleet, asset)
    LEFT JOIN (
        SELECT fleet, asset, failure_chance_30d AS chance, rank, reason FROM asset_risks
    ) USING (fleet, asset)
    LEFT JOIN (
        SELECT fleet, asset, is_bad_actor, failures AS seen_failures, expected_failures
        FROM bad_actors
    ) USING (fleet, asset)
    LEFT JOIN (
        SELECT fleet, asset, list(attribute || ': ' || value ORDER BY attribute) AS attributes
        FROM asset_attributes GROUP BY ALL
    ) USING (fleet, asset)
    WHERE asset IS NOT NULL ORDER BY fleet, asset
"""

# One row for each source row of an outage, each planned job, and each row of a table of lives.
EVENTS = """
    SELECT fleet, asset, outage_id, started_at AS "at", mode, duration_hours AS hours, cost,
           if(is_failure, 'failure', 'uncounted') AS kind, state = 'open' AS is_open,
           load_id, sheet, row_number
    FROM outages LEFT JOIN outage_links USING (outage_id)
    UNION ALL BY NAME
    SELECT 'planned' AS kind, * FROM (
        SELECT fleet, asset, "at", string_agg(mode, ', ' ORDER BY mode) AS mode FROM asset_events
        WHERE kind = 'planned' AND "at" IS NOT NULL GROUP BY ALL
    )
    FULL JOIN (
        SELECT fleet, asset, started_at AS "at", load_id, sheet, row_number,
               sum(cost) OVER (PARTITION BY fleet, asset, started_at) AS cost
        FROM work_orders WHERE kind = 'planned'
    ) USING (fleet, asset, "at")
    LEFT JOIN (
        SELECT fleet, asset, started_at AS "at", sum(hours) AS hours FROM stoppages
        WHERE kind = 'planned' GROUP BY ALL
    ) USING (fleet, asset, "at")
    UNION ALL BY NAME
    SELECT fleet, asset, mode, if(failed, 'failure', 'survived') AS kind, time AS life,
           load_id, sheet, row_number
    FROM lifetimes WHERE asset IS NOT NULL AND load_id IS NOT NULL
"""

# `wanted` is a frame of the rows whose cells are kept.
CELLS = """
    SELECT load_id, sheet, row_number, json_extract_string(cells, '$.*') AS cells, corrections
    FROM store.raw_cells SEMI JOIN wanted USING (load_id, sheet, row_number)
    LEFT JOIN (
        SELECT load_id, sheet, row_number, list(
            concat(action, ' (', correction_file, ', row ', correction_row, ')', ': ' || note)
            ORDER BY correction_file, correction_row
        ) AS corrections
        FROM corrections GROUP BY ALL
    ) USING (load_id, sheet, row_number)
"""
